//! A termination and its streams, as the controller has set them.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use h248_codec::{ContextId, Events, StreamId, StreamMode, TerminationId};
use h324::LogicalChannel;

use super::negotiation::Alternative;
use crate::lines::LineId;
use crate::orders::{Owner, RtpPort};
use crate::usage::{Counter, Usage};

/// On a multiplex, the H.223 bit stream.
pub(super) const BEARER_STREAM: StreamId = StreamId(1);

/// What sort of termination a package applies to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Circuit,
    Multiplex,
    Rtp,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Circuit => "a TDM termination",
            Self::Multiplex => "a multiplex termination",
            Self::Rtp => "an RTP termination",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Circuit(LineId),
    /// On this line; on none once the controller has subtracted the circuit from under it.
    Multiplex(Option<LineId>),
    Rtp,
}

#[derive(Clone, Debug)]
pub(crate) struct Termination {
    pub(super) id: TerminationId,
    pub(super) kind: Kind,
    pub(super) context: ContextId,
    pub(crate) joined: Option<Instant>,
    pub(super) streams: BTreeMap<StreamId, Stream>,
    pub(super) events: Events,
    /// Of a circuit or a multiplex. RTP counts for each stream.
    pub(super) usage: Arc<Usage>,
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
}

impl Termination {
    /// A termination in the null context, with every property at its default.
    pub(super) fn new(id: TerminationId, kind: Kind) -> Self {
        Self {
            id,
            kind,
            context: ContextId::NULL,
            joined: None,
            streams: BTreeMap::new(),
            events: Events::default(),
            usage: Arc::default(),
        }
    }

    pub(crate) fn role(&self) -> Role {
        match self.kind {
            Kind::Circuit(_) => Role::Circuit,
            Kind::Multiplex(_) => Role::Multiplex,
            Kind::Rtp => Role::Rtp,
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
}
