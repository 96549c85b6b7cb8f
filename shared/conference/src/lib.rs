//! Signalling for many-to-many calls over IP multicast, free of sockets and clocks.
//!
//! [`Server`] is the focus: a back-to-back user agent that gives each media component a group
//! address, negotiates with all invitees at once, and keeps everyone told of who takes part.
//! [`Party`] is a phone that can join such groups. Both speak through the commands and events of
//! `sip-agent`, and neither touches media.

mod config;
mod output;
mod party;
mod pool;
mod qos;
mod roster;
mod server;

pub use config::{BadGroup, Config, Group, MAX_NAME, MAX_PARTIES, Timers};
pub use output::{BridgeEvent, Location, Output, PartyId};
pub use party::{Party, PartyOutput, Profile, Stream};
pub use pool::{BadPool, Pool};
pub use roster::{Participant, Presence, Share};
pub use server::Server;
