//! Peers' requests, from arrival to the end of LONG-TIMER (RFC 3525 D.1.1 and D.1.4).

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{
    AckRange, ActionReply, ErrorCode, ErrorDescriptor, Transaction, TransactionId, TransactionReply,
};
use telemetry::{IntCounter, IntGauge, Registry};

use crate::agenda::Agenda;
use crate::event::Envelope;
use crate::faults::Fault;
use crate::outbox::Outbox;
use crate::reply_cache::{Answer, Key, ReplyCache};
use crate::{Incoming, Limits, Timers};

pub(crate) struct Responder {
    timers: Timers,
    limits: Limits,
    running: Agenda<Key, Running>,
    cache: ReplyCache,
    metrics: Metrics,
}

struct Running {
    envelope: Envelope,
    id: TransactionId,
    received: Instant,
    pending_sent: bool,
}

impl Running {
    fn key(&self) -> Key {
        (self.envelope.peer, self.id)
    }

    fn send_pending(&mut self, outbox: &mut Outbox, metrics: &Metrics) {
        self.pending_sent = true;
        metrics.pendings.inc();
        outbox.send(self.envelope, Transaction::Pending(self.id));
    }
}

impl Responder {
    pub fn new(timers: Timers, limits: Limits, registry: &Registry) -> Self {
        Self {
            timers,
            limits,
            running: Agenda::new(),
            cache: ReplyCache::new(timers.long_timer),
            metrics: Metrics::new(registry),
        }
    }

    pub fn set_timers(&mut self, timers: Timers) {
        self.timers = timers;
    }

    /// Deals with a request that has been seen before, and tells whether this one has.
    pub fn absorb_repeat(
        &mut self,
        peer: SocketAddr,
        id: TransactionId,
        outbox: &mut Outbox,
    ) -> bool {
        match (self.running.get_mut((peer, id)), self.cache.get((peer, id))) {
            (Some(running), _) => running.send_pending(outbox, &self.metrics),
            (None, Some(Answer::Stored(reply))) => outbox.push(peer, reply.to_vec()),
            (None, Some(Answer::Acknowledged)) => {}
            (None, None) => return false,
        }
        self.metrics.repeats.inc();
        true
    }

    /// The bound that leaves no room for a new request, if one does.
    pub fn shortage(&self) -> Option<&'static str> {
        if self.running.len() >= self.limits.running_requests {
            Some("too many transactions are running")
        } else if self.running.len() + self.cache.len() >= self.limits.remembered_requests
            || self.cache.octets() >= self.limits.cached_reply_octets
        {
            Some("the reply cache is full")
        } else {
            None
        }
    }

    pub fn start(&mut self, incoming: &Incoming) {
        let &Incoming {
            envelope,
            id,
            received,
            ..
        } = incoming;
        self.metrics.received.inc();
        self.wait(
            Running {
                envelope,
                id,
                received,
                pending_sent: false,
            },
            received,
        );
    }

    pub fn reply(
        &mut self,
        to: &Incoming,
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
        outbox: &mut Outbox,
        now: Instant,
    ) {
        let same_request = |running: &Running| running.received == to.received;
        if let Some(running) = self.running.remove_if((to.peer(), to.id), same_request) {
            self.finish(&running, result, outbox, now);
        }
    }

    pub fn handle_ack(&mut self, peer: SocketAddr, ranges: &[AckRange]) {
        for &range in ranges {
            self.cache.acknowledge(peer, range);
        }
    }

    pub fn handle_timeout(&mut self, outbox: &mut Outbox, now: Instant) {
        self.cache.expire(now);
        while let Some((_, mut running)) = self.running.pop_due(now) {
            if now >= running.received + self.timers.max_execution {
                let error = self.fail(&running, ErrorCode::TOO_MANY_PENDINGS.into(), now);
                self.finish(&running, Err(error), outbox, now);
            } else {
                running.send_pending(outbox, &self.metrics);
                self.wait(running, now);
            }
        }
    }

    pub fn next_due(&self) -> Option<Instant> {
        [self.running.next_due(), self.cache.next_due()]
            .into_iter()
            .flatten()
            .min()
    }

    pub fn update_gauges(&self) {
        self.metrics.running.set(self.running.len() as i64);
        self.metrics.cache_entries.set(self.cache.len() as i64);
        self.metrics.cache_octets.set(self.cache.octets() as i64);
    }

    fn wait(&mut self, running: Running, now: Instant) {
        let due =
            (now + self.timers.send_pending).min(running.received + self.timers.max_execution);
        self.running.insert(running.key(), due, running);
    }

    fn finish(
        &mut self,
        running: &Running,
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
        outbox: &mut Outbox,
        now: Instant,
    ) {
        let reply = |result| TransactionReply {
            id: running.id,
            segment: None,
            immediate_ack: running.pending_sent,
            result,
        };
        let dialect = running.envelope.dialect;
        let written = match result {
            // The grammar has no reply without an action or an error.
            Ok(actions) if actions.is_empty() => Err(ErrorCode::INTERNAL_FAILURE.into()),
            result => match outbox.encode(dialect, reply(result)) {
                Ok(payload) if payload.len() <= self.limits.message_octets => Ok(payload),
                Ok(_) => Err(ErrorCode::REPLY_TOO_LARGE.into()),
                Err(cause) => Err(ErrorDescriptor::new(ErrorCode::INTERNAL_FAILURE, cause)),
            },
        };
        let payload = written
            .or_else(|error| outbox.encode(dialect, reply(Err(self.fail(running, error, now)))))
            .unwrap_or_default();
        self.cache.insert(running.key(), &payload, now);
        outbox.push(running.envelope.peer, payload);
    }

    fn fail(&mut self, running: &Running, error: ErrorDescriptor, now: Instant) -> ErrorDescriptor {
        let detail = format_args!("transaction {}: {error}", running.id);
        self.metrics
            .replaced
            .report(running.envelope.peer, detail, now);
        error
    }
}

struct Metrics {
    received: IntCounter,
    repeats: IntCounter,
    pendings: IntCounter,
    replaced: Fault,
    running: IntGauge,
    cache_entries: IntGauge,
    cache_octets: IntGauge,
}

impl Metrics {
    fn new(registry: &Registry) -> Self {
        Self {
            received: registry.counter(
                "h248_requests_received_total",
                "H.248 requests run for peers",
            ),
            repeats: registry.counter(
                "h248_duplicate_requests_total",
                "H.248 requests that came again and were not run",
            ),
            pendings: registry.counter(
                "h248_pendings_sent_total",
                "Pendings for peers' H.248 requests",
            ),
            replaced: Fault::new(
                registry,
                "h248_replies_replaced_total",
                "H.248 reply too large, late, empty or unwritable, and replaced by an error",
            ),
            running: registry.gauge(
                "h248_requests_running",
                "Peers' H.248 requests that await our reply",
            ),
            cache_entries: registry.gauge(
                "h248_reply_cache_entries",
                "Answered H.248 requests that are remembered",
            ),
            cache_octets: registry.gauge(
                "h248_reply_cache_bytes",
                "Size of the H.248 replies kept for repeating",
            ),
        }
    }
}
