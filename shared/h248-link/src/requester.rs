//! Our requests, from the first transmission to the reply (RFC 3525 D.1.3 to D.1.5).

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{
    AckRange, ActionRequest, Segment, SegmentReply, Transaction, TransactionId, TransactionReply,
    TransactionRequest,
};
use telemetry::{Histogram, IntCounter, IntGauge, Registry};

use crate::acknowledgements::Acknowledgements;
use crate::agenda::Agenda;
use crate::event::Envelope;
use crate::faults::Fault;
use crate::outbox::Outbox;
use crate::reassembly::{Gathered, Reassembly};
use crate::{Event, Limits, RequestError, Timers};

pub(crate) struct Requester {
    timers: Timers,
    limits: Limits,
    random: fastrand::Rng,
    last_id: TransactionId,
    outstanding: Agenda<TransactionId, Outstanding>,
    /// The same requests, so that one peer's are found without a scan.
    by_peer: BTreeSet<(SocketAddr, TransactionId)>,
    reassembly: Reassembly,
    acknowledgements: Acknowledgements,
    metrics: Metrics,
}

struct Outstanding {
    to: SocketAddr,
    payload: Vec<u8>,
    first_sent: Instant,
    give_up_at: Instant,
    progress: Progress,
}

enum Progress {
    /// Nothing has come back; `backoff` is the longest the current wait can be.
    Unheard { backoff: Duration },
    /// The peer is working on it, and has said so `count` times.
    Pending { count: u32 },
}

