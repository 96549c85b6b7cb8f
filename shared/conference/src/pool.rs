//! Group addresses.

use std::collections::HashSet;
use std::fmt;
use std::net::Ipv4Addr;
use std::str::FromStr;

/// A part of 239/8, the groups of administrative scope (RFC 2365), such as `239.10.0.0/16`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Pool {
    first: Ipv4Addr,
    prefix: u8,
}

/// Text that is not a [`Pool`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a pool of groups; write the first address and the prefix length of a range \
     inside 239.0.0.0/8, such as 239.10.0.0/16"
)]
pub struct BadPool(String);

impl Pool {
    fn size(self) -> u32 {
        1 << (32 - self.prefix)
    }
}

impl Default for Pool {
    /// The start of the organization-local scope.
    fn default() -> Self {
        Self {
            first: Ipv4Addr::new(239, 192, 0, 0),
            prefix: 16,
        }
    }
}

impl FromStr for Pool {
    type Err = BadPool;

    fn from_str(text: &str) -> Result<Self, BadPool> {
        let parse = || {
            let (first, prefix) = text.split_once('/')?;
            let pool = Self {
                first: first.trim().parse().ok()?,
                prefix: (prefix.trim().parse().ok()).filter(|it| (8..=32).contains(it))?,
            };
            let is_aligned = pool.first.to_bits().is_multiple_of(pool.size());
            (pool.first.octets()[0] == 239 && is_aligned).then_some(pool)
        };
        parse().ok_or_else(|| BadPool(text.to_owned()))
    }
}

impl TryFrom<String> for Pool {
    type Error = BadPool;

    fn try_from(text: String) -> Result<Self, BadPool> {
        text.parse()
    }
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.first, self.prefix)
    }
}

/// The addresses in use. They are given out in turn, so that a late sender's packets do not reach
/// the next conference.
#[derive(Debug)]
pub(crate) struct Leases {
    pool: Pool,
    taken: HashSet<Ipv4Addr>,
    next: u32,
}

impl Leases {
    pub fn new(pool: Pool) -> Self {
        Self {
            pool,
            taken: HashSet::new(),
            next: 1 % pool.size(),
        }
    }

    pub fn len(&self) -> usize {
        self.taken.len()
    }

    /// Takes all of `count` addresses, or none.
    pub fn take(&mut self, count: usize) -> Option<Vec<Ipv4Addr>> {
        if self.taken.len() + count > self.pool.size() as usize {
            return None;
        }
        let mut found = Vec::new();
        while found.len() < count {
            let address = Ipv4Addr::from_bits(self.pool.first.to_bits() + self.next);
            self.next = (self.next + 1) % self.pool.size();
            found.extend(self.taken.insert(address).then_some(address));
        }
        Some(found)
    }

    pub fn give_back(&mut self, address: Ipv4Addr) {
        self.taken.remove(&address);
    }
}
