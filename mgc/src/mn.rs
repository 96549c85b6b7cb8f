//! The commands of an Mn video call, and the events that come back.

use std::net::IpAddr;

use h248_codec::{
    ActionRequest, Audit, Command, CommandKind, CommandReply, ContextId, DescriptorKind, ErrorCode,
    Events, Media, Mux, ObservedEvent, ObservedEvents, RequestId, RequestedEvent, ServiceState,
    Signal, Signals, Statistic, Stream, StreamId, StreamMode, TerminationId, Value,
};
use sdp::{Description, Direction, MediaKind, Port};
use sip_agent::Status;
use store::RtpStatistics;

use crate::bridge::Bridge;
use crate::codec::Codec;
use crate::number::Number;

/// The request id of `mdm/ring` and `it/ito`. Every other one is the id of a call.
pub(crate) const RING_REQUEST: RequestId = RequestId(1);
/// The silence after which a gateway checks on us, in units of 10 ms (H.248.14).
const INACTIVITY_TIME: u16 = 1_000;
const BIT_STREAM: StreamId = StreamId(1);
const CONTROL_STREAM: StreamId = StreamId(2);

/// The stream that carries a codec, on both the multiplex and the RTP termination.
pub(crate) fn stream_of(codec: Codec) -> StreamId {
    match codec.kind() {
        MediaKind::Video => StreamId(3),
        _ => StreamId(4),
    }
}

pub(crate) fn all_lines() -> TerminationId {
    "TDM_*".parse().expect("a legal termination id")
}

pub(crate) fn is_line(id: &TerminationId) -> bool {
    let start = id.as_str().get(..4);
    start.is_some_and(|start| start.eq_ignore_ascii_case("TDM_"))
}

/// Asks idle lines to report incoming calls.
pub(crate) fn arm(lines: TerminationId) -> ActionRequest {
    let modify =
        Command::new(CommandKind::Modify, lines).with(Events::new(RING_REQUEST, ["mdm/ring"]));
    ActionRequest::new(ContextId::NULL, [modify])
}

/// Has an idle gateway speak up, and so find out when we have restarted or died.
pub(crate) fn arm_inactivity() -> ActionRequest {
    arm_root(None)
}

/// The same, and has it say when it wants fewer calls (H.248.10).
pub(crate) fn arm_congestion() -> ActionRequest {
    arm_root(Some(RequestedEvent::new("chp/mgcon")))
}

fn arm_root(other: Option<RequestedEvent>) -> ActionRequest {
    let timeout = RequestedEvent::new("it/ito").with("mit", INACTIVITY_TIME);
    let mut modify = Command::new(CommandKind::Modify, TerminationId::root()).with(Events::new(
        RING_REQUEST,
        [timeout].into_iter().chain(other),
    ));
    modify.optional = true;
    ActionRequest::new(ContextId::NULL, [modify])
}

/// The percentage of new calls that the last `chp/mgcon` asks to be held back.
pub(crate) fn reduction(observed: &ObservedEvents) -> Option<u8> {
    let is_congestion = |it: &&ObservedEvent| it.name.as_str().eq_ignore_ascii_case("chp/mgcon");
    let event = observed.events.iter().rfind(is_congestion)?;
    event.value("reduction")?.parse()
}

/// Asks for the properties of ROOT, which tell whether the gateway transcodes and has multicast.
pub(crate) fn audit_root() -> ActionRequest {
    let mut audit = Command::new(CommandKind::AuditValue, TerminationId::root())
        .with(Audit::new([DescriptorKind::Media]));
    audit.optional = true;
    ActionRequest::new(ContextId::NULL, [audit])
}

/// Reads the reply to [`audit_root`].
pub(crate) fn root_property<'a>(root: &'a CommandReply, name: &str) -> Option<&'a Value> {
    let properties = &root.media()?.termination_state.as_ref()?.properties;
    let found = (properties.iter()).find(|it| it.name.as_str().eq_ignore_ascii_case(name));
    found?.value.single()
}

pub(crate) fn is_on(root: &CommandReply, property: &str) -> bool {
    root_property(root, property).is_some_and(|value| value.is("on"))
}

