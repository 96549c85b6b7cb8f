//! The control side: the H.248 link, the association with a controller, and the engine behind them.

mod metrics;
mod notifier;
mod registration;

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{ActionReply, ActionRequest, ErrorCode, ErrorDescriptor, TransactionId};
use h248_link::{Admission, Event, Incoming, Link, Transmit};
use telemetry::{Registry, Throttle};
use tracing::warn;

use crate::config::Config;
use crate::engine::{Binder, Engine};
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
        let link = h248_link::Config::new(config.mid(), admission, config.seed);
        let mut gateway = Self {
            link: Link::new(link, registry),
            registration: Registration::new(config.controllers.clone(), now),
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
        self.advance(now, binder);
    }

    /// Takes a report from the worker.
    pub fn handle_report(&mut self, report: Report, now: Instant) {
        self.engine.handle_report(report);
        self.advance(now, &mut NoRequests);
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.link.handle_timeout(now);
        self.advance(now, &mut NoRequests);
    }

    /// Ends every call and tells the controller that the gateway is going away.
    pub fn stop(&mut self, now: Instant) {
        self.engine.clear();
        self.registration.leave(&mut self.link, now);
        self.advance(now, &mut NoRequests);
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
        let timers = [self.link.poll_timeout(), self.registration.poll_timeout()];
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
        self.notifier.finish(id, delivered);
        if !delivered {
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
