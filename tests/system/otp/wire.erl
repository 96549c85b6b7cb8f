%% Names, termination ids and values as each encoding has them. The binary forms follow RFC 3525
%% Annexes A, C.11 and E and 3GPP TS 29.332, and owe nothing to our codec.
-module(wire).

-export([name/2, termination/2, is_root/2, is_ephemeral/2]).
-export([string/2, read_string/2, read_integer/2, sdp/2, read_sdp/3]).

-include_lib("megaco/src/binary/megaco_ber_media_gateway_control_v2.hrl").

-define(INTEGER, 2).
-define(IA5_STRING, 22).
-define(EPHEMERAL, 2#001).
-define(TDM, 2#010).

name(ber, Name) ->
    {Package, Item} = maps:get(Name, #{"v" => {0, 16#B001}, "c" => {0, 16#B008},
                                       "m" => {0, 16#B00F},
                                       "nt/os" => {16#0B, 2}, "nt/or" => {16#0B, 3},
                                       "rtp/ps" => {16#0C, 4}, "rtp/pr" => {16#0C, 5},
                                       "it/ito" => {16#45, 1}, "mit" => {none, 1},
                                       "mdm/ring" => {16#8002, 1}}),
    binary_to_list(if Package == none -> <<Item:16>>; true -> <<Package:16, Item:16>> end);
name(_, Name) -> Name.

%% A wildcard octet is ALL or CHOOSE, "and all below", and the highest bit that it covers (A.1).
termination(ber, root) -> binary_id([], <<16#FFFFFFFF:32>>);
termination(ber, new) -> binary_id([[2#01 bsl 6 + 28]], <<?EPHEMERAL:3, 0:29>>);
termination(ber, all_lines) -> binary_id([[2#11 bsl 6 + 28]], <<?TDM:3, 0:29>>);
termination(ber, {line, Pcm, Slot}) -> binary_id([], <<?TDM:3, Pcm:24, Slot:5>>);
termination(_, root) -> {megaco_term_id, false, ["root"]};
termination(_, new) -> {megaco_term_id, true, ["$"]};
termination(_, all_lines) -> {megaco_term_id, true, ["tdm_*"]};
termination(_, {line, Pcm, Slot}) ->
    {megaco_term_id, false, ["tdm_" ++ integer_to_list(Pcm), integer_to_list(Slot)]}.

binary_id(Wildcards, Id) -> #'TerminationID'{wildcard = Wildcards, id = binary_to_list(Id)}.

%% ROOT has four octets in the 3GPP profiles and eight in RFC 3525.
is_root(Encoding, Id) ->
    lists:member(Id, [termination(Encoding, root), binary_id([], <<-1:64>>)]).

is_ephemeral(ber, #'TerminationID'{wildcard = [], id = [First, _, _, _]}) ->
    First bsr 5 == ?EPHEMERAL;
is_ephemeral(_, {megaco_term_id, false, [Name]}) -> lists:prefix("ephemeral_", Name).

%% In BER a value is encoded by its own type, and then put in an OCTET STRING (A.2).
string(ber, Text) when length(Text) < 128 -> [?IA5_STRING, length(Text) | Text];
string(_, Text) -> Text.

read_string(ber, [?IA5_STRING, Length | Text]) when length(Text) == Length -> Text;
read_string(Encoding, Text) when Encoding /= ber -> Text.

read_integer(ber, [?INTEGER, Length | Octets]) ->
    <<Value:Length/signed-unit:8>> = list_to_binary(Octets),
    Value;
read_integer(Encoding, Digits) when Encoding /= ber -> list_to_integer(Digits).

%% A Local or Remote descriptor, from the letter and the text of each line.
sdp(Encoding, Lines) ->
    Group = [#'PropertyParm'{name = name(Encoding, Letter), value = [string(Encoding, Text)]}
             || {Letter, Text} <- Lines],
    #'LocalRemoteDescriptor'{propGrps = [Group]}.

%% The words of the only line that has this letter.
read_sdp(Encoding, Letter, #'LocalRemoteDescriptor'{propGrps = [Group]}) ->
    Name = name(Encoding, Letter),
    [[Value]] = [V || #'PropertyParm'{name = N, value = V} <- Group, N == Name],
    string:lexemes(read_string(Encoding, Value), " ").
