//! The link: sorts what arrives between the requester and the responder.

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{
    ActionReply, ActionRequest, Body, DecodeError, ErrorCode, ErrorDescriptor, Message, Mid,
    Transaction, TransactionId, TransactionReply, TransactionRequest, VERSIONS, text,
};
use telemetry::{IntCounter, Registry, Throttle};

use crate::admission::canonical;
use crate::event::Envelope;
use crate::faults::Fault;
use crate::outbox::Outbox;
use crate::requester::Requester;
use crate::responder::Responder;
use crate::{Config, Event, Incoming, RequestError, Transmit};

/// Replies to admitted peers' garbage: 200 at once, then 100 a second.
const PEER_ERROR_BUDGET: Throttle = Throttle::new(200, Duration::from_millis(10));
/// Replies to strangers, whose source address may be a victim's: 20 at once, then 10 a second.
const STRANGER_ERROR_BUDGET: Throttle = Throttle::new(20, Duration::from_millis(100));

/// The transaction layer of one gateway or controller, towards all of its peers.
///
/// After any call that takes `now`, drain [`poll_event`](Self::poll_event) and
/// [`poll_transmit`](Self::poll_transmit), and arm a timer for [`poll_timeout`](Self::poll_timeout).
pub struct Link {
    config: Config,
    versions: HashMap<SocketAddr, u8>,
    requester: Requester,
    responder: Responder,
    outbox: Outbox,
    events: VecDeque<Event>,
    peer_error_budget: Throttle,
    stranger_error_budget: Throttle,
    metrics: Metrics,
}

impl Link {
    /// A link with nothing under way. Its metrics, named `h248_*`, go into `registry`, which
    /// therefore serves one link only.
    pub fn new(config: Config, registry: &Registry) -> Self {
        let timers = config.timers.clamped();
        Self {
            versions: HashMap::new(),
            requester: Requester::new(timers, config.limits, config.seed, registry),
            responder: Responder::new(timers, config.limits, registry),
            outbox: Outbox::new(&config, registry),
            events: VecDeque::new(),
            peer_error_budget: PEER_ERROR_BUDGET,
            stranger_error_budget: STRANGER_ERROR_BUDGET,
            metrics: Metrics::new(registry),
            config,
        }
    }

    /// Takes one message as it came from the network, whoever sent it and whatever it holds.
    pub fn handle_datagram(&mut self, from: SocketAddr, octets: &[u8], now: Instant) {
        let peer = canonical(from);
        self.metrics.received.inc();
        match text::decode(octets) {
            Ok(message) => self.handle_message(peer, message, now),
            Err(error) => self.handle_garbage(peer, &error, now),
        }
        self.update_gauges();
    }

