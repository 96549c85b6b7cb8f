//! Call control. `calls` starts and ends calls, `service_change` admits gateways, and `gateways`
//! keeps them in service. `phones` switches IP phones.

mod calls;
mod gateways;
mod phones;
mod service_change;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use h248_link::{Link, Transmit};
use sip_agent::{Command, Deadlines, DialogId, EndReason, Event, Status};
use telemetry::{Registry, Throttle};

use crate::Config;
use crate::call::{Call, CallId};
use crate::gateway::{Gateways, Role};
use crate::metrics::CallMetrics;
use crate::phone::{Directory, PhoneCall, Phones};
use crate::registrar::Registrar;
use crate::requests::{Arrival, Requests};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Call(CallId),
    Probe(SocketAddr),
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
/// After each call that takes `now`, drain [`poll_sip`](Self::poll_sip) and
/// [`poll_transmit`](Self::poll_transmit), and wake it at [`poll_timeout`](Self::poll_timeout).
pub struct Controller {
    config: Config,
    registrar: Registrar,
    gateways: Gateways,
    requests: Requests,
    calls: BTreeMap<CallId, Call>,
    phones: Phones,
    directory: Directory,
    /// Their ids are apart from those of `calls`.
    phone_calls: BTreeMap<CallId, PhoneCall>,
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
            phones: Phones::new(),
            directory: Directory::new(&config),
            phone_calls: BTreeMap::new(),
            by_dialog: HashMap::new(),
            queued: BTreeSet::new(),
            // Gateways may still hold the ids of an earlier run.
            last_call: CallId((config.seed % 1_000) as u32 * 1_000_000),
            calls_placed: 0,
            timers: Deadlines::default(),
            commands: VecDeque::new(),
            stopping: false,
            metrics: CallMetrics::new(registry),
            complaints: Throttle::default(),
            config,
        }
    }

    /// Takes an event of the SIP agent.
    pub fn handle_sip(&mut self, event: Event, now: Instant) {
        match event {
            Event::Invited { dialog, invitation } => {
                self.handle_invitation(dialog, &invitation, now)
            }
            Event::Progress { dialog, status } if status != Status::TRYING => {
                if let Some(&id) = self.by_dialog.get(&dialog) {
                    self.with_phone_call(id, now, |call, _| call.handle_sip_ringing());
                }
            }
            Event::Answered { dialog, answer } => {
                self.handle_answer(dialog, answer.as_deref(), now)
            }
            Event::PictureRequested { dialog } => {
                if let Some(&id) = self.by_dialog.get(&dialog) {
                    self.with_call(id, now, |call| call.is_intra_wanted = true);
                }
            }
            Event::Ended { dialog, reason } => self.handle_end(dialog, reason, now),
            Event::RegistrationRequested { id, registration } => {
                let outcome = self.registrar.register(registration, now);
                self.commands
                    .push_back(Command::AnswerRegistration { id, outcome });
            }
            Event::Confirmed { .. } | Event::Progress { .. } | Event::Registered { .. } => {}
        }
        self.settle(now);
    }

    fn handle_answer(&mut self, dialog: DialogId, answer: Option<&str>, now: Instant) {
        if let Some(&id) = self.by_dialog.get(&dialog) {
            self.with_call(id, now, |call| call.handle_sip_answer(answer, now));
            self.with_phone_call(id, now, |call, phones| {
                call.handle_sip_answer(answer, phones)
            });
        }
    }

    fn handle_end(&mut self, dialog: DialogId, reason: EndReason, now: Instant) {
        let status = match reason {
            EndReason::Refused(status) => status,
            _ => Status::REQUEST_TERMINATED,
        };
        if let Some(&id) = self.by_dialog.get(&dialog) {
            let why = format!("SIP: {reason:?}");
            self.with_call(id, now, |call| call.handle_sip_end(status, &why, now));
            self.with_phone_call(id, now, |call, phones| {
                call.handle_sip_end(status, &why, phones)
            });
        }
    }

    /// Takes an H.248 datagram, whoever sent it and whatever it holds.
    pub fn handle_datagram(&mut self, from: SocketAddr, octets: &[u8], now: Instant) {
        self.requests.link.handle_datagram(from, octets, now);
        self.settle(now);
    }

    /// Runs the timers that are due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.registrar.handle_timeout(now);
        self.requests.handle_timeout(now);
        while let Some(timer) = self.timers.pop_due(now) {
            match timer {
                Timer::Call(id) => self.with_call(id, now, |call| call.handle_timeout(now)),
                Timer::Phone(phone) => {
                    self.with_phone(phone, now, |phone| phone.handle_timeout(now))
                }
                Timer::PhoneCall(id) => self.with_phone_call(id, now, PhoneCall::handle_timeout),
                Timer::Probe(gateway) => self.probe(gateway, now),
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
        for id in Vec::from_iter(self.calls.keys().copied()) {
            self.with_call(id, now, |call| {
                if answered_too || call.is_setting_up() {
                    call.release(status, why, now);
                }
            });
        }
        for id in Vec::from_iter(self.phone_calls.keys().copied()) {
            self.with_phone_call(id, now, |call, phones| {
                if answered_too || call.is_setting_up() {
                    call.release(status, why, phones);
                }
            });
        }
    }

    /// Acts on all that the link has to say.
    fn settle(&mut self, now: Instant) {
        while let Some(arrival) = self.requests.poll_arrival(now) {
            match arrival {
                Arrival::Request(incoming, actions) => self.handle_request(incoming, &actions, now),
                Arrival::Outcome(gateway, purpose, outcome) => {
                    self.handle_outcome(gateway, purpose, outcome, now)
                }
            }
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
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// The calls in any state. A call counts until the gateway has confirmed its release.
    pub fn calls(&self) -> usize {
        self.calls.len() + self.phone_calls.len()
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
