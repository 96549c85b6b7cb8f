//! What a link hands to its user.

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{ActionReply, ActionRequest, EncodeError, ErrorDescriptor, Mid, TransactionId};

use crate::Encoding;

/// Something for the user to act on. Each of our requests ends in one `Reply` or one
/// `Unanswered`, unless it is abandoned first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A new request from an admitted peer. Run it, then call [`Link::reply`](crate::Link::reply).
    Request {
        /// Who asked.
        incoming: Incoming,
        /// What they asked for.
        actions: Vec<ActionRequest>,
    },
    /// The reply to one of our requests.
    Reply {
        /// As [`Link::request`](crate::Link::request) returned it.
        id: TransactionId,
        /// The peer that the request went to.
        from: SocketAddr,
        /// The action replies, which may hold errors, or why the whole transaction failed.
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
    },
    /// The peer stayed silent, sent too many Pendings or lost its connection.
    /// It may or may not have run the request.
    Unanswered {
        /// As [`Link::request`](crate::Link::request) returned it.
        id: TransactionId,
        /// The peer that the request went to.
        to: SocketAddr,
    },
}

/// A peer's request that awaits our reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Incoming {
    pub(crate) envelope: Envelope,
    pub(crate) id: TransactionId,
    pub(crate) mid: Mid,
    /// Tells this request from a later one that reuses its id.
    pub(crate) received: Instant,
}

impl Incoming {
    /// The source address, to which the reply goes.
    pub fn peer(&self) -> SocketAddr {
        self.envelope.peer
    }

    /// The name that the sender gave itself.
    pub fn mid(&self) -> &Mid {
        &self.mid
    }

    /// The sender's id for the transaction.
    pub fn id(&self) -> TransactionId {
        self.id
    }

    /// The protocol version of the request, and so of the reply.
    pub fn version(&self) -> u8 {
        self.envelope.dialect.version
    }

    /// The encoding of the request, and so of the reply.
    pub fn encoding(&self) -> Encoding {
        self.envelope.dialect.encoding
    }
}

/// A peer, and the dialect of a message exchanged with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Envelope {
    pub peer: SocketAddr,
    pub dialect: Dialect,
}

/// How a message is put.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Dialect {
    pub version: u8,
    pub encoding: Encoding,
}

/// One message for the transport to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transmit {
    /// The receiver.
    pub to: SocketAddr,
    /// The encoded message, with no framing.
    pub payload: Vec<u8>,
}

/// Why a request was not sent.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    /// The grammar has no empty transaction.
    #[error("an H.248 request needs at least one action")]
    Empty,
    /// The message is longer than [`Limits::message_octets`](crate::Limits::message_octets).
    #[error("the H.248 request takes {octets} octets and a message holds {limit}; split it")]
    TooLarge {
        /// The length of the encoded message.
        octets: usize,
        /// The longest that can be sent.
        limit: usize,
    },
    /// The peer's encoding has no form for something in the request.
    #[error("the H.248 request cannot be written: {0}")]
    Unwritable(EncodeError),
    /// Too many requests await a reply, or too many events wait to be polled.
    #[error("too many H.248 transactions are under way; try again when some have ended")]
    Busy,
}
