//! Response acknowledgements that wait to be sent (RFC 3525 D.1.2.2).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{AckRange, Transaction, TransactionId};

use crate::event::Envelope;
use crate::outbox::Outbox;

/// A full batch goes at once. Even with no two ids in a row it fits an Ethernet frame.
const MAX_BATCH: usize = 64;

pub(crate) struct Acknowledgements {
    delay: Duration,
    batch: Vec<(Envelope, TransactionId)>,
    due: Option<Instant>,
}

impl Acknowledgements {
    pub fn new(delay: Duration) -> Self {
        Self {
            delay,
            batch: Vec::new(),
            due: None,
        }
    }

    pub fn add(&mut self, to: Envelope, id: TransactionId, outbox: &mut Outbox, now: Instant) {
        self.batch.push((to, id));
        self.due.get_or_insert(now + self.delay);
        if self.batch.len() >= MAX_BATCH {
            self.flush(outbox);
        }
    }

    /// An acknowledgement is not worth a new connection.
    pub fn forget(&mut self, peer: SocketAddr) {
        self.batch.retain(|(to, _)| to.peer != peer);
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.due
    }

    pub fn handle_timeout(&mut self, outbox: &mut Outbox, now: Instant) {
        if self.due.is_some_and(|due| due <= now) {
            self.flush(outbox);
        }
    }

    fn flush(&mut self, outbox: &mut Outbox) {
        self.batch.sort_unstable();
        for same_peer in self.batch.chunk_by(|(a, _), (b, _)| a == b) {
            let ranges = same_peer
                .chunk_by(|(_, a), (_, b)| b.0 - a.0 <= 1)
                .map(|run| AckRange {
                    first: run[0].1,
                    last: run[1..].last().map(|&(_, id)| id),
                });
            outbox.send(same_peer[0].0, Transaction::ResponseAck(ranges.collect()));
        }
        self.batch.clear();
        self.due = None;
    }
}