/// Asks for nothing but a reply.
pub(crate) fn probe() -> ActionRequest {
    let audit = Command::new(CommandKind::AuditValue, TerminationId::root()).with(Audit::default());
    ActionRequest::new(ContextId::NULL, [audit])
}

/// Lists the idle lines, each with its service state.
pub(crate) fn audit_idle_lines() -> ActionRequest {
    let audit = Command::new(CommandKind::AuditValue, all_lines());
    ActionRequest::new(
        ContextId::NULL,
        [audit.with(Audit::new([DescriptorKind::Media]))],
    )
}

/// Reads a reply to [`audit_idle_lines`].
pub(crate) fn is_in_service(line: &CommandReply) -> bool {
    let state = line
        .media()
        .and_then(|it| it.termination_state.as_ref()?.service_state);
    state.is_none_or(|it| it == ServiceState::InService)
}

/// Asks for the request id of a termination's events, which names its call.
pub(crate) fn audit_events(terminations: TerminationId) -> Command {
    Command::new(CommandKind::AuditValue, terminations).with(Audit::new([DescriptorKind::Events]))
}

/// Reads a reply to [`audit_events`].
pub(crate) fn request_of(termination: &CommandReply) -> Option<RequestId> {
    termination.events()?.request_id
}

pub(crate) fn add_line(line: TerminationId, call: RequestId) -> Command {
    Command::new(CommandKind::Add, line).with(Events::new(call, ["mdm/conn", "mdm/disc"]))
}

/// Takes any free one of `lines`.
pub(crate) fn dial(lines: &TerminationId, number: &Number, call: RequestId) -> Option<Command> {
    let dial = Signal::new("mdm/dial").with("num", number.to_string());
    let any = lines.as_str().replace('*', "$").parse().ok()?;
    Some(add_line(any, call).with(Signals::new([dial])))
}

/// Joins a line's own sound to the RTP termination's.
pub(crate) fn voice_media() -> Media {
    Media::new([Stream::new(stream_of(Codec::Pcma)).with_mode(StreamMode::SendReceive)])
}

/// The stream of a CLEARMODE bearer.
pub(crate) fn bearer_media((local, remote): (String, Option<String>)) -> Media {
    let stream = Stream::new(BIT_STREAM).with_mode(StreamMode::SendReceive);
    Media::new([Stream {
        remote,
        ..stream.with_local(local)
    }])
}

/// Adds the termination of a far leg. Its event is there for the request id, by which an audit tells whose it is.
pub(crate) fn add_bearer(media: Media, call: RequestId) -> Command {
    let add = Command::new(CommandKind::Add, TerminationId::choose());
    add.with(media).with(Events::new(call, ["nt/netfail"]))
}

pub(crate) fn answer(line: TerminationId) -> Command {
    Command::new(CommandKind::Modify, line).with(Signals::new([Signal::new("mdm/ans")]))
}

pub(crate) fn refuse(line: TerminationId) -> Command {
    Command::new(CommandKind::Modify, line).with(Signals::new([Signal::new("mdm/rel")]))
}

pub(crate) fn mode_of(direction: Direction) -> StreamMode {
    match direction {
        Direction::SendReceive => StreamMode::SendReceive,
        Direction::SendOnly => StreamMode::SendOnly,
        Direction::ReceiveOnly => StreamMode::ReceiveOnly,
        Direction::Inactive => StreamMode::Inactive,
    }
}

/// The streams of the RTP termination. Those of `known` that have lost their bridge fall silent.
pub(crate) fn rtp_media(bridges: &[Bridge], known: &[StreamId], gateway: IpAddr) -> Media {
    let stream = |bridge: &Bridge| {
        let stream = Stream::new(stream_of(bridge.codec)).with_mode(mode_of(bridge.direction));
        // Without ReservedValue a gateway keeps only one of the formats that we want to offer.
        let stream = if bridge.has_choice() {
            stream.with_reserved(false, true)
        } else {
            stream
        };
        Stream {
            remote: bridge.remote_descriptor(),
            ..stream.with_local(bridge.local_descriptor(gateway))
        }
    };
    let is_dropped = |id: &&StreamId| bridges.iter().all(|it| stream_of(it.codec) != **id);
    let dropped = known.iter().filter(is_dropped);
    let dropped = dropped.map(|id| Stream::new(*id).with_mode(StreamMode::Inactive));
    Media::new(Vec::from_iter(bridges.iter().map(stream).chain(dropped)))
}

