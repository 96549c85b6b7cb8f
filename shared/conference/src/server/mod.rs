//! The server's interface. It takes no call yet.

use std::time::Instant;

use sip_agent::{DialogId, Event, Invitation};

use crate::{BridgeEvent, Config, Location, Output, PartyId};

/// Drain `poll_output` after `new` too: the first output sets the SIP agent up.
pub struct Server(Config);

impl Server {
    pub fn new(config: Config) -> Self {
        Self(config)
    }
    pub fn wants(&self, _: &Invitation) -> bool {
        false
    }
    pub fn owns(&self, _: DialogId) -> bool {
        false
    }
    pub fn handle_sip(&mut self, _: Event, _: Instant) {}
    pub fn handle_located(&mut self, _: PartyId, _: Location, _: Instant) {}
    pub fn handle_bridge(&mut self, _: PartyId, _: BridgeEvent, _: Instant) {}
    pub fn handle_timeout(&mut self, _: Instant) {}
    pub fn poll_timeout(&self) -> Option<Instant> {
        None
    }
    pub fn poll_output(&mut self) -> Option<Output> {
        None
    }
    pub fn shut_down(&mut self, _: Instant) {}
    pub fn conferences(&self) -> usize {
        0
    }
}
