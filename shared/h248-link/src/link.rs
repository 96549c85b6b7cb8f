//! The link: sorts what arrives between the requester and the responder.

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{
    ActionReply, ActionRequest, Body, DecodeError, ErrorCode, ErrorDescriptor, Message, Mid,
    Transaction, TransactionId, TransactionReply, TransactionRequest, VERSIONS,
};
use telemetry::{IntCounter, Registry, Throttle};

use crate::admission::canonical;
use crate::event::{Dialect, Envelope};
use crate::faults::Fault;
use crate::outbox::Outbox;
use crate::requester::Requester;
use crate::responder::Responder;
use crate::{Config, Encoding, Event, Incoming, RequestError, Transmit};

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
    dialects: HashMap<SocketAddr, Dialect>,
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
            dialects: HashMap::new(),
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
        let encoding = Encoding::of(octets);
        let envelope = |version| Envelope {
            peer,
            dialect: Dialect { version, encoding },
        };
        match h248_codec::decode(octets) {
            Ok(message) => self.handle_message(envelope(message.version), message, now),
            Err(error) => {
                let version = error.version.filter(|version| VERSIONS.contains(version));
                let version = version.unwrap_or(self.dialect_of(peer).version);
                self.handle_garbage(envelope(version), &error, now);
            }
        }
        self.update_gauges();
    }

    /// Ends each request to `peer` as [`Event::Unanswered`], since its connection is gone.
    ///
    /// The peer's own requests are still remembered: it may repeat them on a new connection.
    pub fn handle_closed(&mut self, peer: SocketAddr, now: Instant) {
        self.requester
            .handle_closed(canonical(peer), &mut self.events, now);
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
        let peer = canonical(to);
        let to = Envelope {
            peer,
            dialect: self.dialect_of(peer),
        };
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
    /// A peer that is back at [`Config::version`] and [`Config::encoding`] takes no memory.
    pub fn set_version(&mut self, peer: SocketAddr, version: u8) {
        self.change_dialect(peer, |dialect| dialect.version = version);
    }

    /// Sets the encoding of our later requests to `peer`. A reply has the encoding of its request.
    pub fn set_encoding(&mut self, peer: SocketAddr, encoding: Encoding) {
        self.change_dialect(peer, |dialect| dialect.encoding = encoding);
    }

    /// Changes [`Timers::send_pending`](crate::Timers::send_pending) for waits that start later.
    pub fn set_send_pending(&mut self, delay: Duration) {
        self.config.timers.send_pending = delay;
        self.responder.set_timers(self.config.timers.clamped());
    }

    /// Changes [`Timers::first_retransmit`](crate::Timers::first_retransmit) for later requests.
    pub fn set_first_retransmit(&mut self, wait: Duration) {
        self.config.timers.first_retransmit = wait;
        self.requester.set_timers(self.config.timers.clamped());
        self.responder.set_timers(self.config.timers.clamped());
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

    fn handle_message(&mut self, envelope: Envelope, message: Message, now: Instant) {
        let peer = envelope.peer;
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
    fn is_awaited(&self, peer: SocketAddr, transaction: &Transaction) -> bool {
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
            // Its reply would read as "your request could not be understood" whatever it held.
            Transaction::Request(TransactionRequest {
                id: id @ TransactionId(0),
                ..
            }) => {
                let cause = "transaction id 0 is reserved; count from 1";
                self.metrics.malformed.report(envelope.peer, cause, now);
                let error = ErrorDescriptor::new(ErrorCode::TRANSACTION_SYNTAX, cause);
                return self.send_error(envelope, TransactionReply::failed(id, error).into(), now);
            }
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
            Transaction::SegmentReply(ack) => {
                return self.responder.handle_segment_ack(
                    envelope.peer,
                    ack,
                    &mut self.outbox,
                    now,
                );
            }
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

    fn handle_garbage(&mut self, envelope: Envelope, error: &DecodeError, now: Instant) {
        let peer = envelope.peer;
        self.metrics.malformed.report(peer, error, now);
        if error.is_reply {
            return;
        }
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

    fn usual_dialect(&self) -> Dialect {
        Dialect {
            version: self.config.version,
            encoding: self.config.encoding,
        }
    }

    fn dialect_of(&self, peer: SocketAddr) -> Dialect {
        self.dialects
            .get(&peer)
            .copied()
            .unwrap_or(self.usual_dialect())
    }

    fn change_dialect(&mut self, peer: SocketAddr, change: impl FnOnce(&mut Dialect)) {
        let peer = canonical(peer);
        let mut dialect = self.dialects.remove(&peer).unwrap_or(self.usual_dialect());
        change(&mut dialect);
        if dialect == self.usual_dialect() {
            return;
        }
        if self.dialects.len() < self.config.limits.peer_dialects {
            self.dialects.insert(peer, dialect);
        } else {
            tracing::warn!(%peer, "too many H.248 peers; this one gets the usual version and encoding");
        }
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
