//! Counts of failed logins.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use deadlines::Deadlines;

/// A count lasts this long from its first failure.
const WINDOW: Duration = Duration::from_secs(300);
const FOR_A_USER: u32 = 5;
/// Leaves room for a few phones with old passwords behind one NAT.
const FOR_AN_ADDRESS: u32 = 30;
/// At the bound the oldest count goes.
const MAX_COUNTS: usize = 65_536;

/// Counts go by a keyed digest of what is counted, so that a long name takes no more room.
#[derive(Default)]
pub(super) struct Failures {
    counts: HashMap<u64, u32>,
    ends: Deadlines<u64>,
    digest: RandomState,
}

impl Failures {
    /// The counts that a login touches, with their limits. A proxy's address is given as `None`.
    fn keys(&self, from: Option<IpAddr>, user: &str) -> impl Iterator<Item = (u64, u32)> + use<> {
        let from = from.map(|address| match address {
            // One subscriber has a whole /64.
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64).into(),
            IpAddr::V4(_) => address,
        });
        let by_address = from.map(|from| (self.digest.hash_one(from), FOR_AN_ADDRESS));
        by_address
            .into_iter()
            .chain([(self.digest.hash_one((from, user)), FOR_A_USER)])
    }

    pub fn are_too_many(&mut self, from: Option<IpAddr>, user: &str, now: Instant) -> bool {
        while let Some(key) = self.ends.pop_due(now) {
            self.counts.remove(&key);
        }
        self.keys(from, user)
            .any(|(key, limit)| self.counts.get(&key).is_some_and(|count| *count >= limit))
    }

    pub fn add(&mut self, from: Option<IpAddr>, user: &str, now: Instant) {
        for (key, _) in self.keys(from, user) {
            let count = self.counts.entry(key).or_default();
            *count += 1;
            if *count == 1 {
                self.ends.set(key, now + WINDOW);
            }
            if self.counts.len() > MAX_COUNTS
                && let Some(oldest) = self.ends.pop_due(now + WINDOW)
            {
                self.counts.remove(&oldest);
            }
        }
    }
}
