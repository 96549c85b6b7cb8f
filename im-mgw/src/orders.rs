//! The messages between the control side and the media worker. They share nothing else but
//! [`Usage`] counters.
//!
//! Control has checked a command in full before it gives an order, so an order cannot fail.
//! A plan states the whole wanted state; the worker keeps whatever it does not change.

use std::fmt;
use std::net::{IpAddr, SocketAddr, SocketAddrV4};
use std::sync::Arc;
use std::time::Duration;

use h248_codec::{CompletionReason, ContextId, ItemName, TerminationId};
use h324::{Codec, Layout, LogicalChannel};
use smallvec::SmallVec;
use voice::{Law, Stroke, Tone};

use crate::engine::Match;
use crate::lines::{Cause, LineId, Request, Status};
use crate::usage::Usage;

/// The local UDP port of an RTP stream, which also names the stream in the worker.
/// Its RTCP has the next port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RtpPort(pub u16);

impl fmt::Display for RtpPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What carries a multiplex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bearer {
    /// A circuit.
    Line(LineId),
    /// An RTP stream of the format CLEARMODE.
    Rtp(RtpPort),
}

/// Whether a format is 64 kbit/s of unrestricted data (RFC 4040).
pub(crate) fn is_clearmode(format: &sdp::Format) -> bool {
    format.is("CLEARMODE") && format.clock_rate() == Some(8_000)
}

/// From control to the worker.
#[derive(Debug)]
pub enum Order {
    /// Starts or changes an RTP stream.
    SetLeg(RtpPort, Box<LegPlan>),
    /// Ends an RTP stream.
    DropLeg(RtpPort),
    /// Starts or changes the multiplex on a bearer.
    SetMultiplex(Bearer, Box<MultiplexPlan>),
    /// Ends the multiplex on a bearer, saying goodbye to the phone first.
    DropMultiplex(Bearer),
    /// Says which context a line is in, and what sound it carries, if any.
    SetCircuit(LineId, ContextId, Option<Box<VoicePlan>>),
    /// Call control of a line, for the call in this context.
    Line(LineId, ContextId, Request),
    /// Sends the controller's H.245 message on a bearer's multiplex.
    H245(Bearer, Vec<u8>),
    /// Has the video that leaves a bearer's multiplex begin anew with an intra picture.
    Refresh(Bearer),
}

/// Whose plan it is, for logs and reports.
#[derive(Clone, Debug)]
pub(crate) struct Owner {
    pub(crate) context: ContextId,
    pub(crate) termination: TerminationId,
}

/// The tones that a termination plays together. A number that stays keeps its place in its tone.
pub(crate) type Tones = Vec<(u64, Tone)>;

/// One stream of an RTP termination. Modes and topology are already worked into the routes.
#[derive(Debug)]
pub struct LegPlan {
    pub(crate) owner: Owner,
    /// The only address that RTP goes to or is taken from.
    pub(crate) remote: Option<SocketAddr>,
    /// The same for RTCP.
    pub(crate) remote_rtcp: Option<SocketAddr>,
    /// Where `remote` is a multicast group. RTP is then taken from all its members.
    pub(crate) group: Option<GroupPlan>,
    pub(crate) incoming: Vec<sdp::Format>,
    pub(crate) outgoing: Vec<sdp::Format>,
    pub(crate) relays: Arc<[Relay]>,
    /// The phone's channel whose media this leg sends.
    pub(crate) from_circuit: Option<LogicalChannel>,
    /// Our channel that carries what this leg receives.
    pub(crate) to_circuit: Option<LogicalChannel>,
    /// Whether the leg is a bearer that sends its multiplex's octets.
    pub(crate) from_multiplex: bool,
    /// Whether the leg is a bearer whose multiplex takes what it receives.
    pub(crate) to_multiplex: bool,
    /// Whether a line plays the sound that this leg receives.
    pub(crate) is_heard: bool,
    /// They take the place of whatever else the leg would send.
    pub(crate) tones: Tones,
    pub(crate) detects_dtmf: bool,
    pub(crate) reports_payload: bool,
    pub(crate) jitter_limit: Option<Duration>,
    pub(crate) usage: Arc<Usage>,
}

impl LegPlan {
    /// Whether anyone takes what the leg receives.
    pub(crate) fn leads_anywhere(&self) -> bool {
        self.to_circuit.is_some() || self.is_heard || !self.relays.is_empty()
    }
}

