//! The gateways that have registered.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{ContextId, Mid, Profile, RequestId};

use crate::call::CallId;

/// A further gateway takes the place of a silent one without calls, or else gets error 510.
const MAX_GATEWAYS: usize = 1_024;
const PHONE_PROFILE: &str = "IPPhone";
const PHONE_PROFILE_VERSION: u8 = 1;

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

/// What a gateway is, by its profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It has lines for 3G calls.
    Trunk,
    /// RFC 3054.
    Phone,
}

impl Role {
    pub fn of(profile: Option<&Profile>) -> Self {
        match profile {
            Some(profile) if profile.name.is(PHONE_PROFILE) => Self::Phone,
            _ => Self::Trunk,
        }
    }

    /// Our version of a profile that we know, if the gateway offers a higher one.
    pub fn counter_offer(offered: &Profile) -> Option<Profile> {
        (offered.name.is(PHONE_PROFILE) && offered.version > PHONE_PROFILE_VERSION)
            .then(|| Profile::new(PHONE_PROFILE, PHONE_PROFILE_VERSION))
    }
}

/// What to make of contexts that belong to none of our calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Leftovers {
    /// There can be none.
    #[default]
    None,
    /// They are subtracted.
    Orphaned,
    /// Another controller has handed them over, and they stay until their calls end.
    Inherited,
}

#[derive(Debug)]
pub(crate) struct Gateway {
    mid: Mid,
    pub role: Role,
    pub service: Service,
    pub calls: BTreeSet<CallId>,
    /// The request that arms all lines is outstanding.
    pub arming: bool,
    /// A probe is scheduled or outstanding.
    pub watched: bool,
    pub leftovers: Leftovers,
    /// Unknown until its audit is answered.
    pub transcodes: Option<bool>,
    /// The contexts that were handed over, each with the request id of its events.
    pub inherited: BTreeMap<ContextId, RequestId>,
    registered: Instant,
}

#[derive(Debug, Default)]
pub(crate) struct Gateways(BTreeMap<SocketAddr, Gateway>);

impl Gateways {
    /// Adds a gateway, or starts a known one afresh with its calls and role kept.
    /// `None` when there is no room.
    pub fn register(
        &mut self,
        address: SocketAddr,
        mid: &Mid,
        role: Role,
        now: Instant,
    ) -> Option<&mut Gateway> {
        if self.lacks_room_for(address) {
            return None;
        }
        let gateway = self.0.entry(address).or_insert(Gateway {
            mid: mid.clone(),
            role,
            service: Service::Arming,
            calls: BTreeSet::new(),
            arming: false,
            watched: false,
            leftovers: Leftovers::None,
            transcodes: None,
            inherited: BTreeMap::new(),
            registered: now,
        });
        (gateway.service, gateway.registered) = (Service::Arming, now);
        Some(gateway)
    }

    fn lacks_room_for(&self, address: SocketAddr) -> bool {
        self.0.len() >= MAX_GATEWAYS && !self.0.contains_key(&address)
    }

    /// The gateway that has to go before one can register at `address`.
    pub fn displaced_by(&self, address: SocketAddr) -> Option<SocketAddr> {
        let mut all = self.lacks_room_for(address).then(|| self.0.iter())?;
        let (spare, _) =
            all.find(|(_, gateway)| gateway.is_silent() && gateway.calls.is_empty())?;
        Some(*spare)
    }

    pub fn get(&mut self, address: SocketAddr) -> Option<&mut Gateway> {
        self.0.get_mut(&address)
    }

    pub fn role(&self, address: SocketAddr) -> Option<Role> {
        self.0.get(&address).map(|gateway| gateway.role)
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.0.keys().copied().collect()
    }

    /// The other port of the same host at which a gateway of this name is registered.
    pub fn former_address(&self, mid: &Mid, address: SocketAddr) -> Option<SocketAddr> {
        let is_it = |(known, gateway): &(&SocketAddr, &Gateway)| {
            known.ip() == address.ip() && **known != address && gateway.mid == *mid
        };
        self.0.iter().find(is_it).map(|(known, _)| *known)
    }

    pub fn relocate(&mut self, from: SocketAddr, to: SocketAddr) {
        if let Some(gateway) = self.0.remove(&from) {
            self.0.insert(
                to,
                Gateway {
                    watched: false,
                    ..gateway
                },
            );
        }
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
        let last_resort = !self.expects_trunk();
        let usable = self.trunks().filter(|(_, gateway)| {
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

    /// Whether a trunk gateway is about to become ready.
    pub fn expects_trunk(&self) -> bool {
        self.trunks()
            .any(|(_, gateway)| gateway.service == Service::Arming)
    }

    fn trunks(&self) -> impl Iterator<Item = (&SocketAddr, &Gateway)> {
        self.0
            .iter()
            .filter(|(_, gateway)| gateway.role == Role::Trunk)
    }

    pub fn ready(&self, role: Role) -> usize {
        self.0
            .values()
            .filter(|gateway| gateway.service == Service::Ready && gateway.role == role)
            .count()
    }
}

impl Gateway {
    fn is_silent(&self) -> bool {
        matches!(self.service, Service::Silent { .. })
    }
}
