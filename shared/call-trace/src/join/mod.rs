//! The open legs, their claims, and the calls that they make together.

mod address;
mod claims;
mod pair;

use std::collections::VecDeque;
use std::net::SocketAddr;

use foldhash::HashMap;
use smallvec::smallvec;

pub(crate) use self::address::MediaOwner;
use self::address::Naming;
use self::claims::Claims;
pub(crate) use self::pair::{Resource, Side};
use crate::leg::{Leg, LegId, Legs};
use crate::record::{self, Doubt, Parts};
use crate::{Call, Evidence, Finding, Message, Provisioning, Summary, Time, Unjoined};

/// With more legs open, the calls of the older half are given as they stand.
const MAX_LEGS: usize = 2_000_000;

#[derive(Default)]
pub(crate) struct Ledger {
    legs: HashMap<LegId, Leg>,
    /// The legs of each call, under the one that stands for it.
    calls: HashMap<LegId, Legs>,
    opened: u64,
    resources: HashMap<Resource, Claims<Side>>,
    addresses: HashMap<SocketAddr, Claims<Naming>>,
    pub provisioning: Provisioning,
    ready: VecDeque<Ready>,
    pub summary: Summary,
    /// Circuits that the table does not have.
    pub unprovisioned: usize,
    /// Calls that [`MAX_LEGS`] has cut short.
    pub evicted: usize,
}

/// A finding to be. Whoever writes a call puts it together, and so has it in its processor's cache.
pub(crate) enum Ready {
    Call { number: usize, legs: Parts },
    Finding(Finding),
}

impl From<Ready> for Finding {
    fn from(ready: Ready) -> Self {
        match ready {
            Ready::Call { number, legs } => Self::Call(Box::new(Call {
                call: number,
                ..record::assemble(legs)
            })),
            Ready::Finding(finding) => finding,
        }
    }
}

/// The leg that a claim names, and the frame in which it was made.
type Witness = (LegId, usize);

impl Ledger {
    pub fn open(&mut self, first: &Message, is_midway: bool) -> LegId {
        self.opened += 1;
        let id = LegId(self.opened);
        self.legs.insert(id, Leg::new(id, first, is_midway));
        self.calls.insert(id, smallvec![id]);
        id
    }

    pub fn leg(&mut self, id: LegId) -> Option<&mut Leg> {
        self.legs.get_mut(&id)
    }

    /// The leg, unless its ids may by now be another's.
    pub fn current(&self, id: LegId, now: Time) -> Option<&Leg> {
        self.legs.get(&id).filter(|leg| !leg.is_over(now))
    }

    pub fn has(&self, id: LegId) -> bool {
        self.legs.contains_key(&id)
    }

    pub fn len(&self) -> usize {
        self.legs.len()
    }

    pub fn call_of(&self, id: LegId) -> Option<LegId> {
        self.legs.get(&id).map(|leg| leg.call)
    }

    /// Lists what is in no call. It stands for `count` messages or packets.
    pub fn leave_out(&mut self, message: Message, count: usize, reason: impl Into<String>) {
        if count > 0 {
            *self.summary.unjoined.entry(message.protocol).or_default() += count;
        }
        let reason = reason.into();
        let unjoined = Finding::Unjoined(Unjoined { message, reason }.into());
        self.ready.push_back(Ready::Finding(unjoined));
    }

    pub fn poll_ready(&mut self) -> Option<Ready> {
        self.ready.pop_front()
    }

    /// Makes one call of two legs' calls.
    pub fn join(&mut self, leg: LegId, other: LegId, evidence: Evidence) -> Option<()> {
        let mut calls = [self.call_of(leg)?, self.call_of(other)?];
        if calls[0] == calls[1] {
            return None;
        }
        self.leg(leg)?.record.note_join(evidence);
        calls.sort_by_key(|call| self.calls.get(call).map(Legs::len));
        let [smaller, larger] = calls;
        let moved = self.calls.remove(&smaller)?;
        for &id in &moved {
            self.leg(id)?.call = larger;
        }
        self.calls.get_mut(&larger)?.extend(moved);
        Some(())
    }

    /// Joins `leg` to the call that the witnesses are all in or, if they are not, says so.
    fn settle(&mut self, leg: LegId, fit: &[Witness], mut doubt: Doubt, is_crowded: bool) -> bool {
        let Some(&(first, _)) = fit.first() else {
            return false;
        };
        doubt
            .evidence
            .frames
            .extend(fit.iter().map(|other| other.1));
        doubt.evidence.frames.sort_unstable();
        if !is_crowded && self.is_one_call(fit) {
            self.join(leg, first, doubt.evidence);
            return true;
        }
        doubt.evidence.evidence += " fits several calls";
        doubt.rivals = fit.iter().map(|other| other.0).collect();
        if let Some(leg) = self.leg(leg) {
            leg.note_doubt(doubt);
        }
        false
    }

    fn is_one_call(&self, witnesses: &[Witness]) -> bool {
        (witnesses.windows(2)).all(|pair| self.call_of(pair[0].0) == self.call_of(pair[1].0))
    }

    /// Gives the calls that are over by `now` or, without a time, all. The oldest comes first.
    pub fn close(&mut self, now: Option<Time>) {
        let is_over = |id: &LegId| now.is_none_or(|now| self.current(*id, now).is_none());
        let is_full = self.legs.len() > MAX_LEGS;
        let mut calls: Vec<_> = (self.calls.iter())
            .map(|(call, legs)| (legs.iter().min().copied(), *call, legs.iter().all(is_over)))
            .filter(|&(_, _, is_over)| is_over || is_full)
            .collect();
        calls.sort_unstable();
        let to_evict = if is_full { calls.len().div_ceil(2) } else { 0 };
        for (index, (_, call, is_over)) in calls.into_iter().enumerate() {
            if is_over || index < to_evict {
                self.evicted += usize::from(!is_over);
                self.give(call);
            }
        }
        let (legs, now) = (&self.legs, now.unwrap_or_default());
        let is_open = |id| legs.contains_key(&id);
        self.resources.retain(|_, all| all.sweep(now, is_open));
        self.addresses.retain(|_, all| all.sweep(now, is_open));
    }

    fn give(&mut self, call: LegId) {
        let mut ids = self.calls.remove(&call).unwrap_or_default();
        ids.sort_unstable();
        let (mut legs, mut is_call, mut has_doubts) = (Parts::new(), false, false);
        for (id, leg) in (ids.into_iter()).filter_map(|id| self.legs.remove_entry(&id)) {
            (is_call, has_doubts) = (is_call || leg.is_call, has_doubts || leg.has_doubts);
            legs.push(leg.into_part(id));
        }
        if is_call {
            self.summary.calls += 1;
            let is_ambiguous = has_doubts && record::review_doubts(&mut legs);
            self.summary.ambiguous_calls += usize::from(is_ambiguous);
            let number = self.summary.calls;
            self.ready.push_back(Ready::Call { number, legs });
        } else {
            for message in record::assemble(legs).messages {
                self.leave_out(message, 1, "its connection carries no call");
            }
        }
    }
}
