//! The messages between the control side and the media worker. They share nothing else but
//! [`Usage`] counters.
//!
//! Control has checked a command in full before it gives an order, so an order cannot fail.
//! A plan states the whole wanted state; the worker keeps whatever it does not change.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use h248_codec::{ContextId, TerminationId};
use h324::{Codec, LogicalChannel};

use crate::lines::{Cause, LineId, Request, Status};
use crate::usage::Usage;

/// The local UDP port of an RTP stream, which also names the stream in the worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RtpPort(pub u16);

impl fmt::Display for RtpPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// From control to the worker.
#[derive(Debug)]
pub enum Order {
    /// Starts or changes an RTP stream.
    SetLeg(RtpPort, LegPlan),
    /// Ends an RTP stream.
    DropLeg(RtpPort),
    /// Starts or changes the multiplex on a line.
    SetMultiplex(LineId, MultiplexPlan),
    /// Ends the multiplex on a line, saying goodbye to the phone first.
    DropMultiplex(LineId),
    /// Call control of a line.
    Line(LineId, Request),
}

/// Whose plan it is, for logs and reports.
#[derive(Clone, Debug)]
pub(crate) struct Owner {
    pub(crate) context: ContextId,
    pub(crate) termination: TerminationId,
}

/// One stream of an RTP termination. Stream modes are already worked into the routes.
#[derive(Debug)]
pub struct LegPlan {
    pub(crate) owner: Owner,
    /// The only address that packets go to or are taken from.
    pub(crate) remote: Option<SocketAddr>,
    pub(crate) incoming: Vec<sdp::Format>,
    pub(crate) outgoing: Vec<sdp::Format>,
    pub(crate) relays: Vec<Relay>,
    /// The phone's channel whose media this leg sends.
    pub(crate) from_circuit: Option<LogicalChannel>,
    /// Our channel that carries what this leg receives.
    pub(crate) to_circuit: Option<LogicalChannel>,
    pub(crate) usage: Arc<Usage>,
}

/// Another leg, which sends what this one receives.
#[derive(Debug)]
pub(crate) struct Relay {
    pub(crate) port: RtpPort,
    pub(crate) to: SocketAddr,
    /// For each format that both sides have: its number as it arrives, and as it leaves.
    pub(crate) payload_types: Vec<(u8, u8)>,
    pub(crate) usage: Arc<Usage>,
}

/// An H.223 multiplex with H.245 ended in the gateway.
#[derive(Debug)]
pub struct MultiplexPlan {
    pub(crate) owner: Owner,
    /// Whether H.223 may be sent. The session begins once it may and the bearer is up.
    pub(crate) sending: bool,
    /// The codecs to offer, best first. Read when the session begins.
    pub(crate) offer: Vec<Codec>,
    /// The legs that are joined to its channels.
    pub(crate) legs: Vec<RtpPort>,
    pub(crate) usage: Arc<Usage>,
    pub(crate) bearer_usage: Arc<Usage>,
}

/// From the worker to control.
#[derive(Debug)]
pub struct Report {
    pub(crate) source: Source,
    pub(crate) happening: Happening,
}

#[derive(Debug)]
pub(crate) enum Source {
    Line {
        line: LineId,
        /// How many [`Request::Release`]s the line had seen. A report can cross a release on its
        /// way, and this keeps it from being blamed on the next call.
        releases: u32,
    },
    Multiplex(TerminationId),
}

/// What packages turn into events.
#[derive(Debug)]
pub(crate) enum Happening {
    Line(Status),
    Disconnected(Cause),
    Session(h324::Event),
    /// The bearer went away under a running session.
    BearerLost,
}