pub(crate) fn mute(media: &mut Media) {
    for stream in &mut media.streams {
        *stream = stream.clone().with_mode(StreamMode::Inactive);
    }
}

/// Adds the multiplex, which stays silent until it is opened.
pub(crate) fn add_multiplex(line: TerminationId, call: RequestId) -> Command {
    let bits = Stream::new(BIT_STREAM).with_mode(StreamMode::ReceiveOnly);
    let control = Stream::new(CONTROL_STREAM)
        .with_property("mn324/lcnin", 0)
        .with_property("mn324/lcnout", 0);
    Command::new(CommandKind::Add, TerminationId::choose())
        .with(Mux::h223(line))
        .with(Media::new([bits, control]))
        .with(Events::new(
            call,
            [
                "mn324/est",
                "mn324/caps",
                "mn324/chan",
                "mn324/end",
                "mn324/intra",
            ],
        ))
}

/// Starts H.223 and H.245, offering these codecs.
pub(crate) fn open_multiplex(multiplex: TerminationId, codecs: &[Codec]) -> Command {
    let alternative = |codec: &Codec| {
        let formats = codec
            .formats()
            .into_iter()
            .take(1)
            .map(|format| sdp::Format {
                fmtp: None,
                ..format
            });
        Description::default()
            .with_media(sdp::Media::rtp(codec.kind(), Port::Unspecified, formats))
            .to_string()
    };
    let bits = Stream::new(BIT_STREAM)
        .with_mode(StreamMode::SendReceive)
        .with_reserved(true, true)
        .with_local(String::from_iter(codecs.iter().map(alternative)));
    Command::new(CommandKind::Modify, multiplex).with(Media::new([bits]))
}

/// Joins the open channels of each bridge to its stream.
pub(crate) fn join<'a>(
    multiplex: TerminationId,
    bridges: impl Iterator<Item = &'a Bridge>,
) -> Command {
    let stream = |Bridge { codec, open, .. }: &Bridge| {
        let mut stream = Stream::new(stream_of(*codec)).with_mode(StreamMode::SendReceive);
        for (property, channel) in [
            ("mn324/lcnin", open.incoming),
            ("mn324/lcnout", open.outgoing),
        ] {
            if let Some(channel) = channel {
                stream = stream.with_property(property, channel);
            }
        }
        stream
    };
    Command::new(CommandKind::Modify, multiplex)
        .with(Media::new(Vec::from_iter(bridges.map(stream))))
}

pub(crate) fn refresh(multiplex: TerminationId) -> Command {
    Command::new(CommandKind::Modify, multiplex).with(Signals::new([Signal::new("mn324/refresh")]))
}

pub(crate) fn subtract_all() -> Command {
    Command::new(CommandKind::Subtract, TerminationId::all())
        .with(Audit::new([DescriptorKind::Statistics]))
}

/// The id that the gateway has chosen.
pub(crate) fn chosen(reply: &CommandReply) -> Option<TerminationId> {
    reply.termination().filter(|id| !id.is_wildcard()).cloned()
}

pub(crate) fn status_of(error: ErrorCode) -> Status {
    match error {
        ErrorCode::NO_TERMINATION_AVAILABLE
        | ErrorCode::NO_WILDCARD_MATCH
        | ErrorCode::NO_CONTEXT_AVAILABLE
        | ErrorCode::NOT_READY
        | ErrorCode::SERVICE_UNAVAILABLE
        | ErrorCode::INSUFFICIENT_RESOURCES
        | ErrorCode::TEMPORARILY_BUSY
        | ErrorCode::INSUFFICIENT_BANDWIDTH => Status::SERVICE_UNAVAILABLE,
        // The caller's format or address is one that this gateway cannot use.
        ErrorCode::UNSUPPORTED_MEDIA_TYPE | ErrorCode::UNSUPPORTED_VALUE => {
            Status::NOT_ACCEPTABLE_HERE
        }
        _ => Status::BAD_GATEWAY,
    }
}

