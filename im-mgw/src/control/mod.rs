//! The control side: the H.248 link, the association with a controller, and the engine behind them.

mod metrics;
mod notifier;
mod registration;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{
    ActionReply, ActionRequest, ErrorCode, ErrorDescriptor, TerminationId, TransactionId,
};
use h248_link::{Admission, Event, Incoming, Link, Timers, Transmit};
use telemetry::{Registry, Throttle};
use tracing::warn;

use crate::config::Config;
use crate::engine::{Binder, Directive, Engine, UserInput};
use crate::orders::{Order, Report};
use metrics::Metrics;
use notifier::Notifier;
use registration::Registration;

/// The gateway as its controller sees it.
///
/// After each `handle_*` call, send all of [`Gateway::poll_transmit`], hand all of
/// [`Gateway::poll_order`] to the worker, and sleep until [`Gateway::poll_timeout`].
pub struct Gateway {
    link: Link,
    registration: Registration,
    engine: Engine,
    notifier: Notifier,
    metrics: Metrics,
    refusals: Throttle,
    user_interface: Option<TerminationId>,
    grace: Duration,
    /// The end of the grace, once a stop has been asked for.
    stop_at: Option<Instant>,
}

/// What the gateway holds for calls. All zero when there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Holdings {
    /// Contexts.
    pub contexts: usize,
    /// Multiplex and RTP terminations.
    pub ephemeral_terminations: usize,
    /// RTP ports.
    pub rtp_ports: usize,
    /// Terminations whose events the controller has yet to acknowledge.
    pub notifying_terminations: usize,
}

impl Gateway {
    /// A gateway that begins to register at `now`.
    pub fn new(config: &Config, registry: &Registry, now: Instant) -> Self {
        let admission = Admission::Addresses(config.controllers.clone());
        // However short the timeout, several repeats fit into it.
        let (usual, repeat) = (Timers::default(), config.mgc_timeout / 4);
        let timers = Timers {
            give_up: config.mgc_timeout,
            max_retransmit: usual.max_retransmit.min(repeat),
            pending_retransmit: usual.pending_retransmit.min(repeat),
            ..usual
        };
        let link = h248_link::Config {
            encoding: config.encoding,
            version: config.version,
            timers,
            ..h248_link::Config::new(config.mid(), admission, config.seed)
        };
        let mut gateway = Self {
            link: Link::new(link, registry),
            registration: Registration::new(config, now),
            user_interface: config.user_interface.clone(),
            grace: config.grace,
            stop_at: None,
            engine: Engine::new(config),
            notifier: Notifier::default(),
            metrics: Metrics::new(registry),
            refusals: Throttle::default(),
        };
        gateway.handle_timeout(now);
        gateway
    }

    /// Takes a datagram from the H.248 port, and runs the commands in it.
    pub fn handle_datagram(
        &mut self,
        from: SocketAddr,
        octets: &[u8],
        now: Instant,
        binder: &mut dyn Binder,
    ) {
        self.link.handle_datagram(from, octets, now);
        if self.registration.controller() == Some(from) {
            self.engine.handle_activity(now);
        }
        self.advance(now, binder);
    }

    /// The TCP connection to `peer` has ended, or could not be opened.
    pub fn handle_closed(&mut self, peer: SocketAddr, now: Instant) {
        self.link.handle_closed(peer, now);
        if self.registration.controller() == Some(peer) {
            self.registration.lose(now);
        }
        self.advance(now, &mut NoRequests);
    }

    /// Takes what the user of an IP phone does. Any other gateway ignores it.
    pub fn handle_user(&mut self, input: UserInput, now: Instant) {
        if let Some(keys) = &self.user_interface {
            self.engine.handle_user(keys, input, now);
        }
        self.advance(now, &mut NoRequests);
    }

    /// Takes a report from the worker.
    pub fn handle_report(&mut self, report: Report, now: Instant) {
        self.engine.handle_report(report, now);
        self.advance(now, &mut NoRequests);
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.link.handle_timeout(now);
        self.engine.handle_timeout(now);
        self.advance(now, &mut NoRequests);
    }

    /// Begins to stop. Calls that are up get the configured grace, which a second call cuts short.
    /// Then they are ended, and the controller is told that the gateway is gone.
    pub fn stop(&mut self, now: Instant) {
        let has_grace =
            self.stop_at.is_none() && !self.grace.is_zero() && self.engine.context_count() > 0;
        self.stop_at = Some(if has_grace { now + self.grace } else { now });
        self.engine.drain(true);
        if has_grace {
            self.registration
                .announce_grace(self.grace, &mut self.link, now);
        }
        self.advance(now, &mut NoRequests);
    }