    /// Does whatever is due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.requester
            .handle_timeout(&mut self.events, &mut self.outbox, now);
        self.responder.handle_timeout(&mut self.outbox, now);
        self.update_gauges();
    }

    /// Sends a request, and repeats it until [`Event::Reply`] or [`Event::Unanswered`].
    pub fn request(
        &mut self,
        to: SocketAddr,
        actions: Vec<ActionRequest>,
        now: Instant,
    ) -> Result<TransactionId, RequestError> {
        if self.events_are_full() {
            return Err(RequestError::Busy);
        }
        let to = self.usual_envelope(canonical(to));
        let id = self.requester.request(to, actions, &mut self.outbox, now)?;
        self.update_gauges();
        Ok(id)
    }

    /// Answers an [`Event::Request`]. Only the first answer counts, and only within
    /// [`Timers::max_execution`](crate::Timers::max_execution).
    pub fn reply(
        &mut self,
        to: Incoming,
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
        now: Instant,
    ) {
        self.responder.reply(&to, result, &mut self.outbox, now);
        self.update_gauges();
    }

    /// Stops repeating a request and ignores any later reply. The peer may still run it.
    pub fn abandon(&mut self, id: TransactionId) {
        self.requester.abandon(id);
        self.update_gauges();
    }

    /// Sets the version of our later requests to `peer`. A reply has the version of its request.
    ///
    /// Setting [`Config::version`] frees the peer's entry.
    pub fn set_version(&mut self, peer: SocketAddr, version: u8) {
        let peer = canonical(peer);
        self.versions.remove(&peer);
        if version == self.config.version {
            return;
        }
        if self.versions.len() < self.config.limits.peer_versions {
            self.versions.insert(peer, version);
        } else {
            tracing::warn!(%peer, version, "too many H.248 peers; this one gets the default version");
        }
    }

    /// The next thing to act on.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// The next message to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.outbox.pop()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout); `None` once nothing is held.
    pub fn poll_timeout(&self) -> Option<Instant> {
        [self.requester.next_due(), self.responder.next_due()]
            .into_iter()
            .flatten()
            .min()
    }

    fn handle_message(&mut self, peer: SocketAddr, message: Message, now: Instant) {
        let envelope = Envelope {
            peer,
            version: message.version,
        };
        let admitted = self.config.admission.admits(peer);
        match message.body {
            Body::Error(error) if admitted => self.metrics.peer_errors.report(peer, error, now),
            Body::Error(error) => self.metrics.strangers.report(peer, error, now),
            // Transactions in one message are independent (8.3).
            Body::Transactions(transactions) => {
                for transaction in transactions {
                    if admitted || self.is_awaited(peer, &transaction) {
                        self.handle_transaction(envelope, &message.mid, transaction, now);
                    } else {
                        self.turn_away(envelope, &transaction, now);
                    }
                }
            }
        }
    }

    /// A peer that may not command us may still answer what we asked it.
    fn is_awaited(&mut self, peer: SocketAddr, transaction: &Transaction) -> bool {
        match *transaction {
            Transaction::Reply(TransactionReply { id, .. }) | Transaction::Pending(id) => {
                self.requester.awaits(peer, id)
            }
            _ => false,
        }
    }

    fn handle_transaction(
        &mut self,
        envelope: Envelope,
        mid: &Mid,
        transaction: Transaction,
        now: Instant,
    ) {
        let event = match transaction {
            Transaction::Request(request) => self.handle_request(envelope, mid, request, now),
            // Id 0 is how a peer says that it could not read a request of ours (8.2.2).
            Transaction::Reply(TransactionReply {
                id: TransactionId(0),
                result: Err(error),
                ..
            }) => {
                return self.metrics.peer_errors.report(envelope.peer, error, now);
            }
            Transaction::Reply(reply) => {
                self.requester
                    .handle_reply(envelope, reply, &mut self.outbox, now)
            }
            Transaction::Pending(id) => self.requester.handle_pending(envelope.peer, id, now),
            Transaction::ResponseAck(ranges) => {
                return self.responder.handle_ack(envelope.peer, &ranges);
            }
            // Our replies are never segmented.
            Transaction::SegmentReply(_) => None,
        };
        self.events.extend(event);
    }

    fn handle_request(
        &mut self,
        envelope: Envelope,
        mid: &Mid,
        TransactionRequest { id, actions }: TransactionRequest,
        now: Instant,
    ) -> Option<Event> {
        if self
            .responder
            .absorb_repeat(envelope.peer, id, &mut self.outbox)
        {
            return None;
        }
        let backlog = self
            .events_are_full()
            .then_some("too many events are waiting");
        if let Some(shortage) = self.responder.shortage().or(backlog) {
            self.metrics.overload.report(envelope.peer, shortage, now);
            let error = ErrorDescriptor::new(ErrorCode::INSUFFICIENT_RESOURCES, shortage);
            self.outbox
                .send(envelope, TransactionReply::failed(id, error));
            return None;
        }
        let incoming = Incoming {
            envelope,
            id,
            mid: mid.clone(),
            received: now,
        };
        self.responder.start(&incoming);
        Some(Event::Request { incoming, actions })
    }

    fn turn_away(&mut self, envelope: Envelope, transaction: &Transaction, now: Instant) {
        let advice = "if this is a peer, add its address to the configuration";
        self.metrics.strangers.report(envelope.peer, advice, now);
        if let Transaction::Request(request) = transaction {
            let refusal = TransactionReply::failed(request.id, ErrorCode::UNAUTHORIZED_SENDER);
            self.send_error(envelope, refusal.into(), now);
        }
    }

    fn handle_garbage(&mut self, peer: SocketAddr, error: &DecodeError, now: Instant) {
        self.metrics.malformed.report(peer, error, now);
        if error.is_reply {
            return;
        }
        let version = error.version.filter(|version| VERSIONS.contains(version));
        let envelope = version.map_or(self.usual_envelope(peer), |version| Envelope {
            peer,
            version,
        });
        let body = match error.request {
            None => ErrorDescriptor::from(error).into(),
            Some(id) if !self.config.admission.admits(peer) => {
                TransactionReply::failed(id, ErrorCode::UNAUTHORIZED_SENDER).into()
            }
            // A damaged copy must not fail a request that has been taken whole.
            Some(id) if self.responder.absorb_repeat(peer, id, &mut self.outbox) => return,
            Some(id) => TransactionReply::failed(id, error).into(),
        };
        self.send_error(envelope, body, now);
    }

    fn send_error(&mut self, to: Envelope, body: Body, now: Instant) {
        let budget = if self.config.admission.admits(to.peer) {
            &mut self.peer_error_budget
        } else {
            &mut self.stranger_error_budget
        };
        match budget.allow(now) {
            Some(_) => self.outbox.send(to, body),
            None => self.metrics.errors_withheld.inc(),
        }
    }

    fn usual_envelope(&self, peer: SocketAddr) -> Envelope {
        let version = *self.versions.get(&peer).unwrap_or(&self.config.version);
        Envelope { peer, version }
    }

    fn events_are_full(&self) -> bool {
        self.events.len() >= self.config.limits.queued_events
    }

    fn update_gauges(&self) {
        self.requester.update_gauges();
        self.responder.update_gauges();
    }
}

struct Metrics {
    received: IntCounter,
    errors_withheld: IntCounter,
    malformed: Fault,
    strangers: Fault,
    overload: Fault,
    peer_errors: Fault,
}

impl Metrics {
    fn new(registry: &Registry) -> Self {
        let fault = |metric, description| Fault::new(registry, metric, description);
        Self {
            received: registry.counter(
                "h248_messages_received_total",
                "H.248 messages received, readable or not",
            ),
            errors_withheld: registry.counter(
                "h248_error_replies_withheld_total",
                "H.248 error replies held back by the rate limit",
            ),
            malformed: fault(
                "h248_malformed_messages_total",
                "H.248 message that cannot be read",
            ),
            strangers: fault(
                "h248_unauthorized_total",
                "H.248 from a source that is not admitted",
            ),
            overload: fault(
                "h248_overload_refusals_total",
                "H.248 request refused for lack of room",
            ),
            peer_errors: fault(
                "h248_peer_errors_total",
                "H.248 message of ours rejected by the peer",
            ),
        }
    }
}
