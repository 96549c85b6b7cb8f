//! The transactions of the last half minute.
//!
//! They lie in the order of their starts, so a reply finds its request still in the processor's
//! cache, and the old ones go from the front.

use std::collections::VecDeque;

use foldhash::HashMap;
use h248_codec::TransactionId;
use smallvec::SmallVec;

use crate::dissector::digest;
use crate::leg::{LINGER, LegId, Legs};
use crate::{Message, Party, Time};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key {
    /// The number of the requester, and its id for the transaction.
    request: u64,
    /// A digest of where it was sent.
    receiver: u64,
}

impl Key {
    pub fn new(requester: usize, id: TransactionId, receiver: Party) -> Self {
        Self {
            request: (requester as u64) << 32 | u64::from(id.0),
            receiver: digest(receiver),
        }
    }
}

#[derive(Default)]
pub(super) struct Exchange {
    pub time: Time,
    /// The digests of the request's label and of its whole message.
    pub request: Option<(u64, u64)>,
    pub reply: Option<u64>,
    pub is_from_gateway: bool,
    /// The leg of each action that asks for one context.
    pub actions: SmallVec<[Option<LegId>; 1]>,
    pub legs: Legs,
    /// A request to all contexts, which waits for the reply to name them.
    pub waiting: Option<Box<Message>>,
}

#[derive(Default)]
pub(super) struct Exchanges {
    queue: VecDeque<(Key, Exchange)>,
    /// The place of each, counted from the first that ever was in the queue.
    places: HashMap<Key, usize>,
    gone: usize,
}

impl Exchanges {
    pub fn len(&self) -> usize {
        self.queue.len()
    }

    pub fn get(&self, key: Key) -> Option<&Exchange> {
        Some(&self.queue[self.places.get(&key)? - self.gone].1)
    }

    /// One that is not known is blank.
    pub fn entry(&mut self, key: Key) -> &mut Exchange {
        let place = *self.places.entry(key).or_insert_with(|| {
            self.queue.push_back((key, Exchange::default()));
            self.gone + self.queue.len() - 1
        });
        &mut self.queue[place - self.gone].1
    }

    /// Forgets those that are over by `now` or, without a time, all. Gives the requests among
    /// them that still wait.
    pub fn sweep(&mut self, now: Option<Time>) -> Vec<Message> {
        let is_over = |it: &Exchange| now.is_none_or(|now| !it.time.is_within(LINGER, now));
        let over = self.queue.iter().filter(|(_, it)| is_over(it)).count();
        let mut unanswered = Vec::new();
        for _ in 0..over {
            while let Some((key, exchange)) = self.queue.pop_front() {
                self.gone += 1;
                if is_over(&exchange) {
                    self.places.remove(&key);
                    unanswered.extend(exchange.waiting.map(|request| *request));
                    break;
                }
                // It has been kept alive, and must not hold up those behind it.
                self.places.insert(key, self.gone + self.queue.len());
                self.queue.push_back((key, exchange));
            }
        }
        unanswered
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn one_that_is_kept_alive_outlasts_those_behind_it() {
        let key = |id| Key::new(1, TransactionId(id), Party::Line);
        let at = |seconds| Time(Duration::from_secs(seconds));
        let mut exchanges = Exchanges::default();
        for (id, seconds) in [(1, 90), (2, 10), (3, 80), (4, 20), (5, 70)] {
            exchanges.entry(key(id)).time = at(seconds);
        }
        exchanges.sweep(Some(at(100)));
        let times = [1, 2, 3, 4, 5].map(|id| exchanges.get(key(id)).map(|it| it.time));
        assert_eq!(
            times,
            [Some(90), None, Some(80), None, Some(70)].map(|it| it.map(at))
        );
        assert_eq!(exchanges.len(), 3);
    }
}