/// A leg's part in a multicast group.
#[derive(Debug)]
pub(crate) struct GroupPlan {
    pub(crate) address: SocketAddrV4,
    pub(crate) ttl: u8,
    pub(crate) is_joined: bool,
    pub(crate) is_video: bool,
    /// With the leg's ports, the source of its own packets.
    pub(crate) own_address: IpAddr,
    /// The leg that hears the same party's sound, and so knows who speaks.
    pub(crate) sound: Option<RtpPort>,
    /// The legs that relay to this one.
    pub(crate) feeders: Vec<RtpPort>,
}

/// Another leg, which sends what this one receives.
#[derive(Debug)]
pub(crate) struct Relay {
    pub(crate) port: RtpPort,
    /// For each format that both sides have: its number as it arrives, and as it leaves.
    pub(crate) payload_types: SmallVec<[(u8, u8); 8]>,
}

/// A line that carries G.711.
#[derive(Debug)]
pub struct VoicePlan {
    pub(crate) law: Law,
    /// Whether the line is written while no tone plays.
    pub(crate) sending: bool,
    /// In dB.
    pub(crate) gain: i8,
    /// They take the place of whatever else the line would hear.
    pub(crate) tones: Tones,
    pub(crate) detects_dtmf: bool,
    /// What the line hears, mixed.
    pub(crate) from_legs: Vec<RtpPort>,
    pub(crate) from_lines: Vec<LineId>,
    /// Who hears the line.
    pub(crate) to_legs: Vec<RtpPort>,
    pub(crate) to_lines: Vec<LineId>,
    pub(crate) usage: Arc<Usage>,
}

/// An H.223 multiplex.
#[derive(Debug)]
pub struct MultiplexPlan {
    pub(crate) owner: Owner,
    /// Whether H.223 may be sent. The session begins once it may and the bearer is up.
    pub(crate) sending: bool,
    /// The codecs to offer, best first. A change in the call is a new capability set.
    pub(crate) offer: Vec<Codec>,
    /// The decoder configurations for the channels that the gateway opens.
    pub(crate) configurations: Vec<(Codec, Vec<u8>)>,
    /// Where the controller ends H.245, what it has agreed. Whether it does is read when the
    /// session begins.
    pub(crate) layout: Option<Box<Layout>>,
    /// The legs that are joined to its channels.
    pub(crate) legs: Vec<RtpPort>,
    pub(crate) usage: Arc<Usage>,
    /// Counted on a line. An RTP stream counts its own packets.
    pub(crate) bearer_usage: Arc<Usage>,
}

/// From the worker to control.
#[derive(Debug)]
pub struct Report {
    pub(crate) source: Source,
    pub(crate) happening: Happening,
}

impl Report {
    /// A worker has no room for further calls, or has again.
    pub(crate) fn behind(is_behind: bool) -> Self {
        Self {
            source: Source::Termination(TerminationId::root()),
            happening: Happening::Behind(is_behind),
        }
    }
}

#[derive(Debug)]
pub(crate) enum Source {
    Line {
        line: LineId,
        /// How many [`Request::Release`]s the line had seen. A report can cross a release on its
        /// way, and this keeps it from being blamed on the next call.
        releases: u32,
    },
    Termination(TerminationId),
}

/// Where key presses come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keys {
    Dtmf,
    Keypad,
}

/// What packages turn into events. The worker reports some, and the engine derives the others.
#[derive(Clone, Debug)]
pub(crate) enum Happening {
    Line(Status),
    Disconnected(Cause),
    Session(h324::Event),
    /// The phone has opened a channel with this decoder configuration.
    Configuration(Codec, Vec<u8>),
    /// The bearer went away under a running session.
    BearerLost,
    /// The source of the video that goes to the phone must send an intra picture.
    IntraNeeded,
    Key(Keys, Stroke),
    /// RTP has changed to the format of this name.
    Payload(String),
    /// `initial` marks a state that was found, rather than a change.
    Hook {
        off: bool,
        initial: bool,
    },
    /// On hook for this long.
    Flash(Duration),
    Collected {
        keys: Keys,
        digits: String,
        method: Match,
    },
    SignalEnded {
        signal: ItemName,
        list: Option<u16>,
        reason: CompletionReason,
    },
    /// Percent lost since the last look.
    Loss(u8),
    /// Percent of new calls to hold back.
    Congestion(u8),
    /// A worker has fallen behind its tick, or has caught up.
    Behind(bool),
    Heartbeat,
    Inactivity,
}
