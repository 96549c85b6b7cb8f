//! Transactions: what is repeated, and for how long (RFC 3261 17, RFC 6026).

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use rsipstack::sip::Method;

use crate::message::Message;
use crate::{Deadlines, Transmit};

const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
/// Timers B, D, F, H, J, L and M.
pub(crate) const LIFETIME: Duration = T1.saturating_mul(64);
/// How long an INVITE may stay unanswered; above three minutes, as for a proxy's timer C.
pub(crate) const RINGING: Duration = Duration::from_secs(200);

/// Names a transaction by a digest of fixed size, however long the peer's ids are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Key(u64);

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// When a message is sent again.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Repeat {
    Never,
    /// Timer A.
    Doubling,
    /// Timers E and G.
    UpToT2,
}

#[derive(Debug)]
struct Transaction<T> {
    state: T,
    last_sent: Option<Transmit>,
    repeat: Repeat,
    interval: Duration,
    expiry: Instant,
}

/// What a timer asks for.
pub(crate) enum Due<T> {
    Repeat(Transmit),
    Expired(T),
}

/// The transactions of one role, each with a state `T`.
#[derive(Debug)]
pub(crate) struct Transactions<T> {
    table: HashMap<Key, Transaction<T>>,
    deadlines: Deadlines<Key>,
    /// Secret, so that nobody can make two keys collide.
    digest: RandomState,
    octets: usize,
}

impl<T> Default for Transactions<T> {
    fn default() -> Self {
        Self {
            table: HashMap::new(),
            deadlines: Deadlines::default(),
            digest: RandomState::new(),
            octets: 0,
        }
    }
}

impl<T> Transactions<T> {
    /// The key of a received request. An INVITE shares its key with its CANCEL and with both kinds
    /// of ACK, which is why the branch has no part in that one.
    pub fn server_key(&self, request: &Message) -> Key {
        let own = !matches!(
            request.method,
            Method::Invite | Method::Ack | Method::Cancel
        );
        let branch = own.then_some((request.method, &request.branch));
        Key(self.digest.hash_one((
            &request.call_id,
            &request.from_tag,
            request.sequence,
            branch,
        )))
    }

    /// The key of a request of ours, and of its responses.
    pub fn client_key(&self, method: Method, branch: &str) -> Key {
        Key(self.digest.hash_one((method, branch)))
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// The size of all the messages kept.
    pub fn octets(&self) -> usize {
        self.octets
    }

    /// Starts a transaction afresh. `sent` has just gone out for the first time.
    pub fn start(
        &mut self,
        key: Key,
        state: T,
        sent: Option<Transmit>,
        repeat: Repeat,
        lifetime: Duration,
        now: Instant,
    ) {
        self.remove(key);
        self.octets += size(&sent);
        let first = if matches!(repeat, Repeat::Never) {
            lifetime
        } else {
            T1
        };
        self.deadlines.set(key, now + first);
        let expiry = now + lifetime;
        self.table.insert(
            key,
            Transaction {
                state,
                last_sent: sent,
                repeat,
                interval: T1,
                expiry,
            },
        );
    }

    /// Stops repeating, and lets the transaction end at `expiry` if that is given.
    pub fn quieten(&mut self, key: Key, expiry: Option<Instant>) {
        if let Some(transaction) = self.table.get_mut(&key) {
            transaction.expiry = expiry.unwrap_or(transaction.expiry);
            self.deadlines.set(key, transaction.expiry);
        }
    }

    pub fn state(&mut self, key: Key) -> Option<&mut T> {
        self.table
            .get_mut(&key)
            .map(|transaction| &mut transaction.state)
    }

    pub fn last_sent(&self, key: Key) -> Option<&Transmit> {
        self.table.get(&key)?.last_sent.as_ref()
    }

    /// The transactions whose last message satisfies `test`.
    pub fn keys_where(&self, test: impl Fn(&Transmit) -> bool) -> Vec<Key> {
        self.table
            .keys()
            .copied()
            .filter(|key| self.last_sent(*key).is_some_and(&test))
            .collect()
    }

    pub fn remove(&mut self, key: Key) -> Option<T> {
        self.deadlines.cancel(&key);
        let transaction = self.table.remove(&key)?;
        self.octets -= size(&transaction.last_sent);
        Some(transaction.state)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadlines.earliest()
    }

    pub fn pop_due(&mut self, now: Instant) -> Option<Due<T>> {
        let key = self.deadlines.pop_due(now)?;
        let transaction = self.table.get_mut(&key)?;
        if now >= transaction.expiry {
            return self.remove(key).map(Due::Expired);
        }
        transaction.interval = match transaction.repeat {
            Repeat::Doubling => transaction.interval * 2,
            Repeat::UpToT2 | Repeat::Never => T2.min(transaction.interval * 2),
        };
        self.deadlines
            .set(key, transaction.expiry.min(now + transaction.interval));
        transaction.last_sent.clone().map(Due::Repeat)
    }
}

fn size(message: &Option<Transmit>) -> usize {
    message.as_ref().map_or(0, |message| message.octets.len())
}
