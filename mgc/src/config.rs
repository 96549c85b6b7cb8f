//! What call control is told at the start.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;

use h248_codec::{Mid, TerminationId, VERSIONS};
use h248_link::{Admission, Encoding};

use crate::route::Destination;
use crate::{DialPlan, Hotline, PhoneNumber, Route, Trunk};

/// The configuration of a [`Controller`](crate::Controller).
#[derive(Clone, Debug)]
pub struct Config {
    /// Its name in call records and among the controllers that share a database.
    pub name: String,
    /// Whether somebody takes what [`poll_store`](crate::Controller::poll_store) gives.
    pub has_store: bool,
    /// That of the accounts that may log in.
    pub realm: String,
    /// Where numbers lead. Without any, every number is dialled on any line.
    pub routes: Vec<Route>,
    /// Those that the routes name.
    pub trunks: Vec<Trunk>,
    /// Without it there are no conferences.
    pub conferences: Option<conference::Config>,
    /// The silence after which a gateway's calls are released.
    pub gateway_timeout: Duration,
    /// New calls in a second. A further one gets 503.
    pub max_call_rate: u32,
    /// The name under which it sends H.248.
    pub mid: Mid,
    /// The hosts, besides loopback, from which gateways are admitted.
    pub gateways: Vec<IpAddr>,
    /// The highest protocol version that it agrees to.
    pub version: u8,
    /// The encoding of its requests. Without one, each gateway gets that of its registration.
    pub encoding: Option<Encoding>,
    /// Who is rung for a 3G call. Where no route fits, it is the user who registered last.
    pub incoming: Vec<IncomingRoute>,
    /// The numbers of IP phones. Any other phone has the number that its domain name starts with.
    pub phones: Vec<PhoneNumber>,
    /// The phones that call without dialling.
    pub hotlines: Vec<Hotline>,
    /// Without one, phones' numbers complete at once, and any other on `#` or a timeout.
    pub digit_map: Option<DialPlan>,
    /// Calls in any state. A further SIP call gets 503, and a further 3G call is refused.
    pub max_calls: usize,
    /// An answered call is released after this time.
    pub max_call_duration: Duration,
    /// The source of the first call and transaction ids.
    pub seed: u64,
}

impl Config {
    /// The defaults for a controller that takes H.248 at `address`.
    pub fn new(address: SocketAddr) -> Self {
        Self {
            name: address.to_string(),
            has_store: false,
            realm: store::DEFAULT_REALM.into(),
            routes: Vec::new(),
            trunks: Vec::new(),
            conferences: None,
            gateway_timeout: Duration::from_secs(20),
            max_call_rate: 1_000,
            mid: address.into(),
            gateways: Vec::new(),
            version: *VERSIONS.end(),
            encoding: None,
            incoming: Vec::new(),
            phones: Vec::new(),
            hotlines: Vec::new(),
            digit_map: None,
            max_calls: 10_000,
            max_call_duration: Duration::from_secs(12 * 3600),
            seed: 0,
        }
    }

    pub(crate) fn link(&self) -> h248_link::Config {
        let mut link =
            h248_link::Config::new(self.mid.clone(), admission(&self.gateways), self.seed);
        // A dozen tries fit into the 8 s that a caller waits, also after a Pending.
        link.timers.max_retransmit = Duration::from_secs(1);
        link.timers.pending_retransmit = Duration::from_millis(600);
        link
    }

    pub(crate) fn trunk(&self, name: &str) -> Option<&Trunk> {
        self.trunks.iter().find(|trunk| trunk.is_named(name))
    }

    /// Whether a `voice:` route has this line, and no `lines:` route names it more closely.
    pub(crate) fn is_voice_line(&self, line: &TerminationId) -> bool {
        let groups = self.routes.iter().filter_map(|it| match &it.destination {
            Destination::Voice(lines) => Some((lines, true)),
            Destination::Lines(lines) => Some((lines, false)),
            Destination::User(_) | Destination::Trunk(_) => None,
        });
        let fitting = groups.filter(|(lines, _)| lines.matches(line));
        let closest =
            fitting.max_by_key(|(it, is_voice)| (!it.is_wildcard(), it.as_str().len(), !is_voice));
        closest.is_some_and(|(_, is_voice)| is_voice)
    }

    /// Whether some number leads through a gateway.
    pub(crate) fn needs_gateway(&self) -> bool {
        let leads_through = |route: &Route| match &route.destination {
            Destination::Lines(_) | Destination::Voice(_) => true,
            Destination::Trunk(name) => self.trunk(name).is_some_and(|it| it.is_clearmode),
            Destination::User(_) => false,
        };
        self.routes.is_empty() || self.routes.iter().any(leads_through)
    }

    /// The user for calls on `line`. A route that names lines wins over one for all.
    pub(crate) fn user_for(&self, line: &TerminationId) -> Option<&str> {
        let names_it = |route: &&IncomingRoute| {
            route
                .lines
                .as_ref()
                .is_some_and(|lines| lines.matches(line))
        };
        let for_all = || self.incoming.iter().find(|route| route.lines.is_none());
        self.incoming
            .iter()
            .find(names_it)
            .or_else(for_all)
            .map(|route| route.user.as_str())
    }
}

/// Admits `hosts` besides loopback.
pub(crate) fn admission(hosts: &[IpAddr]) -> Admission {
    let loopback = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
    match hosts {
        [] => Admission::Loopback,
        others => Admission::Ips([&loopback, others].concat()),
    }
}

/// `USER` for every line, or `LINE=USER`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct IncomingRoute {
    lines: Option<TerminationId>,
    user: String,
}

/// A text that is not an [`IncomingRoute`].
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a route: write USER or LINE=USER, as in TDM_1/1=alice")]
pub struct InvalidRoute(String);

impl FromStr for IncomingRoute {
    type Err = InvalidRoute;

    fn from_str(text: &str) -> Result<Self, InvalidRoute> {
        let invalid = || InvalidRoute(text.to_owned());
        let (lines, user) = match text.split_once('=') {
            Some((lines, user)) => (Some(lines.trim().parse().map_err(|_| invalid())?), user),
            None => (None, text),
        };
        match user.trim() {
            "" => Err(invalid()),
            user => Ok(Self {
                lines,
                user: user.to_owned(),
            }),
        }
    }
}

impl TryFrom<String> for IncomingRoute {
    type Error = InvalidRoute;

    fn try_from(text: String) -> Result<Self, InvalidRoute> {
        text.parse()
    }
}
