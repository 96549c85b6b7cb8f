#!/usr/bin/env escript
%%! +S 1 +sbwt none +sbwtdcpu none +sbwtdio none -noinput
%% Usage: transactions.escript PORT
%% A gateway on OTP megaco that keeps nothing and binds nothing: it answers Add and Subtract with
%% fixed replies, until it is killed.
-module(replier).
-mode(compile).

-export([main/1, handle_connect/2, handle_disconnect/3, handle_trans_request/3]).

main([Port]) ->
    Mid = {deviceName, "otp"},
    {ok, Scanner} = megaco_flex_scanner:start(),
    ok = megaco:start(),
    ok = megaco:start_user(Mid, [{user_mod, ?MODULE}, {send_mod, megaco_udp}, {protocol_version, 2},
                                 {encoding_mod, megaco_pretty_text_encoder},
                                 {encoding_config, [{flex, Scanner}]}]),
    Media = "{Media{Stream=1{Local{\nv=0\nc=IN IP4 127.0.0.1\nm=audio 20000 RTP/AVP 8\na=rtpmap:8 PCMA/8000\n}}}}",
    persistent_term:put(replies, {actions("Add=rtp1" ++ Media), actions("Add=rtp1"), actions("Subtract=rtp1")}),
    {ok, Transport} = megaco_udp:start_transport(),
    {ok, _, _} = megaco_udp:open(Transport, [{port, list_to_integer(Port)}, {serialize, true},
                                             {receive_handle, megaco:user_info(Mid, receive_handle)},
                                             {udp_options, [{ip, {127, 0, 0, 1}}, {recbuf, 262144}]}]),
    timer:sleep(infinity).

%% The action replies of a message that holds this command reply.
actions(Command) ->
    Text = iolist_to_binary(["MEGACO/2 otp\nReply=1{Context=1{", Command, "}}"]),
    {ok, {'MegacoMessage', _, {'Message', _, _, {transactions, [{transactionReply, Reply}]}}}} =
        megaco_pretty_text_encoder:decode_message([], 2, Text),
    {actionReplies, Actions} = element(4, Reply),
    Actions.

handle_connect(_Connection, _Version) -> ok.

handle_disconnect(_Connection, _Version, _Reason) -> ok.

handle_trans_request(_Connection, _Version, [{'ActionRequest', _, _, _, [Request]}]) ->
    {WithLocal, Added, Subtracted} = persistent_term:get(replies),
    {discard_ack,
     case element(2, Request) of
         {addReq, {_, _, [{mediaDescriptor, {_, _, {multiStream, [{_, _, Stream}]}}}]}}
           when element(3, Stream) =/= asn1_NOVALUE -> WithLocal;
         {addReq, _} -> Added;
         {subtractReq, _} -> Subtracted
     end}.
