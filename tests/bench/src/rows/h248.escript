#!/usr/bin/env escript
%%! +S 1 +sbwt none +sbwtdcpu none +sbwtdio none
%% Usage: h248.escript compact|pretty|ber PASSES FILE...
%% Works on the files with OTP megaco when told to, so that the caller can read the processor time.
%% Each line of input, `decode`, `scan` (decode with the C scanner) or `encode`, is answered by `done`.
-mode(compile).

main([Form, Passes | Files]) ->
    Codec = maps:get(Form, #{"compact" => megaco_compact_text_encoder,
                             "pretty" => megaco_pretty_text_encoder,
                             "ber" => megaco_ber_encoder}),
    {ok, Scanner} = megaco_flex_scanner:start(),
    Set = lists:append(lists:duplicate(list_to_integer(Passes), [sample(Codec, File) || File <- Files])),
    persistent_term:put(set, Set),
    Decode = fun(Config) ->
        fun({Version, Octets, _}) -> {ok, _} = Codec:decode_message(Config, Version, Octets) end
    end,
    Encode = fun({Version, _, Message}) -> {ok, _} = Codec:encode_message([], Version, Message) end,
    Jobs = #{"decode\n" => Decode([]), "scan\n" => Decode([{flex, Scanner}]), "encode\n" => Encode},
    %% A roomy heap without the samples in it spares OTP most of its garbage collection.
    {_, Monitor} = spawn_opt(fun() -> serve(Jobs) end, [monitor, {min_heap_size, 100000}]),
    receive {'DOWN', Monitor, _, _, Reason} -> normal = Reason end.

%% OTP is told the version, which we have to find in the message.
sample(Codec, File) ->
    {ok, Octets} = file:read_file(File),
    hd([{Version, Octets, Message}
        || Version <- [1, 2, 3],
           {ok, Message} <- [catch Codec:decode_message([], Version, Octets)],
           element(2, element(3, Message)) =:= Version]).

serve(Jobs) ->
    io:put_chars("done\n"),
    case io:get_line("") of
        eof -> ok;
        Line ->
            lists:foreach(maps:get(Line, Jobs), persistent_term:get(set)),
            serve(Jobs)
    end.
