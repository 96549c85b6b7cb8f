%% A gateway with 30 idle lines that registers with mgc and answers its first commands.
-module(gateway).

-export([register/2, register_and_segment/2]).

-include_lib("megaco/src/binary/megaco_ber_media_gateway_control_v2.hrl").

-define(NULL, 0).

register(Settings, Port) -> run(Settings, Port, 2, []).

%% In version 3, with messages so short that the list of lines takes several.
register_and_segment(Settings, Port) ->
    run(Settings, Port, 3, [{segment_send, 1}, {max_pdu_size, 200}]).

run(#{encoding := Encoding} = Settings, Port, Version, Options) ->
    Controller = stack:connect(Settings, Port, [{protocol_version, Version} | Options]),
    restart(Controller, Encoding, Version),
    Serve = fun(Answer) ->
                    stack:serve(fun(Used, Actions) ->
                                        Version = Used,
                                        {{handle_ack, command}, Answer(Encoding, Actions)}
                                end)
            end,
    Serve(fun(_, [Action]) -> arm_lines(Encoding, modification(Action)) end),
    stack:await_ack(),
    %% These two come together, and megaco hands them over in either order.
    Serve(fun survey/2),
    Serve(fun survey/2),
    stack:await_ack(),
    stack:await_ack(),
    %% Stays registered until the test has looked at the controller.
    io:format("answered~n"),
    eof = io:get_line("").

restart(Controller, Encoding, Version) ->
    Parameters = #'ServiceChangeParm'{serviceChangeMethod = restart,
                                      serviceChangeVersion = Version,
                                      serviceChangeReason = [wire:string(Encoding, "901")]},
    Request = #'ServiceChangeRequest'{terminationID = [wire:termination(Encoding, root)],
                                      serviceChangeParms = for_version(Version, Parameters)},
    Command = #'CommandRequest'{command = {serviceChangeReq, Request}},
    [#'ActionReply'{errorDescriptor = asn1_NOVALUE, commandReply = [{serviceChangeReply, Reply}]}] =
        stack:call(Controller, [#'ActionRequest'{contextId = ?NULL, commandRequests = [Command]}]),
    #'ServiceChangeReply'{terminationID = [Root],
                          serviceChangeResult = {serviceChangeResParms, Agreed}} = Reply,
    true = wire:is_root(Encoding, Root),
    #'ServiceChangeResParm'{serviceChangeVersion = Granted} = Agreed,
    true = lists:member(Granted, [Version, asn1_NOVALUE]).

%% Version 3 gives the record one more field, ServiceChangeIncompleteFlag.
for_version(2, Parameters) -> Parameters;
for_version(3, Parameters) -> erlang:append_element(Parameters, asn1_NOVALUE).

%% The termination of a Modify, and the one event that it asks for.
modification(#'ActionRequest'{contextId = ?NULL, commandRequests = [Command]}) ->
    {modReq, #'AmmRequest'{terminationID = [Termination], descriptors = [Descriptor]}} =
        Command#'CommandRequest'.command,
    {eventsDescriptor, #'EventsDescriptor'{eventList = [Event]}} = Descriptor,
    {Termination, Event}.

arm_lines(Encoding, {Termination, #'RequestedEvent'{pkgdName = Event}}) ->
    Termination = wire:termination(Encoding, all_lines),
    Event = wire:name(Encoding, "mdm/ring"),
    [modified(wire:termination(Encoding, {line, 1346, Slot})) || Slot <- lists:seq(1, 30)].

survey(Encoding, [Action, Audit]) ->
    arm_inactivity(Encoding, modification(Action)) ++ [audited(Encoding, Audit)];
survey(Encoding, [Audit]) ->
    true = wire:termination(Encoding, all_lines) =:= audited_termination(Audit),
    %% The last line is out of service.
    [line_state(Encoding, Slot, inSvc) || Slot <- lists:seq(1, 29)]
        ++ [line_state(Encoding, 30, outOfSvc)].

line_state(Encoding, Slot, Service) ->
    State = #'TerminationStateDescriptor'{propertyParms = [], serviceState = Service},
    audit_result(wire:termination(Encoding, {line, 1346, Slot}),
                 [{mediaDescriptor, #'MediaDescriptor'{termStateDescr = State}}]).

arm_inactivity(Encoding, {Root, #'RequestedEvent'{pkgdName = Event, evParList = [Parameter]}}) ->
    true = wire:is_root(Encoding, Root),
    Event = wire:name(Encoding, "it/ito"),
    #'EventParameter'{eventParameterName = Name, value = [Time]} = Parameter,
    Name = wire:name(Encoding, "mit"),
    1000 = wire:read_integer(Encoding, Time),
    [modified(Root)].

%% ROOT has no properties here, and so no transcoder.
audited(Encoding, Audit) ->
    Root = audited_termination(Audit),
    true = wire:is_root(Encoding, Root),
    audit_result(Root, []).

audited_termination(#'ActionRequest'{contextId = ?NULL, commandRequests = [Command]}) ->
    {auditValueRequest, Request} = Command#'CommandRequest'.command,
    element(#'AuditRequest'.terminationID, Request).

audit_result(Termination, Descriptors) ->
    Result = #'AuditResult'{terminationID = Termination, terminationAuditResult = Descriptors},
    #'ActionReply'{contextId = ?NULL, commandReply = [{auditValueReply, {auditResult, Result}}]}.

%% An action for each line, since megaco cuts a reply only between actions.
modified(Termination) ->
    #'ActionReply'{contextId = ?NULL,
                   commandReply = [{modReply, #'AmmsReply'{terminationID = [Termination]}}]}.
