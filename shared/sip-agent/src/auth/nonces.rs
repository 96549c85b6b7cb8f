//! Nonces that cost no memory until a login succeeds with one.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::Instant;

use sha2::{Digest, Sha256};

use super::digest::is_same;

const LIFETIME_SECONDS: u64 = 300;
/// Nonces whose use is remembered. At the bound the oldest goes, and all up to it become stale.
const MAX_USED: usize = 65_536;

pub(super) struct Nonces {
    key: [u64; 2],
    epoch: Instant,
    issued: u64,
    /// The highest count seen with each serial number.
    used: BTreeMap<u64, u32>,
    forgotten: u64,
}

impl Nonces {
    pub fn new(now: Instant) -> Self {
        let random = RandomState::new();
        Self {
            key: [0, 1].map(|n: u8| random.hash_one(n)),
            epoch: now,
            issued: 0,
            used: BTreeMap::new(),
            forgotten: 0,
        }
    }

    pub fn issue(&mut self, to: IpAddr, now: Instant) -> String {
        self.issued += 1;
        self.signed(self.issued, (now - self.epoch).as_secs(), to)
    }

    /// The digest is cut short, so that it cannot be extended.
    fn signed(&self, serial: u64, second: u64, to: IpAddr) -> String {
        let [a, b] = self.key;
        let digest = Sha256::digest(format!("{a:x} {b:x} {serial} {second} {to}"));
        format!("{serial:x}.{second:x}.{}", hex::encode(&digest[..16]))
    }

    /// The serial number, if `nonce` is ours, was given to `from` lately, and has not had `count`.
    pub fn check(&self, nonce: &str, count: u32, from: IpAddr, now: Instant) -> Option<u64> {
        let mut numbers = nonce.split('.').map(|it| u64::from_str_radix(it, 16).ok());
        let (serial, second) = (numbers.next()??, numbers.next()??);
        let is_good = is_same(
            self.signed(serial, second, from).as_bytes(),
            nonce.as_bytes(),
        ) && (now - self.epoch).as_secs().saturating_sub(second) < LIFETIME_SECONDS
            && serial > self.forgotten
            && self.used.get(&serial).is_none_or(|seen| count > *seen);
        is_good.then_some(serial)
    }

    pub fn spend(&mut self, serial: u64, count: u32) {
        self.used.insert(serial, count);
        if self.used.len() > MAX_USED
            && let Some((oldest, _)) = self.used.pop_first()
        {
            self.forgotten = oldest;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forgotten_nonce_cannot_be_replayed() {
        let (now, from) = (Instant::now(), [127, 0, 0, 1].into());
        let mut nonces = Nonces::new(now);
        let nonce = nonces.issue(from, now);
        assert_eq!(nonces.check(&nonce, 1, from, now), Some(1));
        (1..MAX_USED as u64 + 9).for_each(|serial| nonces.spend(serial, 1));
        assert_eq!(
            (nonces.used.len(), nonces.check(&nonce, 1, from, now)),
            (MAX_USED, None)
        );
    }
}
