#!/usr/bin/env escript
%% Usage: otp_compare.escript FOLDER COUNT
%% Decodes N.a and N.b for each N below COUNT with the native BER decoder of Erlang/OTP megaco,
%% and prints a line for each: "same"; "wrapped" if they differ only in that one has bare values
%% where the other has them double-wrapped; or what is wrong.
-mode(compile).

main([Folder, Count]) ->
    Read = fun(N, Side) -> meaning(filename:join(Folder, integer_to_list(N) ++ Side)) end,
    [io:format("~0P~n", [verdict(Read(N, ".a"), Read(N, ".b")), 40])
     || N <- lists:seq(0, list_to_integer(Count) - 1)].

verdict({ok, A}, {ok, A}) -> same;
verdict({ok, A}, {ok, B}) ->
    case {bare(A), bare(B)} of
        {Same, Same} -> wrapped;
        {X, Y} -> difference(X, Y)
    end;
verdict(A, B) -> {unreadable, A, B}.

meaning(File) ->
    {ok, Octets} = file:read_file(File),
    case megaco_ber_encoder:decode_message([native], 3, Octets) of
        {ok, {_, _, {_, Version, _, _}}} ->
            squeeze(megaco_ber_encoder:decode_message([native], Version, Octets));
        Error -> Error
    end.

%% Blank space in a digit map means nothing.
squeeze(Map) when element(1, Map) =:= 'DigitMapValue' ->
    setelement(5, Map, [Char || Char <- element(5, Map), Char > $\s]);
squeeze(Term) -> within(fun squeeze/1, Term).

bare({'StatisticsParameter', [0, 12, 0, 6] = Loss, [[2, _ | Bits]]}) ->
    {'StatisticsParameter', Loss, [float_to_list(number(Bits) / (1 bsl 32), [{decimals, 6}, compact])]};
bare({'EventParameter', [0, 1] = Strict, [[10, 1, Code]], Extra}) ->
    {'EventParameter', Strict, [lists:nth(Code + 1, ["exact", "state", "failWrong"])], Extra};
bare([22, Length | Text]) when length(Text) =:= Length -> Text;
bare([2, Length | Octets]) when length(Octets) =:= Length -> integer_to_list(number(Octets));
bare(Term) -> within(fun bare/1, Term).

number(Octets) -> binary:decode_unsigned(list_to_binary(Octets)).

within(Fun, Term) when is_tuple(Term) -> list_to_tuple(lists:map(Fun, tuple_to_list(Term)));
within(Fun, Term) when is_list(Term) -> lists:map(Fun, Term);
within(_, Term) -> Term.

difference(A, B) when tuple_size(A) =:= tuple_size(B) -> difference(tuple_to_list(A), tuple_to_list(B));
difference([Same | A], [Same | B]) -> difference(A, B);
difference([A | _], [B | _]) when not is_integer(A) -> difference(A, B);
difference(A, B) -> {differ, A, B}.
