//! Call control, one file to a job:
//!
//! | | |
//! |---|---|
//! | `sip`, `admission`, `routing` | what SIP parties say; whether a call is taken; where it goes |
//! | `calls`, `relays`, `phones` | calls through a gateway, between SIP parties, and with IP phones |
//! | `conferences` | the parties of a conference |
//! | `service_change`, `gateways` | gateways that come and go; what they say |
//! | `supervision`, `leftovers` | gateways that fall silent; contexts without a call |
//! | `records`, `overview` | the store, and calls that come back from it; the status page |

mod admission;
mod calls;
mod conferences;
mod gateways;
mod leftovers;
mod overview;
mod phones;
mod records;
mod relays;
mod routing;
mod service_change;
mod sip;
mod supervision;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use h248_link::{Link, Transmit};
use sip_agent::{Command, Deadlines, DialogId, Status};
use telemetry::{Registry, Throttle};

use self::conferences::Conferences;
use crate::Config;
use crate::call::{Call, CallId};
use crate::gateway::{Gateways, Role};
use crate::ledger::{Cause, Ledger, Stage};
use crate::metrics::CallMetrics;
use crate::pace::Pace;
use crate::phone::{Directory, PhoneCall, Phones};
use crate::registrar::Registrar;
use crate::relay::Relay;
use crate::requests::{Arrival, Requests};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Call(CallId),
    Relay(CallId),
    Probe(SocketAddr),
    /// For a gateway with calls to be heard from.
    Loss(SocketAddr),
    /// For the store to name the calls that others had on a gateway.
    Claim(SocketAddr),
    Phone(SocketAddr),
    PhoneCall(CallId),
}

fn schedule(timers: &mut Deadlines<Timer>, timer: Timer, deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => timers.set(timer, deadline),
        None => timers.cancel(&timer),
    }
}

/// The registrar, the gateways and the calls between them, free of sockets and clocks.
///
/// After each call that takes `now`, drain [`poll_store`](Self::poll_store),
/// [`poll_sip`](Self::poll_sip) and [`poll_transmit`](Self::poll_transmit) in this order, and wake
/// it at [`poll_timeout`](Self::poll_timeout).
pub struct Controller {
    config: Config,
    registrar: Registrar,
    gateways: Gateways,
    requests: Requests,
    /// No two calls have the same id, whatever their kind.
    calls: BTreeMap<CallId, Call>,
    relays: BTreeMap<CallId, Relay>,
    phone_calls: BTreeMap<CallId, PhoneCall>,
    conferences: Option<Conferences>,
    phones: Phones,
    directory: Directory,
    ledger: Ledger,
    /// The most calls of each account that has a limit.
    call_limits: HashMap<String, u32>,
    store: store::Health,
    pace: Pace,
    by_dialog: HashMap<DialogId, CallId>,
    /// The calls that wait for a gateway.
    queued: BTreeSet<CallId>,
    last_call: CallId,
    calls_placed: u64,
    timers: Deadlines<Timer>,
    commands: VecDeque<Command>,
    stopping: bool,
    metrics: CallMetrics,
    complaints: Throttle,
}

impl Controller {
    /// A controller with no gateways and no users. Its metrics go into `registry`.
    pub fn new(config: Config, registry: &Registry) -> Self {
        Self {
            registrar: Registrar::default(),
            gateways: Gateways::default(),
            requests: Requests::new(Link::new(config.link(), registry)),
            calls: BTreeMap::new(),
            relays: BTreeMap::new(),
            phone_calls: BTreeMap::new(),
            conferences: config.conferences.clone().map(Conferences::new),
            phones: Phones::new(),
            directory: Directory::new(&config),
            ledger: Ledger::new(&config),
            call_limits: HashMap::new(),
            store: store::Health::default(),
            pace: Pace::new(config.max_call_rate),
            by_dialog: HashMap::new(),
            queued: BTreeSet::new(),
            // Gateways may still hold the ids of an earlier run.
            last_call: CallId((config.seed % 4_000_000_000) as u32),
            calls_placed: 0,
            timers: Deadlines::default(),
            commands: VecDeque::new(),
            stopping: false,
            metrics: CallMetrics::new(registry),
            complaints: Throttle::default(),
            config,
        }
    }

