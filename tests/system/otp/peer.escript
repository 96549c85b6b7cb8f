#!/usr/bin/env escript
%% A peer for our daemons, built on the megaco application of Erlang/OTP.
%%
%%   peer.escript controller SCENARIO udp|tcp text|compact|ber IP     prints its port, then listens
%%   peer.escript gateway    SCENARIO udp|tcp text|compact|ber IP PORT
%%
%% Every expectation is a match: the exit status is 0 only if all of them held.

main([Role, Scenario, Transport, Encoding, Ip | Port]) ->
    Folder = filename:dirname(escript:script_name()),
    [load(File) || File <- filelib:wildcard(filename:join(Folder, "*.erl"))],
    {ok, Address} = inet:parse_address(Ip),
    Settings = #{transport => list_to_atom(Transport),
                 encoding => list_to_atom(Encoding),
                 ip => Address},
    Arguments = [Settings | [list_to_integer(P) || P <- Port]],
    apply(list_to_atom(Role), list_to_atom(Scenario), Arguments).

load(File) ->
    {ok, Module, Code} = compile:file(File, [binary, report, warnings_as_errors]),
    {module, Module} = code:load_binary(Module, File, Code).
