//! The plain data that passes from an agent to its user.

use std::net::SocketAddr;
use std::time::Duration;

use crate::address;
use crate::{Extensions, Peer, Status};

/// Names one call. The agent numbers the calls it receives and its user those it places, and the
/// two ranges never meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DialogId(u64);

impl DialogId {
    /// The id of the `n`th call received.
    pub const fn incoming(n: u64) -> Self {
        Self(n << 1)
    }

    /// The id of the `n`th call placed with [`Command::Invite`](crate::Command::Invite).
    pub const fn outgoing(n: u64) -> Self {
        Self(n << 1 | 1)
    }
}

/// Names a received REGISTER until it is answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RegistrationId(pub u64);

/// Names a received MESSAGE until it is answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MessageId(pub u64);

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
    /// Who authenticated. Nobody does from a trusted address, or within a call.
    pub account: Option<String>,
    /// Max-Forwards as received, 1 or more. A request that carries the call on takes one less.
    pub hops: u8,
    /// What it has beyond a plain call.
    pub extensions: Extensions,
}

/// A MESSAGE (RFC 3428).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InstantMessage {
    /// The user or number in From.
    pub caller: String,
    /// The user or number in the Request-URI.
    pub callee: String,
    /// Who authenticated. Nobody does from a trusted address.
    pub account: Option<String>,
    /// Max-Forwards as received, 1 or more.
    pub hops: u8,
    /// The media type, with its parameters.
    pub content_type: String,
    /// The content.
    pub body: Vec<u8>,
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
    /// [`Command::HangUp`](crate::Command::HangUp) or [`Command::Reject`](crate::Command::Reject) has run its course.
    Local,
    /// The other side sent BYE.
    Bye,
    /// The caller sent CANCEL.
    Cancelled,
    /// The INVITE failed. Silence counts as 408 and an unreachable peer as 503.
    Refused(Status),
    /// A 2xx was never acknowledged, and BYE has been sent.
    NoAck,
    /// The session was not refreshed in time, or the other side has lost the call. BYE has been sent.
    Expired,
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
        /// Its SDP, for early media.
        answer: Option<String>,
    },
    /// Our INVITE or re-INVITE is answered, and ACK has been sent unless it had no offer. Also a
    /// refresh whose answer changes the session, and with [`Limits::renegotiates`](crate::Limits)
    /// the ACK for a 200 that held our offer.
    Answered {
        /// The call.
        dialog: DialogId,
        /// The SDP of the 2xx, or else of the last provisional response that had one.
        answer: Option<String>,
    },
    /// The callee of an extended call has answered in a reliable provisional response, whose PRACK
    /// waits for [`Command::Offer`](crate::Command::Offer). Other reliable responses are acknowledged
    /// at once, and reported as progress.
    EarlyAnswer {
        /// The call.
        dialog: DialogId,
        /// The SDP.
        answer: String,
        /// As [`Extensions::focus`].
        focus: Option<String>,
    },
    /// In an extended call: the PRACK of our answer, or an UPDATE with an offer.
    Offered {
        /// The call.
        dialog: DialogId,
        /// The SDP, which waits for [`Command::AnswerOffer`](crate::Command::AnswerOffer). A PRACK
        /// without one has had its 200.
        offer: Option<String>,
    },
    /// The outcome of [`Command::Offer`](crate::Command::Offer).
    OfferAnswered {
        /// The call.
        dialog: DialogId,
        /// The SDP answer, or the refusal.
        outcome: Result<String, Status>,
    },
    /// A NOTIFY for the conference package has come in an extended call, and has been answered.
    Notified {
        /// The call.
        dialog: DialogId,
        /// Its document.
        state: String,
    },
    /// The outcome of [`Command::Notify`](crate::Command::Notify).
    NotifyAnswered {
        /// The call.
        dialog: DialogId,
        /// The final response.
        status: Status,
    },
    /// Our re-INVITE failed, and the call stays as it was.
    ChangeRefused {
        /// The call.
        dialog: DialogId,
        /// The response, or 491 when another change is under way.
        status: Status,
    },
    /// With [`Limits::saves_dialogs`](crate::Limits), what another agent needs to resume the call.
    Saved {
        /// The call.
        dialog: DialogId,
        /// One line, which replaces any earlier one.
        state: String,
    },
    /// A MESSAGE waits to be answered or forwarded.
    MessageReceived {
        /// Names it in the command.
        id: MessageId,
        /// What it says.
        message: InstantMessage,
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
    /// A REGISTER waits for [`Command::AnswerRegistration`](crate::Command::AnswerRegistration).
    RegistrationRequested {
        /// Names it in the answer.
        id: RegistrationId,
        /// What it says.
        registration: Registration,
    },
    /// The outcome of [`Command::Register`](crate::Command::Register).
    Registered {
        /// The user that was to be registered.
        user: String,
        /// The time granted, or the refusal.
        outcome: Result<Duration, Status>,
    },
}

impl Event {
    /// The call that it belongs to, if any.
    pub fn dialog(&self) -> Option<DialogId> {
        match *self {
            Self::Invited { dialog, .. }
            | Self::Confirmed { dialog }
            | Self::Progress { dialog, .. }
            | Self::Answered { dialog, .. }
            | Self::EarlyAnswer { dialog, .. }
            | Self::Offered { dialog, .. }
            | Self::OfferAnswered { dialog, .. }
            | Self::Notified { dialog, .. }
            | Self::NotifyAnswered { dialog, .. }
            | Self::ChangeRefused { dialog, .. }
            | Self::Saved { dialog, .. }
            | Self::PictureRequested { dialog }
            | Self::Ended { dialog, .. } => Some(dialog),
            Self::MessageReceived { .. }
            | Self::RegistrationRequested { .. }
            | Self::Registered { .. } => None,
        }
    }
}

/// A message for the sockets to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transmit {
    /// Where it goes.
    pub peer: Peer,
    /// Where to connect when there is no connection to `peer`.
    pub reconnect: SocketAddr,
    /// The whole message.
    pub octets: Vec<u8>,
}
