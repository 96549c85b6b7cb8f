//! The gateways that have registered.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Instant;

use crate::call::CallId;

/// A further gateway takes the place of a silent one without calls, or else gets error 510.
const MAX_GATEWAYS: usize = 1_024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Service {
    /// It has registered, and has yet to show that it got our reply.
    Arming,
    Ready,
    /// A request has gone unanswered. It takes calls only when no other can.
    Silent {
        since: Instant,
    },
    /// It has announced a graceful stop, and takes no new calls.
    Draining,
}

#[derive(Debug)]
pub(crate) struct Gateway {
    pub service: Service,
    pub calls: BTreeSet<CallId>,
    /// The request that arms all lines is outstanding.
    pub arming: bool,
    /// A probe is scheduled or outstanding.
    pub watched: bool,
    /// It may hold contexts of which we know nothing.
    pub needs_audit: bool,
    registered: Instant,
}

#[derive(Debug, Default)]
pub(crate) struct Gateways(BTreeMap<SocketAddr, Gateway>);

impl Gateways {
    /// Adds a gateway, or starts a known one afresh with its calls kept. `None` when there is no room.
    pub fn register(&mut self, address: SocketAddr, now: Instant) -> Option<&mut Gateway> {
        if self.0.len() >= MAX_GATEWAYS && !self.0.contains_key(&address) {
            let (&spare, _) = self
                .0
                .iter()
                .find(|(_, gateway)| gateway.is_silent() && gateway.calls.is_empty())?;
            self.0.remove(&spare);
        }
        let gateway = self.0.entry(address).or_insert(Gateway {
            service: Service::Arming,
            calls: BTreeSet::new(),
            arming: false,
            watched: false,
            needs_audit: false,
            registered: now,
        });
        (gateway.service, gateway.registered) = (Service::Arming, now);
        Some(gateway)
    }

    pub fn get(&mut self, address: SocketAddr) -> Option<&mut Gateway> {
        self.0.get_mut(&address)
    }

    pub fn remove(&mut self, address: SocketAddr) -> Option<Gateway> {
        self.0.remove(&address)
    }

    pub fn calls(&self, address: SocketAddr) -> Vec<CallId> {
        self.0
            .get(&address)
            .into_iter()
            .flat_map(|gateway| gateway.calls.iter().copied())
            .collect()
    }

    /// The gateway for a new call: the least loaded, and of equals the last to register.
    pub fn choose(&self) -> Option<SocketAddr> {
        let last_resort = self.count(Service::Arming) == 0;
        let usable = self.0.iter().filter(|(_, gateway)| {
            gateway.service == Service::Ready || (gateway.is_silent() && last_resort)
        });
        usable
            .min_by_key(|(_, gateway)| {
                (
                    gateway.is_silent(),
                    gateway.calls.len(),
                    std::cmp::Reverse(gateway.registered),
                )
            })
            .map(|(address, _)| *address)
    }

    pub fn count(&self, service: Service) -> usize {
        self.0
            .values()
            .filter(|gateway| gateway.service == service)
            .count()
    }
}

impl Gateway {
    fn is_silent(&self) -> bool {
        matches!(self.service, Service::Silent { .. })
    }
}
