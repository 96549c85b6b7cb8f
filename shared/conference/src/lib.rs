//! Signalling for many-to-many calls over IP multicast, free of sockets and clocks.
#![allow(dead_code, missing_docs)]

mod config;
mod output;
mod pool;
mod server;

pub use config::{BadGroup, Config, Group, MAX_NAME, MAX_PARTIES, Timers};
pub use output::{BridgeEvent, Location, Output, PartyId};
pub use pool::{BadPool, Pool};
pub use server::Server;
