//! The plain data that passes between a server and its user.

use sip_agent::{Command, Status, Target};

/// Names one party of one conference. A server never uses an id twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PartyId(pub u64);

/// Where an invitee is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// A SIP phone, which may turn out to need a bridge.
    Sip(Target),
    /// A phone that takes part through a gateway.
    Bridged,
    /// Nowhere: the invitee fails with 404.
    Unknown,
}

/// What becomes of an [`Output::Bridge`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BridgeEvent {
    /// The phone rings.
    Ringing,
    /// The phone has picked up.
    Answered {
        /// SDP with the offer's sections, in which port 0 refuses a component.
        answer: String,
    },
    /// The call is over or has failed. No [`Output::Unbridge`] follows.
    Ended(Status),
}

/// What a server asks of its user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// A command for the SIP agent.
    Sip(Command),
    /// Find an invitee, and tell [`Server::handle_located`](crate::Server::handle_located).
    Locate {
        /// The invitee.
        party: PartyId,
        /// Its user or number.
        user: String,
    },
    /// Call a phone through a gateway, and tell [`Server::handle_bridge`](crate::Server::handle_bridge).
    Bridge {
        /// The invitee.
        party: PartyId,
        /// Its user or number.
        user: String,
        /// The initiator.
        caller: String,
        /// The initiator's account.
        account: Option<String>,
        /// SDP with a section for each of the party's components: group, TTL, port and one format.
        /// The direction is the party's own, so `recvonly` means that it must not send to the group.
        offer: String,
    },
    /// A bridged party's directions have changed.
    Rebridge {
        /// The party.
        party: PartyId,
        /// The sections of [`Output::Bridge`], in the same order.
        offer: String,
    },
    /// End a bridged party's call, in any state.
    Unbridge {
        /// The party.
        party: PartyId,
    },
    /// A party that is not bridged has connected.
    Joined {
        /// The party.
        party: PartyId,
        /// The user part of the conference's URI.
        conference: String,
        /// Who placed this party's call: the initiator, or a late joiner itself.
        caller: String,
        /// The party's user or number.
        user: String,
        /// The caller's account.
        account: Option<String>,
        /// Whether it started the conference.
        is_initiator: bool,
    },
    /// A party that is not bridged has gone, whether or not it had connected.
    Left {
        /// The party.
        party: PartyId,
        /// 200 if it had connected, and otherwise why not.
        status: Status,
        /// As in [`Output::Joined`].
        conference: String,
        /// As in [`Output::Joined`].
        caller: String,
        /// As in [`Output::Joined`].
        user: String,
        /// As in [`Output::Joined`].
        account: Option<String>,
        /// As in [`Output::Joined`].
        is_initiator: bool,
    },
}
