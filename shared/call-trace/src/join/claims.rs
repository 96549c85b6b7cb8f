//! The claims on one circuit, binding id or address.

use std::time::Duration;

use super::Witness;
use crate::leg::{Hold, LegId};
use crate::{Message, Time};

/// A released claim is remembered this long, for the media and H.245 that trail behind.
pub(super) const GRACE: Duration = Duration::from_secs(5);
/// With more, as when a load generator gives all of its calls one port, the key tells nothing.
const MAX_CLAIMS: usize = 16;

pub(super) struct Claim<T> {
    pub leg: LegId,
    pub frame: usize,
    pub time: Time,
    pub hold: Hold,
    pub terms: T,
}

impl<T> Claim<T> {
    pub fn new(leg: LegId, hold: Hold, message: &Message, terms: T) -> Self {
        Self {
            leg,
            frame: message.frame,
            time: message.time,
            hold,
            terms,
        }
    }

    pub fn witness(&self) -> Witness {
        (self.leg, self.frame)
    }
}

pub(super) struct Claims<T> {
    /// The oldest first.
    pub list: Vec<Claim<T>>,
    /// Those for which the list had no room.
    crowd: Vec<(LegId, Hold)>,
}

impl<T> Default for Claims<T> {
    fn default() -> Self {
        Self {
            list: Vec::with_capacity(2),
            crowd: Vec::new(),
        }
    }
}

impl<T> Claims<T> {
    pub fn add(&mut self, claim: Claim<T>) {
        if self.list.len() == MAX_CLAIMS {
            self.list.retain(|claim| claim.hold.is_held());
        }
        if self.list.len() < MAX_CLAIMS {
            self.list.push(claim);
        } else if self.crowd.last().is_none_or(|last| last.0 != claim.leg) {
            self.crowd.push((claim.leg, claim.hold));
        }
    }

    pub fn held(&self) -> impl Iterator<Item = &Claim<T>> {
        self.list.iter().filter(|claim| claim.hold.is_held())
    }

    /// Whether some claim is held that the list lacks.
    pub fn is_crowded(&mut self) -> bool {
        while self.crowd.pop_if(|(_, hold)| !hold.is_held()).is_some() {}
        !self.crowd.is_empty()
    }

    /// Forgets what is past, and tells whether anything is left.
    pub fn sweep(&mut self, now: Time, is_open: impl Fn(LegId) -> bool) -> bool {
        (self.list).retain(|claim| claim.hold.lasts(GRACE, now) && is_open(claim.leg));
        (self.crowd).retain(|(leg, hold)| hold.is_held() && is_open(*leg));
        !self.list.is_empty() || !self.crowd.is_empty()
    }
}
