//! Peers' requests, from arrival to the end of LONG-TIMER (RFC 3525 D.1.1 and D.1.4).

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{
    AckRange, ActionReply, ErrorCode, ErrorDescriptor, Segment, SegmentReply, Transaction,
    TransactionId, TransactionReply,
};
use telemetry::{IntCounter, IntGauge, Registry};

use crate::agenda::Agenda;
use crate::event::Envelope;
use crate::faults::Fault;
use crate::outbox::Outbox;
use crate::reply_cache::{Answer, Key, ReplyCache};
use crate::segmentation::{Deliveries, split};
use crate::{Incoming, Limits, Timers};

/// The first protocol version that has segmented replies.
const SEGMENTS_SINCE: u8 = 3;

pub(crate) struct Responder {
    timers: Timers,
    limits: Limits,
    running: Agenda<Key, Running>,
    cache: ReplyCache,
    deliveries: Deliveries,
    metrics: Metrics,
}

enum Written {
    Whole(Vec<u8>),
    Segments(VecDeque<Vec<u8>>),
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

    fn reply(&self, result: Result<Vec<ActionReply>, ErrorDescriptor>) -> TransactionReply {
        TransactionReply {
            id: self.id,
            segment: None,
            immediate_ack: self.pending_sent,
            result,
        }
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
            deliveries: Deliveries::new(),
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
            (None, Some(Answer::Acknowledged)) => {
                if let Some(segment) = self.deliveries.current((peer, id)) {
                    outbox.push(peer, segment.clone());
                }
            }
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
            || self.kept_octets() >= self.limits.cached_reply_octets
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

    pub fn handle_segment_ack(
        &mut self,
        peer: SocketAddr,
        SegmentReply { id, segment }: SegmentReply,
        outbox: &mut Outbox,
        now: Instant,
    ) {
        self.deliveries
            .handle_ack((peer, id), segment.number, &self.timers, outbox, now);
    }

    pub fn handle_timeout(&mut self, outbox: &mut Outbox, now: Instant) {
        self.cache.expire(now);
        self.deliveries.handle_timeout(&self.timers, outbox, now);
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
        [
            self.running.next_due(),
            self.cache.next_due(),
            self.deliveries.next_due(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    pub fn update_gauges(&self) {
        self.metrics.running.set(self.running.len() as i64);
        self.metrics.cache_entries.set(self.cache.len() as i64);
        self.metrics.cache_octets.set(self.kept_octets() as i64);
    }

    fn kept_octets(&self) -> usize {
        self.cache.octets() + self.deliveries.octets()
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
        let written = self.write(running, result, outbox).or_else(|error| {
            let error = self.fail(running, error, now);
            outbox
                .encode(running.envelope.dialect, running.reply(Err(error)))
                .map(Written::Whole)
        });
        match written {
            Ok(Written::Whole(message)) => {
                self.cache.insert(running.key(), &message, now);
                outbox.push(running.envelope.peer, message);
            }
            Ok(Written::Segments(segments)) => {
                self.cache.remember(running.key(), now);
                self.deliveries
                    .start(running.key(), segments, &self.timers, outbox, now);
            }
            // Not even an error can be written, yet the request must not run again.
            Err(_) => self.cache.remember(running.key(), now),
        }
    }

    /// The messages of a reply, or the error to send in its place.
    fn write(
        &self,
        running: &Running,
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
        outbox: &Outbox,
    ) -> Result<Written, ErrorDescriptor> {
        // The grammar has no reply without an action or an error.
        if result.as_ref().is_ok_and(Vec::is_empty) {
            return Err(ErrorCode::INTERNAL_FAILURE.into());
        }
        let (dialect, longest) = (running.envelope.dialect, self.limits.message_octets);
        let may_split = result
            .as_ref()
            .ok()
            .filter(|_| dialect.version >= SEGMENTS_SINCE)
            .cloned();
        let whole = outbox
            .encode(dialect, running.reply(result))
            .map_err(|cause| {
                ErrorDescriptor::new(ErrorCode::INTERNAL_FAILURE, cause.to_string())
            })?;
        if whole.len() <= longest {
            return Ok(Written::Whole(whole));
        }
        let write_segment = |segment: Segment, actions: &[ActionReply]| {
            let mut reply = running.reply(Ok(actions.to_vec()));
            reply.segment = Some(segment);
            reply.immediate_ack &= segment.last;
            outbox
                .encode(dialect, reply)
                .ok()
                .filter(|message| message.len() <= longest)
        };
        may_split
            .and_then(|actions| split(actions, self.limits.segments, write_segment))
            .map(Written::Segments)
            .ok_or_else(|| ErrorCode::REPLY_TOO_LARGE.into())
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
