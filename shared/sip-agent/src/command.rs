//! What an agent is told, as plain data.

use std::fmt;
use std::time::Duration;

use crate::{
    Binding, DialogId, Extensions, InstantMessage, MessageId, Network, Peer, RegistrationId, Scope,
    Status, Target,
};

/// Who must authenticate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access {
    /// The realm of the challenges, which is part of every [`Credentials`].
    pub realm: String,
    /// Addresses that are never challenged.
    pub trusted: Vec<Network>,
    /// Addresses that speak for many users, and are throttled only by user.
    pub proxies: Vec<Network>,
}

/// An account, as hex digests of `user:realm:password`. An empty digest matches nothing.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    /// The account's name.
    pub user: String,
    /// The MD5 digest.
    pub md5: String,
    /// The SHA-256 digest.
    pub sha256: String,
}

/// The digests are as good as the password, so they stay out of logs.
impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Credentials({:?})", self.user)
    }
}

/// What an agent is told. A command for a call that is over, or in another state, is ignored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// Send 180 Ringing.
    Ring {
        /// A received call.
        dialog: DialogId,
    },
    /// Send a provisional response, with early media if there is an answer.
    Progress {
        /// A received call.
        dialog: DialogId,
        /// 101 to 199.
        status: Status,
        /// The SDP that [`Command::Answer`] will repeat.
        answer: Option<String>,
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
        /// The SDP offer. An empty one asks the callee to offer: see [`Command::Acknowledge`].
        offer: String,
        /// Max-Forwards, if not 70.
        hops: Option<u8>,
    },
    /// Place a call with extensions. Its fields are otherwise those of [`Command::Invite`].
    InviteExtended {
        /// A fresh id.
        dialog: DialogId,
        /// Whom to call.
        target: Target,
        /// The user or number for From.
        caller: Option<String>,
        /// The SDP offer.
        offer: String,
        /// Max-Forwards, if not 70.
        hops: Option<u8>,
        /// What it requires, supports and lists.
        extensions: Extensions,
    },
    /// Let these received calls be extended ones. In such a call, [`Command::Progress`] and
    /// [`Command::Ring`] are reliable as the caller asks, and [`Command::Answer`] waits its turn and
    /// has no SDP after a reliable answer.
    Extend(Scope),
    /// Give a conference's URI as our Contact, with `isfocus`.
    Focus {
        /// A received call, before any response but 100.
        dialog: DialogId,
        /// The user part of the URI.
        user: String,
    },
    /// Make an offer: in the PRACK that an [`Event::EarlyAnswer`](crate::Event::EarlyAnswer) waits
    /// for, or else in UPDATE. The outcome is `OfferAnswered`.
    Offer {
        /// An extended call.
        dialog: DialogId,
        /// The SDP. An empty one gives a PRACK without an offer, and no outcome.
        offer: String,
    },
    /// Respond to an [`Event::Offered`](crate::Event::Offered) that had an offer.
    AnswerOffer {
        /// An extended call.
        dialog: DialogId,
        /// The SDP answer, or the refusal.
        outcome: Result<String, Status>,
    },
    /// Send NOTIFY for the conference package. The outcome is `NotifyAnswered`.
    Notify {
        /// An extended call, from its first reliable response on.
        dialog: DialogId,
        /// A conference-info document (RFC 4575).
        state: String,
    },
    /// Change a call that is up. The outcome is `Answered`, `ChangeRefused` or `Ended`.
    Reinvite {
        /// The call.
        dialog: DialogId,
        /// As in [`Command::Invite`].
        offer: String,
    },
    /// Send the ACK for a 2xx that held the other side's offer.
    Acknowledge {
        /// The call.
        dialog: DialogId,
        /// The SDP answer.
        answer: String,
    },
    /// Take over a call from an earlier agent, and send a re-INVITE.
    Resume {
        /// A fresh id from [`DialogId::outgoing`].
        dialog: DialogId,
        /// From the call's last [`Event::Saved`](crate::Event::Saved).
        state: String,
        /// The last SDP that we sent.
        sdp: String,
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
    /// Send a MESSAGE on, and answer the received one with the outcome.
    ForwardMessage {
        /// The received MESSAGE.
        id: MessageId,
        /// Whom to send it to.
        target: Target,
        /// What to send. Max-Forwards is its `hops`, but always less than was received.
        message: InstantMessage,
    },
    /// Answer a MESSAGE.
    AnswerMessage {
        /// The received MESSAGE.
        id: MessageId,
        /// 200 or above.
        status: Status,
    },
    /// Demand authentication. Until then, every request is admitted.
    SetAccess(Access),
    /// Replace all accounts.
    SetAccounts(Vec<Credentials>),
    /// Answer challenges to our own requests.
    SetLogin {
        /// The account's name.
        user: String,
        /// Its password.
        password: String,
    },
}
