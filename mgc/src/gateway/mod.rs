//! The gateways that have registered.

mod lines;
mod shedding;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{ContextId, Mid, Profile, RequestId, TerminationId};
use h248_link::Encoding;

use self::lines::Lines;
use self::shedding::Shedding;
use crate::call::CallId;

/// A further gateway takes the place of a silent one without calls, or else gets error 510.
const MAX_GATEWAYS: usize = 1_024;
/// A gateway whose lines are not known is taken to have one E1.
const USUAL_LINES: usize = 30;
/// The gateways on which one call is tried.
const MAX_TRIES: usize = 3;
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

/// Why the store is being asked for a gateway's calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    /// They may still be up.
    AfterFailover,
    /// They may still lack their records.
    Routine,
}

/// What a call asks of a gateway.
#[derive(Clone, Debug, Default)]
pub(crate) struct Need {
    pub lines: Option<TerminationId>,
    pub gateway: Option<String>,
    pub multicast: bool,
    pub tried: Vec<SocketAddr>,
}

#[derive(Debug)]
pub(crate) struct Gateway {
    mid: Mid,
    pub role: Role,
    /// Changed only by [`Gateways::set_service`].
    service: Service,
    pub calls: BTreeSet<CallId>,
    /// Each line that a call holds, with the last call to take it.
    pub held: HashMap<TerminationId, CallId>,
    pub shedding: Shedding,
    /// The request that arms all lines is outstanding.
    pub arming: bool,
    /// A probe is outstanding.
    pub is_probed: bool,
    pub heard: Instant,
    /// It has kept a request waiting, and has said nothing since.
    pub is_slow: bool,
    /// By the operator.
    pub is_drained: bool,
    pub lines: Lines,
    pub claim: Option<Claim>,
    /// Of our requests.
    pub version: u8,
    pub encoding: Encoding,
    pub leftovers: Leftovers,
    /// Unknown until its audit is answered.
    pub transcodes: Option<bool>,
    pub has_multicast: bool,
    /// The contexts that were handed over, each with the request id of its events.
    pub inherited: BTreeMap<ContextId, RequestId>,
    registered: Instant,
}

