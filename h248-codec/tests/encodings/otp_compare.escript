#!/usr/bin/env escript
%% Usage: otp_compare.escript LIST
%% Each line of LIST holds file names, separated by tabs. For each line this prints one letter a
%% file: "-" if Erlang/OTP megaco cannot decode it, and otherwise a letter that two files share
%% exactly when OTP decodes them to the same message. "aaa" is full agreement.
-mode(compile).

main([List]) ->
    {ok, Text} = file:read_file(List),
    [io:format("~s~n", [letters(string:lexemes(Line, "\t"))]) || Line <- string:lexemes(Text, "\n")].

letters(Files) ->
    {Letters, _} = lists:mapfoldl(fun letter/2, #{}, [meaning(File) || File <- Files]),
    Letters.

letter(unreadable, Seen) -> {$-, Seen};
letter(Meaning, Seen) ->
    Letter = maps:get(Meaning, Seen, $a + map_size(Seen)),
    {Letter, Seen#{Meaning => Letter}}.

meaning(File) ->
    {ok, Octets} = file:read_file(File),
    case catch megaco_pretty_text_encoder:decode_message([], dynamic, Octets) of
        {ok, Message} -> without_layout(Message);
        _ -> unreadable
    end.

%% OTP keeps the blank space in a digit map, which means nothing.
without_layout({'DigitMapValue', _, _, _, Body} = Map) -> setelement(5, Map, squeeze(Body));
without_layout({'DigitMapValue', _, _, _, Body, _} = Map) -> setelement(5, Map, squeeze(Body));
without_layout(Term) when is_tuple(Term) -> list_to_tuple(without_layout(tuple_to_list(Term)));
without_layout(Term) when is_list(Term) -> lists:map(fun without_layout/1, Term);
without_layout(Term) -> Term.

squeeze(Body) -> lists:filter(fun(Char) -> Char > $\s end, Body).
