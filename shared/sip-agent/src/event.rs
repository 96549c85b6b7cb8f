//! The plain data that passes between an agent and its user.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use crate::Status;
use crate::address;

/// Names one call. The agent numbers the calls it receives and its user those it places, and the
/// two ranges never meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DialogId(u64);

impl DialogId {
    /// The id of the `n`th call received.
    pub fn incoming(n: u64) -> Self {
        Self(n << 1)
    }

    /// The id of the `n`th call placed with [`Command::Invite`].
    pub fn outgoing(n: u64) -> Self {
        Self(n << 1 | 1)
    }
}

/// Names a received REGISTER until it is answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RegistrationId(pub u64);

/// How SIP messages travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    /// One message in each datagram.
    Udp,
    /// A stream, framed by Content-Length.
    Tcp,
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
        })
    }
}

/// The neighbour at the other end of a datagram or connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Peer {
    /// UDP or TCP.
    pub transport: Transport,
    /// Its address and port.
    pub address: SocketAddr,
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.transport, self.address)
    }
}

/// Whom to call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    /// The Request-URI, such as a registered contact.
    pub uri: String,
    /// The neighbour through which it is reached.
    pub peer: Peer,
}

impl Target {
    /// The user or number `user` at `peer`. Any text is escaped as a URI needs.
    pub fn user_at(user: &str, peer: Peer) -> Self {
        Self {
            uri: address::sip_uri(user, peer.address),
            peer,
        }
    }
}

/// A received request that starts a call or changes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invitation {
    /// The Call-ID, for logs.
    pub call_id: String,
    /// The user or number in the Request-URI, with escapes decoded. Empty when there is none.
    pub callee: String,
    /// The user or number in From, likewise.
    pub caller: String,
    /// The SDP offer, unless the INVITE has no body.
    pub offer: Option<String>,
    /// Where it came from.
    pub peer: Peer,
}

/// A contact of a registered user, and how long it stays.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    /// The contact URI.
    pub contact: String,
    /// Zero removes the binding.
    pub expires: Duration,
}

/// What a REGISTER asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BindingChange {
    /// Add, refresh or remove these. A query lists none.
    Update(Vec<Binding>),
    /// `Contact: *`.
    RemoveAll,
}

/// A received REGISTER.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Registration {
    /// The user in To, with escapes decoded.
    pub user: String,
    /// What is asked for.
    pub change: BindingChange,
    /// Where it came from.
    pub peer: Peer,
}

/// Why a call is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EndReason {
    /// [`Command::HangUp`] or [`Command::Reject`] has run its course.
    Local,
    /// The other side sent BYE.
    Bye,
    /// The caller sent CANCEL.
    Cancelled,
    /// The INVITE failed. Silence counts as 408 and an unreachable peer as 503.
    Refused(Status),
    /// Our 200 OK was never acknowledged, and BYE has been sent.
    NoAck,
}

/// What an agent reports. Each dialog gets exactly one [`Event::Ended`], which is its last event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A call arrives, and 100 Trying has been sent. With [`Limits::renegotiates`](crate::Limits),
    /// also a re-INVITE or UPDATE in a call that is up; its callee is empty.
    Invited {
        /// The call.
        dialog: DialogId,
        /// What the INVITE says.
        invitation: Invitation,
    },
    /// The caller acknowledged our answer.
    Confirmed {
        /// The call.
        dialog: DialogId,
    },
    /// The callee sent a provisional response, such as 100 or 180.
    Progress {
        /// The call.
        dialog: DialogId,
        /// The response.
        status: Status,
    },
    /// The callee answered, and ACK has been sent. With [`Limits::renegotiates`](crate::Limits),
    /// also the ACK for a 200 that held our offer.
    Answered {
        /// The call.
        dialog: DialogId,
        /// The SDP of the 2xx, or else of the last provisional response that had one.
        answer: Option<String>,
    },
    /// The other side asks for an intra picture (RFC 5168), and has been answered.
    PictureRequested {
        /// The call.
        dialog: DialogId,
    },
    /// The call is over and its id is forgotten.
    Ended {
        /// The call.
        dialog: DialogId,
        /// Why.
        reason: EndReason,
    },
    /// A REGISTER waits for [`Command::AnswerRegistration`].
    RegistrationRequested {
        /// Names it in the answer.
        id: RegistrationId,
        /// What it says.
        registration: Registration,
    },
    /// The outcome of [`Command::Register`].
    Registered {
        /// The user that was to be registered.
        user: String,
        /// The time granted, or the refusal.
        outcome: Result<Duration, Status>,
    },
}

/// What an agent is told. A command for a call that is over, or in another state, is ignored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// Send 180 Ringing.
    Ring {
        /// A received call.
        dialog: DialogId,
    },
    /// Send 200 OK, and repeat it until ACK.
    Answer {
        /// A received call.
        dialog: DialogId,
        /// The SDP answer, or our offer if the INVITE had none.
        answer: String,
    },
    /// Refuse a call that has not been answered, or a change to one that has. A request that
    /// changes nothing gets our last SDP instead.
    Reject {
        /// A received call.
        dialog: DialogId,
        /// 300 or above.
        status: Status,
    },
    /// Place a call.
    Invite {
        /// A fresh id from [`DialogId::outgoing`].
        dialog: DialogId,
        /// Whom to call.
        target: Target,
        /// The user or number for From, any text. `None` calls anonymously.
        caller: Option<String>,
        /// The SDP offer.
        offer: String,
    },
    /// Ask for an intra picture (RFC 5168), if the other side has said that it allows INFO.
    RequestPicture {
        /// A call that is up.
        dialog: DialogId,
    },
    /// End a call in any state, with CANCEL, BYE or 603 as that state needs.
    HangUp {
        /// The call.
        dialog: DialogId,
    },
    /// Register this agent's address, once. Send it again to refresh.
    Register {
        /// Where to register.
        registrar: Peer,
        /// The user's name, any text.
        user: String,
        /// The time asked for. Zero removes the registration.
        expires: Duration,
    },
    /// Answer a REGISTER.
    AnswerRegistration {
        /// From [`Event::RegistrationRequested`].
        id: RegistrationId,
        /// All the user's bindings, or the refusal.
        outcome: Result<Vec<Binding>, Status>,
    },
}

/// A message for the sockets to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transmit {
    /// Where it goes.
    pub peer: Peer,
    /// Where to connect when there is no TCP connection to `peer`.
    pub reconnect: SocketAddr,
    /// The whole message.
    pub octets: Vec<u8>,
}
