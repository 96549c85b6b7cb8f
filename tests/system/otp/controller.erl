%% A controller that takes the registration of im-mgw and drives it.
-module(controller).

-export([relay_call/1, large_audit/1]).

-include_lib("megaco/src/binary/megaco_ber_media_gateway_control_v2.hrl").

-define(NULL, 0).
-define(CHOOSE, 16#FFFFFFFE).
-define(PAYLOAD_OCTETS, 160).

-record(leg, {socket, termination, port}).

%% Two RTP terminations in one context, with a different number of packets each way.
relay_call(#{encoding := Encoding, ip := Ip} = Settings) ->
    Gateway = accept_gateway(Settings, 2),
    {Context, A} = add(Gateway, Settings, ?CHOOSE),
    {Context, B} = add(Gateway, Settings, Context),
    [connect(Gateway, Settings, Context, Leg) || Leg <- [A, B]],
    [relay(Ip, A, B, Number) || Number <- lists:seq(1, 7)],
    [relay(Ip, B, A, Number) || Number <- lists:seq(1, 4)],
    [{7, 1120}, {4, 640}] = subtract(Gateway, Encoding, Context, A),
    [{4, 640}, {7, 1120}] = subtract(Gateway, Encoding, Context, B),
    Again = {subtractReq, #'SubtractRequest'{terminationID = [A#leg.termination]}},
    [#'ActionReply'{errorDescriptor = #'ErrorDescriptor'{errorCode = 411}}] =
        stack:call(Gateway, [action(Context, [Again])]).

%% A version 3 reply that no one message can hold.
large_audit(#{encoding := Encoding} = Settings) ->
    Gateway = accept_gateway(Settings, 3),
    Packages = #'AuditDescriptor'{auditToken = [packagesToken]},
    Audit = #'AuditRequest'{terminationID = wire:termination(Encoding, root),
                            auditDescriptor = Packages},
    %% Version 3 gives the record one more field, a list of terminations.
    Command = {auditValueRequest, erlang:append_element(Audit, asn1_NOVALUE)},
    Segments = stack:call(Gateway, [action(?NULL, lists:duplicate(3000, Command))]),
    [_, _ | _] = Segments,
    3000 = length([Reply || {_Number, Actions} <- Segments,
                            #'ActionReply'{commandReply = Replies} <- Actions,
                            {auditValueReply, {auditResult, Reply}} <- Replies]).

accept_gateway(#{encoding := Encoding} = Settings, Version) ->
    stack:listen(Settings, [{strict_version, false}]),
    Gateway = stack:serve(fun(_, Actions) -> register_gateway(Encoding, Version, Actions) end),
    stack:await_ack(),
    ok = megaco:update_conn_info(Gateway, protocol_version, Version),
    Gateway.

register_gateway(Encoding, Version, [#'ActionRequest'{contextId = ?NULL} = Action]) ->
    [#'CommandRequest'{command = {serviceChangeReq, Request}}] =
        Action#'ActionRequest'.commandRequests,
    #'ServiceChangeRequest'{terminationID = [Root], serviceChangeParms = Parameters} = Request,
    true = wire:is_root(Encoding, Root),
    %% The length of this record depends on the version of the message.
    ['ServiceChangeParm', restart, _Address, Version, _Profile, [Reason] | _] =
        tuple_to_list(Parameters),
    "901" ++ _ = wire:read_string(Encoding, Reason),
    Result = {serviceChangeResParms, #'ServiceChangeResParm'{serviceChangeVersion = Version}},
    Reply = #'ServiceChangeReply'{terminationID = [Root], serviceChangeResult = Result},
    {{handle_ack, registration},
     [#'ActionReply'{contextId = ?NULL, commandReply = [{serviceChangeReply, Reply}]}]}.

%% Has the gateway choose a termination, an address and a port.
add(Gateway, #{encoding := Encoding, ip := Ip}, Context) ->
    Stream = #'StreamParms'{localControlDescriptor = mode(recvOnly),
                            localDescriptor = audio(Encoding, Ip, "$", "$")},
    Add = #'AmmRequest'{terminationID = [wire:termination(Encoding, new)],
                        descriptors = [media(Stream)]},
    {Chosen, {addReply, Reply}} = command(Gateway, Context, {addReq, Add}),
    #'AmmsReply'{terminationID = [Termination], terminationAudit = [{mediaDescriptor, Media}]} =
        Reply,
    true = wire:is_ephemeral(Encoding, Termination),
    #'StreamParms'{localDescriptor = Local} = only_stream(Media#'MediaDescriptor'.streams),
    ["IN", _, Address] = wire:read_sdp(Encoding, "c", Local),
    {ok, Ip} = inet:parse_address(Address),
    ["audio", Port, "RTP/AVP", "8"] = wire:read_sdp(Encoding, "m", Local),
    {ok, Socket} = gen_udp:open(0, [binary, {ip, Ip}, {active, false}]),
    {Chosen, #leg{socket = Socket, termination = Termination, port = list_to_integer(Port)}}.

only_stream({oneStream, Stream}) -> Stream;
only_stream({multiStream, [#'StreamDescriptor'{streamID = 1, streamParms = Stream}]}) -> Stream.

connect(Gateway, #{encoding := Encoding, ip := Ip}, Context, Leg) ->
    {ok, Port} = inet:port(Leg#leg.socket),
    Remote = audio(Encoding, Ip, inet:ntoa(Ip), integer_to_list(Port)),
    Stream = #'StreamParms'{localControlDescriptor = mode(sendRecv), remoteDescriptor = Remote},
    Modify = #'AmmRequest'{terminationID = [Leg#leg.termination], descriptors = [media(Stream)]},
    {Context, {modReply, #'AmmsReply'{terminationAudit = Returned}}} =
        command(Gateway, Context, {modReq, Modify}),
    false = is_list(Returned) andalso lists:keymember(errorDescriptor, 1, Returned).

%% One packet of G.711 A-law must come out of the other termination's port with its payload whole.
relay(Ip, #leg{socket = In, port = InPort}, #leg{socket = Out, port = OutPort}, Number) ->
    Payload = binary:copy(<<InPort:16, Number:16>>, ?PAYLOAD_OCTETS div 4),
    Header = <<2:2, 0:7, 8:7, Number:16, (Number * ?PAYLOAD_OCTETS):32, InPort:32>>,
    ok = gen_udp:send(In, Ip, InPort, [Header, Payload]),
    {ok, {Ip, OutPort, <<2:2, 0:6, _Marker:1, 8:7, _:80, Payload/binary>>}} =
        gen_udp:recv(Out, 0, 20000).

%% The packets and octets that the termination received, and those that it sent.
subtract(Gateway, Encoding, Context, #leg{termination = Termination}) ->
    Subtract = #'SubtractRequest'{terminationID = [Termination],
                                  auditDescriptor = #'AuditDescriptor'{auditToken = [statsToken]}},
    {Context, {subtractReply, Reply}} = command(Gateway, Context, {subtractReq, Subtract}),
    #'AmmsReply'{terminationID = [Termination],
                 terminationAudit = [{statisticsDescriptor, Statistics}]} = Reply,
    Read = fun(Name) ->
                   #'StatisticsParameter'{statValue = [Value]} =
                       lists:keyfind(wire:name(Encoding, Name), #'StatisticsParameter'.statName,
                                     Statistics),
                   wire:read_integer(Encoding, Value)
           end,
    [{Read("rtp/pr"), Read("nt/or")}, {Read("rtp/ps"), Read("nt/os")}].

command(Gateway, Context, Command) ->
    [#'ActionReply'{contextId = Actual, errorDescriptor = asn1_NOVALUE, commandReply = [Reply]}] =
        stack:call(Gateway, [action(Context, [Command])]),
    {Actual, Reply}.

action(Context, Commands) ->
    #'ActionRequest'{contextId = Context,
                     commandRequests = [#'CommandRequest'{command = C} || C <- Commands]}.

mode(Mode) -> #'LocalControlDescriptor'{streamMode = Mode, propertyParms = []}.

media(Stream) ->
    Streams = [#'StreamDescriptor'{streamID = 1, streamParms = Stream}],
    {mediaDescriptor, #'MediaDescriptor'{streams = {multiStream, Streams}}}.

audio(Encoding, Ip, Address, Port) ->
    Family = case tuple_size(Ip) of 4 -> "IP4"; 8 -> "IP6" end,
    wire:sdp(Encoding, [{"v", "0"}, {"c", "IN " ++ Family ++ " " ++ Address},
                        {"m", "audio " ++ Port ++ " RTP/AVP 8"}]).
