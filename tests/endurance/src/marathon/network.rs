//! The H.248 network between controller and gateway, and its faults.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::ops::Range;
use std::time::{Duration, Instant};

const LOST: f64 = 0.02;
const REPEATED: f64 = 0.02;
/// The others arrive at once, and so overtake these.
const DELAYED: f64 = 0.3;
const DELAY_MS: Range<u64> = 1..80;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub datagrams: u64,
    pub lost: u64,
    pub repeated: u64,
    pub delayed: u64,
    pub outages: u64,
}

pub struct Network {
    pub counts: Counts,
    /// The latest time in which nothing got through.
    pub outage: Range<Instant>,
    random: fastrand::Rng,
    in_flight: BTreeMap<(Instant, u64), (SocketAddr, Vec<u8>)>,
}

impl Network {
    pub fn new(seed: u64, now: Instant) -> Self {
        Self {
            counts: Counts::default(),
            outage: now..now,
            random: fastrand::Rng::with_seed(seed),
            in_flight: BTreeMap::new(),
        }
    }

    pub fn cut(&mut self, length: Duration, now: Instant) {
        self.counts.outages += 1;
        self.outage = now..now + length;
    }

    pub fn send(&mut self, to: SocketAddr, octets: &[u8], now: Instant) {
        self.counts.datagrams += 1;
        if self.outage.contains(&now) || self.random.f64() < LOST {
            self.counts.lost += 1;
            return;
        }
        let repeats = u64::from(self.random.f64() < REPEATED);
        self.counts.repeated += repeats;
        for copy in 0..=repeats {
            let mut arrival = now;
            if self.random.f64() < DELAYED {
                self.counts.delayed += 1;
                arrival += Duration::from_millis(self.random.u64(DELAY_MS));
            }
            let key = (arrival, 2 * self.counts.datagrams + copy);
            self.in_flight.insert(key, (to, octets.to_vec()));
        }
    }

    pub fn poll(&mut self, now: Instant) -> Option<(SocketAddr, Vec<u8>)> {
        let first = self.in_flight.first_entry()?;
        (first.key().0 <= now).then(|| first.remove())
    }
}
