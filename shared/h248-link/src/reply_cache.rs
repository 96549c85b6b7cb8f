//! The memory that makes execution at-most-once (RFC 3525 D.1.1).

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{AckRange, TransactionId};

/// Names a peer's request. The address stands for the peer rather than the mId: an mId is only
/// a claim, and would let one peer read or acknowledge another's replies.
pub(crate) type Key = (SocketAddr, TransactionId);

/// The tables shrink when they have this many times the room that they need.
const SPARSE: usize = 8;

/// What is known of a request that has been answered.
pub(crate) enum Answer<'a> {
    /// The reply may have been lost.
    Stored(&'a [u8]),
    /// The peer has the reply, so a repeat comes from the network.
    Acknowledged,
}

pub(crate) struct ReplyCache {
    long_timer: Duration,
    answered: HashSet<Key>,
    /// Oldest first, which is also the order of expiry.
    expiries: VecDeque<(Instant, Key)>,
    /// Unacknowledged replies only, so that a range costs no more than the replies it frees.
    replies: BTreeMap<Key, Box<[u8]>>,
    octets: usize,
}

impl ReplyCache {
    pub fn new(long_timer: Duration) -> Self {
        Self {
            long_timer,
            answered: HashSet::new(),
            expiries: VecDeque::new(),
            replies: BTreeMap::new(),
            octets: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.answered.len()
    }

    pub fn octets(&self) -> usize {
        self.octets
    }

    pub fn get(&self, key: Key) -> Option<Answer<'_>> {
        self.answered
            .contains(&key)
            .then(|| match self.replies.get(&key) {
                Some(reply) => Answer::Stored(reply),
                None => Answer::Acknowledged,
            })
    }

    /// Notes a request as answered, by a reply that is kept elsewhere.
    pub fn remember(&mut self, key: Key, now: Instant) {
        self.answered.insert(key);
        self.expiries.push_back((now + self.long_timer, key));
    }

    pub fn insert(&mut self, key: Key, reply: &[u8], now: Instant) {
        self.remember(key, now);
        self.replies.insert(key, reply.into());
        self.octets += reply.len();
    }

    pub fn acknowledge(&mut self, peer: SocketAddr, range: AckRange) {
        let last = range.last.unwrap_or(range.first);
        if range.first <= last {
            let freed = self
                .replies
                .extract_if((peer, range.first)..=(peer, last), |_, _| true);
            self.octets -= freed.map(|(_, reply)| reply.len()).sum::<usize>();
        }
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.expiries.front().map(|&(due, _)| due)
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some((_, key)) = self.expiries.pop_front_if(|(due, _)| *due <= now) {
            self.answered.remove(&key);
            self.octets -= self.replies.remove(&key).map_or(0, |reply| reply.len());
            // The memory of a busy time goes back, though probes may never let the cache run empty.
            if self.expiries.len() < self.expiries.capacity() / SPARSE {
                self.expiries.shrink_to_fit();
                self.answered.shrink_to_fit();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_room_of_a_burst_goes_back_while_a_later_reply_is_kept() {
        let (start, second) = (Instant::now(), Duration::from_secs(1));
        let key = |id| (SocketAddr::from(([127, 0, 0, 1], 2944)), TransactionId(id));
        let mut cache = ReplyCache::new(30 * second);
        (1..=5_000).for_each(|id| cache.insert(key(id), b"reply", start));
        cache.insert(key(0), b"probe", start + 10 * second);
        cache.expire(start + 30 * second);
        assert!(matches!(cache.get(key(0)), Some(Answer::Stored(b"probe"))));
        assert!(cache.expiries.capacity().max(cache.answered.capacity()) < 4 * SPARSE);
    }
}