impl Requester {
    pub fn new(timers: Timers, limits: Limits, seed: u64, registry: &Registry) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            timers,
            limits,
            // Starting low leaves a billion ids before a peer that reads them as signed notices.
            last_id: TransactionId(random.u32(..1 << 30)),
            random,
            outstanding: Agenda::new(),
            by_peer: BTreeSet::new(),
            reassembly: Reassembly::new(limits),
            acknowledgements: Acknowledgements::new(timers.ack_delay),
            metrics: Metrics::new(registry),
        }
    }

    pub fn request(
        &mut self,
        to: Envelope,
        actions: Vec<ActionRequest>,
        outbox: &mut Outbox,
        now: Instant,
    ) -> Result<TransactionId, RequestError> {
        if actions.is_empty() {
            return Err(RequestError::Empty);
        }
        if self.outstanding.len() >= self.limits.outstanding_requests {
            return Err(RequestError::Busy);
        }
        let id = self.next_id();
        let payload = outbox
            .encode(to.dialect, TransactionRequest::new(id, actions))
            .map_err(RequestError::Unwritable)?;
        let (octets, limit) = (payload.len(), self.limits.message_octets);
        if octets > limit {
            return Err(RequestError::TooLarge { octets, limit });
        }
        outbox.push(to.peer, payload.clone());
        self.metrics.sent.inc();
        self.by_peer.insert((to.peer, id));
        let backoff = self.timers.first_retransmit;
        let request = Outstanding {
            to: to.peer,
            payload,
            first_sent: now,
            give_up_at: now + self.timers.give_up,
            progress: Progress::Unheard { backoff },
        };
        self.wait(id, request, now + backoff);
        Ok(id)
    }

    pub fn abandon(&mut self, id: TransactionId) {
        if let Some(request) = self.outstanding.remove(id) {
            self.forget(request.to, id);
        }
    }

    pub fn set_timers(&mut self, timers: Timers) {
        self.timers = timers;
    }

    pub fn handle_closed(
        &mut self,
        peer: SocketAddr,
        events: &mut impl Extend<Event>,
        now: Instant,
    ) {
        self.acknowledgements.forget(peer);
        let all = (peer, TransactionId(0))..=(peer, TransactionId(u32::MAX));
        while let Some(&(_, id)) = self.by_peer.range(all.clone()).next() {
            self.outstanding.remove(id);
            events.extend([self.give_up(id, peer, "no connection", now)]);
        }
    }

    /// Whether `id` names a request of ours that `peer` has yet to answer.
    pub fn awaits(&self, peer: SocketAddr, id: TransactionId) -> bool {
        self.by_peer.contains(&(peer, id))
    }

    pub fn handle_reply(
        &mut self,
        from: Envelope,
        reply: TransactionReply,
        outbox: &mut Outbox,
        now: Instant,
    ) -> Option<Event> {
        let reply = match reply.segment {
            Some(segment) => self.gather(from, segment, reply, outbox, now)?,
            None => reply,
        };
        let id = reply.id;
        let request = self
            .outstanding
            .remove_if(id, |request| request.to == from.peer);
        let was_pending = matches!(
            request,
            Some(Outstanding {
                progress: Progress::Pending { .. },
                ..
            })
        );
        // A repeated reply is acknowledged again: its sender has missed the first acknowledgement.
        if reply.immediate_ack || was_pending {
            outbox.send(from, Transaction::ResponseAck(vec![AckRange::from(id)]));
        } else if request.is_some() {
            self.acknowledgements.add(from, id, outbox, now);
        }
        let Some(request) = request else {
            self.metrics.stray_replies.inc();
            return None;
        };
        self.forget(from.peer, id);
        self.metrics
            .reply_seconds
            .observe((now - request.first_sent).as_secs_f64());
        Some(Event::Reply {
            id,
            from: from.peer,
            result: reply.result,
        })
    }

    /// Gives the whole reply if this segment completes it.
    fn gather(
        &mut self,
        from: Envelope,
        segment: Segment,
        reply: TransactionReply,
        outbox: &mut Outbox,
        now: Instant,
    ) -> Option<TransactionReply> {
        let id = reply.id;
        // Even a stray one: its sender repeats it until it hears of it.
        outbox.send(
            from,
            Transaction::SegmentReply(SegmentReply { id, segment }),
        );
        if !self.awaits(from.peer, id) {
            return Some(reply);
        }
        match self.reassembly.add(segment, reply) {
            Gathered::Whole(reply) => Some(reply),
            Gathered::Repeat => None,
            Gathered::Part => {
                let mut request = self.outstanding.remove(id)?;
                request.give_up_at = now + self.timers.give_up;
                self.wait(id, request, now + self.timers.pending_retransmit);
                None
            }
        }
    }

    pub fn handle_pending(
        &mut self,
        from: SocketAddr,
        id: TransactionId,
        now: Instant,
    ) -> Option<Event> {
        let mut request = self
            .outstanding
            .remove_if(id, |request| request.to == from)?;
        self.metrics.pendings.inc();
        let earlier = match request.progress {
            Progress::Unheard { .. } => 0,
            Progress::Pending { count } => count,
        };
        if earlier >= self.limits.pendings {
            return Some(self.give_up(id, from, "too many Pendings", now));
        }
        request.progress = Progress::Pending { count: earlier + 1 };
        request.give_up_at = now + self.timers.give_up;
        self.wait(id, request, now + self.timers.pending_retransmit);
        None
    }

    pub fn handle_timeout(
        &mut self,
        events: &mut impl Extend<Event>,
        outbox: &mut Outbox,
        now: Instant,
    ) {
        self.acknowledgements.handle_timeout(outbox, now);
        while let Some((id, mut request)) = self.outstanding.pop_due(now) {
            if now >= request.give_up_at {
                events.extend([self.give_up(id, request.to, "no reply", now)]);
            } else {
                outbox.push(request.to, request.payload.clone());
                self.metrics.retransmissions.inc();
                let wait = self.next_wait(&mut request.progress);
                self.wait(id, request, now + wait);
            }
        }
    }

    pub fn next_due(&self) -> Option<Instant> {
        [
            self.outstanding.next_due(),
            self.acknowledgements.next_due(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    pub fn update_gauges(&self) {
        self.metrics.outstanding.set(self.outstanding.len() as i64);
    }

    /// Skips zero, the id of replies to unreadable requests (8.2.2), and any id still in use.
    fn next_id(&mut self) -> TransactionId {
        loop {
            self.last_id.0 = self.last_id.0.checked_add(1).unwrap_or(1);
            if self.outstanding.get_mut(self.last_id).is_none() {
                return self.last_id;
            }
        }
    }

    fn next_wait(&mut self, progress: &mut Progress) -> Duration {
        match progress {
            Progress::Unheard { backoff } => {
                *backoff = self.timers.doubled(*backoff);
                backoff.mul_f64(0.5 + self.random.f64() / 2.0)
            }
            Progress::Pending { .. } => self.timers.pending_retransmit,
        }
    }

    fn wait(&mut self, id: TransactionId, request: Outstanding, until: Instant) {
        self.outstanding
            .insert(id, until.min(request.give_up_at), request);
    }

    /// Frees what is kept beside a request that has ended.
    fn forget(&mut self, to: SocketAddr, id: TransactionId) {
        self.by_peer.remove(&(to, id));
        self.reassembly.forget(id);
    }

    fn give_up(&mut self, id: TransactionId, to: SocketAddr, why: &str, now: Instant) -> Event {
        self.forget(to, id);
        self.metrics
            .unanswered
            .report(to, format_args!("transaction {id}: {why}"), now);
        Event::Unanswered { id, to }
    }
}

struct Metrics {
    sent: IntCounter,
    retransmissions: IntCounter,
    pendings: IntCounter,
    stray_replies: IntCounter,
    unanswered: Fault,
    outstanding: IntGauge,
    reply_seconds: Histogram,
}

impl Metrics {
    fn new(registry: &Registry) -> Self {
        Self {
            sent: registry.counter(
                "h248_requests_sent_total",
                "H.248 requests sent, without repeats",
            ),
            retransmissions: registry
                .counter("h248_retransmissions_total", "H.248 requests sent again"),
            pendings: registry.counter(
                "h248_pendings_received_total",
                "Pendings for our H.248 requests",
            ),
            stray_replies: registry.counter(
                "h248_stray_replies_total",
                "H.248 replies that were repeated, late or never asked for",
            ),
            unanswered: Fault::new(
                registry,
                "h248_requests_unanswered_total",
                "H.248 request left unanswered by the peer",
            ),
            outstanding: registry.gauge(
                "h248_requests_outstanding",
                "Our H.248 requests that await a reply",
            ),
            reply_seconds: registry.histogram(
                "h248_reply_seconds",
                "Time from first sending an H.248 request to its reply",
                &[0.001, 0.005, 0.02, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 20.0],
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_wrap_around_past_zero() {
        let mut requester =
            Requester::new(Timers::default(), Limits::default(), 1, &Registry::new());
        requester.last_id = TransactionId(u32::MAX - 1);
        assert_eq!([(); 3].map(|()| requester.next_id().0), [u32::MAX, 1, 2]);
    }
}
