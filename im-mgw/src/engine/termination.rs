//! A termination and its streams, as the controller has set them.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use h248_codec::{ContextId, StreamId, StreamMode, TerminationId};
use h324::{Layout, LogicalChannel};

use super::events::Detection;
use super::negotiation::Alternative;
use super::signals::Track;
use crate::lines::LineId;
use crate::orders::{Bearer, Owner, RtpPort};
use crate::usage::{Counter, Usage};

/// On a multiplex, the H.223 bit stream.
pub(super) const BEARER_STREAM: StreamId = StreamId(1);

/// What sort of termination a package applies to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Root,
    Circuit,
    Multiplex,
    Rtp,
    /// An IP phone's speaker and microphone.
    Transducer,
    /// An IP phone's keys.
    UserInterface,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Root => "ROOT",
            Self::Circuit => "a TDM termination",
            Self::Multiplex => "a multiplex termination",
            Self::Rtp => "an RTP termination",
            Self::Transducer => "an audio transducer",
            Self::UserInterface => "the user interface",
        })
    }
}

/// What stands behind a termination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Line(LineId),
    /// On this bearer; on none once the controller has taken it away.
    Multiplex(Option<Bearer>),
    Rtp,
    /// Nothing that carries media, so it never leaves the null context.
    Fixed,
}

#[derive(Clone, Debug)]
pub(crate) struct Termination {
    pub(super) id: TerminationId,
    pub(super) role: Role,
    pub(super) kind: Kind,
    pub(super) context: ContextId,
    pub(crate) joined: Option<Instant>,
    /// The controller has taken it out of service. This outlasts a Subtract.
    pub(super) blocked: bool,
    pub(super) state: State,
    /// Boxed, since a node of the map has room for eleven.
    pub(super) streams: BTreeMap<StreamId, Box<Stream>>,
    pub(super) detection: Detection,
    pub(super) tracks: Vec<Track>,
    /// On a multiplex, the decoder configuration that the phone gave last.
    pub(super) configuration: Option<(h324::Codec, Vec<u8>)>,
    /// Of a line or a multiplex. RTP counts for each stream.
    pub(super) usage: Arc<Usage>,
}

/// The properties of packages in TerminationState.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State {
    pub(crate) own_execution_ms: u32,
    /// The wait before a request is first repeated.
    pub(crate) controller_execution_ms: u32,
    /// The wait before Pending is sent.
    pub(crate) own_pending_ms: u32,
    pub(crate) controller_pending_ms: u32,
    pub(crate) transcodes: bool,
    pub(crate) multicasts: bool,
}

impl Default for State {
    fn default() -> Self {
        let link = h248_link::Timers::default();
        let [execution, pending] =
            [link.first_retransmit, link.send_pending].map(|time| time.as_millis() as u32);
        Self {
            own_execution_ms: execution,
            controller_execution_ms: execution,
            own_pending_ms: pending,
            controller_pending_ms: pending,
            transcodes: false,
            multicasts: false,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Stream {
    pub(super) mode: StreamMode,
    pub(super) reserved_group: bool,
    pub(super) reserved_value: bool,
    pub(super) local: Vec<Alternative>,
    pub(super) remote: Vec<Alternative>,
    pub(super) port: Option<RtpPort>,
    pub(super) usage: Arc<Usage>,
    pub(crate) channel_in: Option<LogicalChannel>,
    pub(crate) channel_out: Option<LogicalChannel>,
    /// On the bit stream of a multiplex, the tables and limits that the controller has given.
    pub(crate) layout: Option<Box<Layout>>,
    pub(crate) jitter_limit: Option<Duration>,
    pub(crate) echo_cancellation: Option<bool>,
    pub(crate) gain: Option<i8>,
}

impl Termination {
    /// A termination in the null context, with every property at its default.
    pub(super) fn new(id: TerminationId, role: Role, kind: Kind) -> Self {
        Self {
            id,
            role,
            kind,
            context: ContextId::NULL,
            joined: None,
            blocked: false,
            state: State::default(),
            streams: BTreeMap::new(),
            detection: Detection::default(),
            tracks: Vec::new(),
            configuration: None,
            usage: Arc::default(),
        }
    }

    /// ALL means every context but the null one.
    pub(super) fn is_in(&self, context: ContextId) -> bool {
        self.context == context || (context == ContextId::ALL && self.context != ContextId::NULL)
    }

    pub(super) fn owner(&self) -> Owner {
        Owner {
            context: self.context,
            termination: self.id.clone(),
        }
    }

    pub(super) fn streams(&self) -> impl Iterator<Item = &Stream> + Clone {
        self.streams.values().map(Box::as_ref)
    }

    pub(super) fn ports(&self) -> impl Iterator<Item = RtpPort> {
        self.streams.values().filter_map(|stream| stream.port)
    }

    pub(crate) fn usages(&self) -> impl Iterator<Item = &Usage> {
        let of_streams = self.streams.values().map(|stream| &*stream.usage);
        of_streams.chain([&*self.usage])
    }

    /// One counter, summed over the termination and its streams.
    pub(crate) fn total(&self, counter: fn(&Usage) -> &Counter) -> u64 {
        self.usages().map(|usage| counter(usage).get()).sum()
    }
}

/// Send and receive are meant towards the outside of the context (RFC 3525 7.1.7).
impl Stream {
    pub(super) fn sends(&self) -> bool {
        matches!(self.mode, StreamMode::SendOnly | StreamMode::SendReceive)
    }

    pub(super) fn receives(&self) -> bool {
        matches!(self.mode, StreamMode::ReceiveOnly | StreamMode::SendReceive)
    }

    pub(super) fn is_looped(&self) -> bool {
        self.mode == StreamMode::Loopback
    }
}