#[derive(Debug, Default)]
pub(crate) struct Gateways {
    all: BTreeMap<SocketAddr, Gateway>,
    /// The names that the operator has given, whether or not they have registered.
    drained: Vec<String>,
    /// How many of each [`Role`] are ready.
    ready: [usize; 2],
}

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
        self.set_service(address, Service::Arming);
        let gateway = self.all.entry(address).or_insert(Gateway {
            mid: mid.clone(),
            role,
            service: Service::Arming,
            calls: BTreeSet::new(),
            held: HashMap::new(),
            shedding: Shedding::default(),
            arming: false,
            is_probed: false,
            heard: now,
            is_slow: false,
            is_drained: false,
            lines: Lines::default(),
            claim: None,
            version: 1,
            encoding: Encoding::default(),
            leftovers: Leftovers::None,
            transcodes: None,
            has_multicast: false,
            inherited: BTreeMap::new(),
            registered: now,
        });
        (gateway.registered, gateway.shedding) = (now, Shedding::default());
        gateway.is_drained = self
            .drained
            .iter()
            .any(|name| gateway.is_called(address, name));
        Some(gateway)
    }

    pub fn set_service(&mut self, address: SocketAddr, service: Service) {
        if let Some(gateway) = self.all.get_mut(&address) {
            let ready = &mut self.ready[gateway.role as usize];
            *ready += usize::from(service == Service::Ready);
            *ready -= usize::from(gateway.service == Service::Ready);
            gateway.service = service;
        }
    }

    pub fn set_drained(&mut self, names: Vec<String>) {
        for (address, gateway) in &mut self.all {
            gateway.is_drained = names.iter().any(|name| gateway.is_called(*address, name));
        }
        self.drained = names;
    }

    pub fn iter(&self) -> impl Iterator<Item = (SocketAddr, &Gateway)> {
        self.all
            .iter()
            .map(|(address, gateway)| (*address, gateway))
    }

    pub fn find(&self, address: SocketAddr) -> Option<&Gateway> {
        self.all.get(&address)
    }

    /// The last to register under this mId.
    pub fn named(&self, name: &str) -> Option<SocketAddr> {
        let namesakes = self.iter().filter(|(_, it)| it.name() == name);
        Some(namesakes.max_by_key(|(_, it)| it.registered)?.0)
    }

    fn lacks_room_for(&self, address: SocketAddr) -> bool {
        self.all.len() >= MAX_GATEWAYS && !self.all.contains_key(&address)
    }

    /// The gateway that has to go before one can register at `address`.
    pub fn displaced_by(&self, address: SocketAddr) -> Option<SocketAddr> {
        let mut all = self.lacks_room_for(address).then(|| self.all.iter())?;
        let (spare, _) =
            all.find(|(_, gateway)| gateway.is_silent() && gateway.calls.is_empty())?;
        Some(*spare)
    }

    pub fn get(&mut self, address: SocketAddr) -> Option<&mut Gateway> {
        self.all.get_mut(&address)
    }

    pub fn role(&self, address: SocketAddr) -> Option<Role> {
        self.all.get(&address).map(|gateway| gateway.role)
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.all.keys().copied().collect()
    }

    /// The other port of the same host at which a gateway of this name is registered.
    pub fn former_address(&self, mid: &Mid, address: SocketAddr) -> Option<SocketAddr> {
        let is_it = |(known, gateway): &(&SocketAddr, &Gateway)| {
            known.ip() == address.ip() && **known != address && gateway.mid == *mid
        };
        self.all.iter().find(is_it).map(|(known, _)| *known)
    }

    pub fn relocate(&mut self, from: SocketAddr, to: SocketAddr) {
        if let Some(gateway) = self.all.remove(&from) {
            self.remove(to);
            self.all.insert(
                to,
                Gateway {
                    is_probed: false,
                    claim: None,
                    ..gateway
                },
            );
        }
    }

    pub fn remove(&mut self, address: SocketAddr) -> Option<Gateway> {
        let gateway = self.all.remove(&address)?;
        self.ready[gateway.role as usize] -= usize::from(gateway.service == Service::Ready);
        Some(gateway)
    }

    pub fn calls(&self, address: SocketAddr) -> Vec<CallId> {
        self.all
            .get(&address)
            .into_iter()
            .flat_map(|gateway| gateway.calls.iter().copied())
            .collect()
    }

    /// The gateway for a call: the least loaded, and of equals the last to register. One that is
    /// unlikely to succeed is only the last resort for a first try.
    pub fn choose(&mut self, need: &Need) -> Option<SocketAddr> {
        let (is_first_try, expects_better) = (need.tried.is_empty(), self.expects_trunk());
        let rank = |(&address, gateway): (&SocketAddr, &mut Gateway)| {
            let is_serving =
                gateway.service == Service::Ready || gateway.is_silent() && !expects_better;
            let is_able = gateway.has_multicast || !need.multicast;
            let is_named = need
                .gateway
                .as_ref()
                .is_none_or(|name| gateway.is_called(address, name));
            let is_new = !need.tried.contains(&address) && need.tried.len() < MAX_TRIES;
            if gateway.role != Role::Trunk
                || gateway.is_drained
                || !(is_serving && is_able && is_named && is_new)
            {
                return None;
            }
            let group = need
                .lines
                .as_ref()
                .and_then(|group| gateway.lines.in_service(group));
            let doubts = [group == Some(0), gateway.is_silent(), gateway.is_slow];
            let load = gateway.calls.len() * 1_000_000 / group.unwrap_or(USUAL_LINES).max(1);
            let (shed, age) = (
                gateway.shedding.percent(),
                std::cmp::Reverse(gateway.registered),
            );
            let rank = (doubts, shed, load, age, address);
            (is_first_try || !doubts.contains(&true)).then_some(rank)
        };
        self.all
            .iter_mut()
            .filter_map(rank)
            .min()
            .map(|(.., address)| address)
    }

    /// Whether a trunk gateway is about to become ready.
    pub fn expects_trunk(&self) -> bool {
        (self.all.values()).any(|it| it.role == Role::Trunk && it.service == Service::Arming)
    }

    pub fn ready(&self, role: Role) -> usize {
        self.ready[role as usize]
    }
}

impl Gateway {
    pub fn service(&self) -> Service {
        self.service
    }

    /// Its mId, by which the store knows it.
    pub fn name(&self) -> String {
        self.mid.to_string()
    }

    /// Whether `name` is its mId, with or without brackets, its address or its host.
    fn is_called(&self, address: SocketAddr, name: &str) -> bool {
        let bare = |text: &str| text.replace(['<', '>', '[', ']'], "").to_ascii_lowercase();
        let host = address.ip().to_canonical();
        let names = [
            self.name(),
            SocketAddr::new(host, address.port()).to_string(),
            host.to_string(),
        ];
        names.iter().any(|own| bare(own) == bare(name))
    }

    pub fn is_silent(&self) -> bool {
        matches!(self.service, Service::Silent { .. })
    }
}