fn statistics(reply: &CommandReply) -> impl Iterator<Item = &Statistic> {
    let streams = reply.media().into_iter().flat_map(|media| &media.streams);
    let of_streams = streams.filter_map(|stream| stream.statistics.as_deref());
    reply.statistics().into_iter().chain(of_streams).flatten()
}

/// Those of the whole termination where it has them, or else those of its first stream.
pub(crate) fn rtp_statistics(reply: &CommandReply) -> RtpStatistics {
    let value = |name: &str| {
        let found = statistics(reply).find(|it| it.name.as_str().eq_ignore_ascii_case(name));
        found?.values.first()
    };
    let count = |name| value(name).and_then(Value::parse).unwrap_or(0);
    let measure = |name| value(name)?.parse::<f64>().filter(|it| it.is_finite());
    RtpStatistics {
        packets_sent: count("rtp/ps"),
        packets_received: count("rtp/pr"),
        octets_sent: count("nt/os"),
        octets_received: count("nt/or"),
        loss_percent: measure("rtp/pl"),
        jitter: measure("rtp/jit"),
    }
}

pub(crate) fn log_statistics(reply: &CommandReply) {
    let all = statistics(reply);
    let statistics =
        Vec::from_iter(all.map(|item| format!("{}={}", item.name, joined(&item.values)))).join(" ");
    if let Some(termination) = reply.termination().filter(|_| !statistics.is_empty()) {
        tracing::info!(%termination, statistics, "subtracted");
    }
}

/// An observed event that moves a call on.
#[derive(Debug)]
pub(crate) enum Report {
    Connected,
    /// The line's call is over; the status tells a SIP caller why.
    Disconnected(Status),
    Capabilities(Vec<Codec>),
    Channel {
        codec: Option<Codec>,
        number: u16,
        incoming: bool,
        open: bool,
    },
    /// The SIP phone must send an intra picture.
    IntraNeeded,
    /// H.245 is over, likewise.
    SessionEnded(Status),
}

impl Report {
    pub fn read(event: &ObservedEvent) -> Option<Self> {
        let is = |parameter, word| event.value(parameter).is_some_and(|value| value.is(word));
        let codec = |value: &Value| Codec::named(value.as_str());
        Some(match event.name.as_str().to_ascii_lowercase().as_str() {
            "mdm/conn" => Self::Connected,
            "mdm/disc" if is("cause", "busy") => Self::Disconnected(Status::BUSY_HERE),
            "mdm/disc" if is("cause", "nodialtone") => {
                Self::Disconnected(Status::SERVICE_UNAVAILABLE)
            }
            "mdm/disc" if is("cause", "error") => Self::Disconnected(Status::BAD_GATEWAY),
            "mdm/disc" => Self::Disconnected(Status::TEMPORARILY_UNAVAILABLE),
            "mn324/caps" => {
                // An empty list cannot be written, so the parameter is then absent.
                let names = event
                    .parameter("codecs")
                    .map_or(&[][..], |codecs| codecs.values());
                Self::Capabilities(names.iter().filter_map(codec).collect())
            }
            "mn324/chan" => Self::Channel {
                codec: event.value("codec").and_then(codec),
                number: event.value("lcn")?.parse()?,
                incoming: is("dir", "in"),
                open: is("state", "open"),
            },
            "mn324/intra" => Self::IntraNeeded,
            "mn324/end" if is("cause", "normal") || is("cause", "bearer") => {
                Self::SessionEnded(Status::TEMPORARILY_UNAVAILABLE)
            }
            "mn324/end" => Self::SessionEnded(Status::BAD_GATEWAY),
            _ => return None,
        })
    }
}

pub(crate) fn ends_call(event: &ObservedEvent) -> bool {
    matches!(
        Report::read(event),
        Some(Report::Disconnected(_) | Report::SessionEnded(_))
    )
}

/// An event as one piece of a log line.
pub(crate) fn describe(event: &ObservedEvent) -> String {
    let parameters = event
        .parameters
        .iter()
        .map(|p| format!(" {}={}", p.name, joined(p.value.values())));
    event.name.to_string() + &String::from_iter(parameters)
}

fn joined(values: &[Value]) -> String {
    Vec::from_iter(values.iter().map(Value::as_str)).join(",")
}
