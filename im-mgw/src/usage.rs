//! The counters behind a termination's statistics.
//!
//! The worker writes them and control reads them, so Subtract answers without waiting for the
//! worker and the packet path takes no lock.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Debug, Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    /// One thread at a time writes, so this needs no locked instruction, which would stall it.
    pub(crate) fn add(&self, amount: u64) {
        if amount > 0 {
            self.set(self.get().wrapping_add(amount));
        }
    }

    pub(crate) fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// What an RTP stream, a multiplex or a circuit has carried. Packets are MUX-PDUs on a multiplex.
#[derive(Debug, Default)]
pub(crate) struct Usage {
    pub(crate) packets_sent: Counter,
    pub(crate) packets_received: Counter,
    pub(crate) octets_sent: Counter,
    pub(crate) octets_received: Counter,
    pub(crate) packets_lost: Counter,
    pub(crate) damaged_sdus: Counter,
    /// Of a multiplex's bearer, sent and received: audio, video, control, stuffing and the rest.
    pub(crate) shares: [[Counter; 5]; 2],
    /// RFC 3550 interarrival jitter, in timestamp units.
    pub(crate) jitter: Counter,
    /// Half the round trip that RTCP has measured, in timestamp units.
    pub(crate) delay: Counter,
}

impl Usage {
    pub(crate) fn count_sent(&self, packets: u64, octets: usize) {
        self.packets_sent.add(packets);
        self.octets_sent.add(octets as u64);
    }

    pub(crate) fn count_received(&self, packets: u64, octets: usize) {
        self.packets_received.add(packets);
        self.octets_received.add(octets as u64);
    }
}