    /// Takes an H.248 datagram, whoever sent it and whatever it holds.
    pub fn handle_datagram(&mut self, from: SocketAddr, octets: &[u8], now: Instant) {
        if let Some(gateway) = self.gateways.get(from) {
            (gateway.heard, gateway.is_slow) = (now, false);
        }
        self.requests.link.handle_datagram(from, octets, now);
        self.settle(now);
    }

    /// Runs the timers that are due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.registrar.handle_timeout(now);
        self.requests.handle_timeout(now);
        self.with_server(|it| it.handle_timeout(now));
        while let Some(timer) = self.timers.pop_due(now) {
            match timer {
                Timer::Call(id) => self.with_call(id, now, |call| call.handle_timeout(now)),
                Timer::Relay(id) => self.with_relay(id, now, Relay::handle_timeout),
                Timer::Phone(phone) => {
                    self.with_phone(phone, now, |phone| phone.handle_timeout(now))
                }
                Timer::PhoneCall(id) => self.with_phone_call(id, now, PhoneCall::handle_timeout),
                Timer::Probe(gateway) => self.probe(gateway, now),
                Timer::Loss(gateway) => self.check_for_loss(gateway, now),
                Timer::Claim(gateway) => self.end_claim(gateway, false, now),
            }
        }
        self.settle(now);
    }

    /// Releases every call on both sides, and refuses new ones. It is done when
    /// [`calls`](Self::calls) is zero.
    pub fn shut_down(&mut self, now: Instant) {
        self.stop_calls(true, now);
        self.settle(now);
    }

    fn stop_calls(&mut self, answered_too: bool, now: Instant) {
        self.stopping = true;
        let (status, why) = (Status::SERVICE_UNAVAILABLE, "the controller is stopping");
        let pages = self.ledger.pages();
        let ending = pages.filter(|(_, page)| answered_too || page.stage == Stage::SettingUp);
        for id in Vec::from_iter(ending.map(|(id, _)| *id)) {
            self.ledger.blame(id, Cause::Shutdown);
            self.with_call(id, now, |call| call.release(status, why, now));
            self.with_relay(id, now, |call| call.release(status, why));
            self.with_phone_call(id, now, |call, phones| call.release(status, why, phones));
        }
        self.with_server(|it| it.shut_down(now));
    }

    /// Acts on all that the link has to say.
    fn settle(&mut self, now: Instant) {
        self.settle_conferences(now);
        while let Some(arrival) = self.requests.poll_arrival(now) {
            match arrival {
                Arrival::Request(incoming, actions) => self.handle_request(incoming, &actions, now),
                Arrival::Outcome(gateway, purpose, outcome) => {
                    self.handle_outcome(gateway, purpose, outcome, now)
                }
            }
            self.settle_conferences(now);
        }
        self.metrics.calls_active.set(self.calls() as i64);
        self.metrics.gateways_registered.set(self.gateways() as i64);
        self.metrics.phones_registered.set(self.phones() as i64);
        self.metrics.users_registered.set(self.users() as i64);
    }

    /// The next command for the SIP agent.
    pub fn poll_sip(&mut self) -> Option<Command> {
        self.commands.pop_front()
    }

    /// The next H.248 datagram to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.requests.link.poll_transmit()
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        [
            self.registrar.poll_timeout(),
            self.requests.poll_timeout(),
            self.timers.earliest(),
            (self.conferences.as_ref()).and_then(|it| it.server.poll_timeout()),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// The calls and conferences in any state. A call counts until the gateway has confirmed its release.
    pub fn calls(&self) -> usize {
        let conferences = self
            .conferences
            .as_ref()
            .map_or(0, |it| it.server.conferences());
        self.calls.len() + self.relays.len() + self.phone_calls.len() + conferences
    }

    /// Our H.248 requests that await a reply.
    pub fn transactions(&self) -> usize {
        self.requests.len()
    }

    /// The gateways that are ready for calls, IP phones among them.
    pub fn gateways(&self) -> usize {
        self.gateways.ready(Role::Trunk) + self.phones()
    }

    /// The IP phones that are armed and ready.
    pub fn phones(&self) -> usize {
        self.gateways.ready(Role::Phone)
    }

    /// The SIP users that have a contact.
    pub fn users(&self) -> usize {
        self.registrar.users()
    }
}
