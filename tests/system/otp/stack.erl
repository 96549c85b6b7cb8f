%% Starts megaco with one user and one transport, and hands its requests to the calling process.
-module(stack).

-export([listen/2, connect/3, serve/1, await_ack/0, call/2]).
-export([process_received_message/4]).
-export([handle_connect/3, handle_disconnect/4, handle_syntax_error/4, handle_message_error/4,
         handle_trans_request/4, handle_trans_ack/5, handle_unexpected_trans/4,
         handle_segment_reply/6]).

-define(PATIENCE, 20000).

%% Opens a controller's port, and prints its number.
listen(#{transport := Transport, ip := Ip} = Settings, UserOptions) ->
    Options = [{port, 0} | start(Settings, UserOptions)],
    {ok, Port} = open(Transport, [socket_options(Transport, Ip) | Options]),
    io:format("~b~n", [Port]).

open(udp, Options) ->
    {ok, Supervisor} = megaco_udp:start_transport(),
    {ok, Socket, _} = megaco_udp:open(Supervisor, Options),
    inet:port(Socket);
open(tcp, Options) ->
    {ok, Supervisor} = megaco_tcp:start_transport(),
    ok = megaco_tcp:listen(Supervisor, Options),
    %% megaco_tcp does not say which port it got, but the node has no other socket.
    [Socket] = [P || P <- erlang:ports(), erlang:port_info(P, name) == {name, "tcp_inet"}],
    inet:port(Socket).

%% A gateway's connection to the controller at Port, whose mId it has yet to learn.
connect(#{transport := Transport, ip := Ip} = Settings, Port, UserOptions) ->
    Options = [socket_options(Transport, Ip) | start(Settings, UserOptions)],
    {Sender, Control} = dial(Transport, Ip, Port, Options),
    Receiver = proplists:get_value(receive_handle, Options),
    {ok, Connection} = megaco:connect(Receiver, preliminary_mid, Sender, Control),
    Connection.

dial(udp, Ip, Port, Options) ->
    {ok, Supervisor} = megaco_udp:start_transport(),
    {ok, Socket, Control} = megaco_udp:open(Supervisor, [{port, 0} | Options]),
    {megaco_udp:create_send_handle(Socket, Ip, Port), Control};
dial(tcp, Ip, Port, Options) ->
    {ok, Supervisor} = megaco_tcp:start_transport(),
    {ok, Socket, Control} = megaco_tcp:connect(Supervisor, [{host, Ip}, {port, Port} | Options]),
    {Socket, Control}.

%% Erlang cuts a datagram to the size of its buffer.
socket_options(udp, Ip) -> {udp_options, [{ip, Ip}, {recbuf, 262144}, {buffer, 65536}]};
socket_options(tcp, Ip) -> {tcp_options, [{ip, Ip}]}.

%% Gives the options that both transports take.
start(#{transport := Transport, encoding := Encoding}, UserOptions) ->
    Mid = {deviceName, "otp"},
    {Encoder, EncoderConfig} = encoder(Encoding),
    ok = megaco:start(),
    ok = megaco:start_user(Mid, [{user_mod, ?MODULE}, {user_args, [self()]},
                                 {send_mod, sender(Transport)}, {request_timer, ?PATIENCE},
                                 {encoding_mod, Encoder}, {encoding_config, EncoderConfig}
                                 | UserOptions]),
    [{receive_handle, megaco:user_info(Mid, receive_handle)}, {serialize, true}, {module, ?MODULE}].

sender(udp) -> megaco_udp;
sender(tcp) -> megaco_tcp.

encoder(text) -> {megaco_pretty_text_encoder, []};
encoder(compact) -> {megaco_compact_text_encoder, []};
%% With `native`, megaco leaves names, ids and values as they are on the wire.
encoder(ber) -> {megaco_binary_encoder, [native]}.

%% Answers the next request with Answer(Version, Actions), and gives its connection.
serve(Answer) ->
    receive
        {request, From, Connection, Version, Actions} ->
            From ! {answer, Answer(Version, Actions)},
            Connection
    after ?PATIENCE -> error(no_request)
    end.

%% Waits until a reply that was sent with `handle_ack` is acknowledged.
await_ack() ->
    receive {ack, Status} -> ok = Status
    after ?PATIENCE -> error(no_acknowledgement)
    end.

%% The replies to Actions, which must come in the version of the connection.
call(Connection, Actions) ->
    Version = megaco:conn_info(Connection, protocol_version),
    {Version, {ok, Replies}} = megaco:call(Connection, Actions, []),
    Replies.

%% megaco 4.4 abandons a segmented reply when its request is repeated, as happens whenever the
%% machine is slow. Loopback loses nothing, so a repeat can be dropped.
process_received_message(Receiver, Control, Sender, Message) ->
    case put({seen, Message}, true) of
        undefined -> megaco:process_received_message(Receiver, Control, Sender, Message);
        true -> ok
    end.

handle_connect(_Connection, _Version, _Owner) -> ok.

handle_disconnect(_Connection, _Version, _Reason, _Owner) -> ok.

handle_syntax_error(_Receiver, _Version, Error, _Owner) -> fail({unreadable_message, Error}).

handle_message_error(_Connection, _Version, Error, _Owner) -> fail({message_refused, Error}).

handle_trans_request(Connection, Version, Actions, Owner) ->
    Owner ! {request, self(), Connection, Version, Actions},
    receive {answer, Answer} -> Answer end.

handle_trans_ack(_Connection, _Version, Status, _Data, Owner) ->
    Owner ! {ack, Status},
    ok.

%% A reply or an acknowledgement that megaco no longer waits for is no fault.
handle_unexpected_trans(_Connection, _Version, _Transaction, _Owner) -> ok.

handle_segment_reply(_Connection, _Version, _Id, _Number, _Last, _Owner) -> ok.

fail(Reason) ->
    io:format(standard_error, "~p~n", [Reason]),
    halt(1).