    /// Whether new calls can be taken, or else why not.
    pub fn readiness(&self) -> Result<(), &'static str> {
        match (self.stop_at, self.registration.controller()) {
            (Some(_), _) => Err("the gateway is stopping"),
            (None, None) => Err("no controller has accepted the gateway"),
            (None, Some(_)) => Ok(()),
        }
    }

    /// Whether, after [`Gateway::stop`], the controller has been told or given up on.
    pub fn has_left(&self) -> bool {
        self.registration.has_left()
    }

    /// The next datagram to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.link.poll_transmit()
    }

    /// The next order for the worker.
    pub fn poll_order(&mut self) -> Option<Order> {
        self.engine.poll_order()
    }

    /// When to call [`Gateway::handle_timeout`].
    pub fn poll_timeout(&self) -> Option<Instant> {
        let timers = [
            self.link.poll_timeout(),
            self.registration.poll_timeout(),
            self.engine.poll_timeout(),
            self.stop_at.filter(|_| !self.registration.is_leaving()),
        ];
        timers.into_iter().flatten().min()
    }

    /// What the gateway holds just now.
    pub fn holdings(&self) -> Holdings {
        Holdings {
            contexts: self.engine.context_count(),
            ephemeral_terminations: self.engine.ephemeral_count(),
            rtp_ports: self.engine.ports_in_use(),
            notifying_terminations: self.notifier.len(),
        }
    }

    fn advance(&mut self, now: Instant, binder: &mut dyn Binder) {
        while let Some(event) = self.link.poll_event() {
            match event {
                Event::Request { incoming, actions } => {
                    self.handle_request(incoming, &actions, now, binder);
                }
                Event::Reply { id, result, .. } => self.handle_outcome(id, Some(result), now),
                Event::Unanswered { id, .. } => self.handle_outcome(id, None, now),
            }
        }
        while let Some(directive) = self.engine.poll_directive() {
            match directive {
                Directive::Handoff(target) => self.registration.hand_off(target, now),
                Directive::Restart => self.registration.restart(now),
                Directive::Timers(state) => {
                    self.link.set_first_retransmit(Duration::from_millis(
                        state.controller_execution_ms.into(),
                    ));
                    self.link
                        .set_send_pending(Duration::from_millis(state.own_pending_ms.into()));
                }
            }
        }
        let is_time = |at| at <= now || self.engine.context_count() == 0;
        if self.stop_at.is_some_and(is_time) && !self.registration.is_leaving() {
            self.engine.clear(now);
            self.registration.leave(&mut self.link, now);
        }
        self.registration.advance(&mut self.link, now);
        while let Some(notification) = self.engine.poll_notification() {
            if !self.notifier.push(notification) {
                self.metrics.events_dropped.inc();
            }
        }
        let controller = self.registration.controller();
        if let Some(controller) = controller {
            (self.notifier).send(&self.engine, &mut self.link, controller, now);
        }
        self.metrics.update(self.holdings(), controller.is_some());
    }

    fn handle_request(
        &mut self,
        incoming: Incoming,
        actions: &[ActionRequest],
        now: Instant,
        binder: &mut dyn Binder,
    ) {
        let result = (self.registration.admit(incoming.peer()))
            .map(|()| self.engine.execute(actions, now, binder));
        if let Some((action, error)) = first_error(&result) {
            self.metrics.count_error(error.code);
            if let Some(suppressed) = self.refusals.allow(now) {
                let context = action.map(|action| action.context).unwrap_or_default();
                let termination = action.and_then(|action| action.commands.last()?.termination());
                let termination = termination.map(tracing::field::display);
                let transaction = incoming.id();
                warn!(%transaction, %context, termination, suppressed, "refused with {error}");
            }
        }
        self.link.reply(incoming, result, now);
    }

    /// `outcome` is `None` where the request went unanswered.
    fn handle_outcome(&mut self, id: TransactionId, outcome: Option<Outcome>, now: Instant) {
        if self.registration.awaits(id) {
            return (self.registration).handle_outcome(outcome, &mut self.link, now);
        }
        // A controller that has restarted no longer knows us, and says so with one of these.
        const DISOWNED: [ErrorCode; 3] = [
            ErrorCode::UNAUTHORIZED,
            ErrorCode::UNAUTHORIZED_SENDER,
            ErrorCode::NOT_REGISTERED,
        ];
        let delivered = outcome.is_some_and(|result| {
            first_error(&result).is_none_or(|(_, error)| !DISOWNED.contains(&error.code))
        });
        // A Notify to a controller that has handed us off says nothing of the new one.
        let sent_to = self.notifier.finish(id, delivered);
        if !delivered && sent_to == self.registration.controller() {
            self.registration.lose(now);
        }
    }
}

type Outcome = Result<Vec<ActionReply>, ErrorDescriptor>;

fn first_error(outcome: &Outcome) -> Option<(Option<&ActionReply>, &ErrorDescriptor)> {
    match outcome {
        Ok(actions) => {
            (actions.iter()).find_map(|action| Some((Some(action), action.first_error()?)))
        }
        Err(error) => Some((None, error)),
    }
}

/// Only a datagram brings requests, so no other input needs a port.
struct NoRequests;

impl Binder for NoRequests {
    fn bind(&mut self, _: crate::orders::RtpPort) -> bool {
        false
    }
}
