//! One protocol's view of a call.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use smallvec::SmallVec;

use crate::record::{Doubt, Part, Record};
use crate::{Message, Protocol, Time};

/// Repeats and late replies come this long after the end: timer H of SIP, LONG-TIMER of H.248.
pub(crate) const LINGER: Duration = Duration::from_secs(32);
/// A leg that has been silent this long has ended out of sight.
const SILENCE: Duration = Duration::from_secs(4 * 3_600);
/// The same, for one that was never answered.
const SILENCE_IN_SETUP: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LegId(pub u64);

/// A few legs, as nearly all lists of them are.
pub(crate) type Legs = SmallVec<[LegId; 3]>;

/// How long claims last. Clones are released together.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hold(Rc<Cell<Option<Time>>>);

impl Hold {
    pub fn release(&self, time: Time) {
        self.0.set(self.0.get().or(Some(time)));
    }

    pub fn is_held(&self) -> bool {
        self.0.get().is_none()
    }

    /// Whether it is held, or was until `grace` ago.
    pub fn lasts(&self, grace: Duration, now: Time) -> bool {
        self.0.get().is_none_or(|end| now.since(end) <= grace)
    }
}

pub(crate) struct Leg {
    pub last: Time,
    pub end: Option<Time>,
    pub hold: Hold,
    /// The leg that stands for its call.
    pub call: LegId,
    pub protocol: Protocol,
    /// Its start is not in the capture.
    pub is_midway: bool,
    /// An SCCP connection may turn out to serve something else.
    pub is_call: bool,
    /// It may be silent for as long as a call lasts.
    pub is_established: bool,
    pub has_doubts: bool,
    /// Apart, so that the table of all legs is small enough to search.
    pub record: Box<Record>,
}

impl Leg {
    pub fn new(id: LegId, first: &Message, is_midway: bool) -> Self {
        Self {
            last: first.time,
            end: None,
            hold: Hold::default(),
            call: id,
            protocol: first.protocol,
            is_midway,
            is_call: true,
            is_established: is_midway,
            has_doubts: false,
            record: Record::new(first.protocol).into(),
        }
    }

    pub fn push(&mut self, message: &Message) {
        self.last = self.last.max(message.time);
        self.record.note_protocol(message.protocol);
        self.record.log.push(message);
    }

    pub fn note_answer(&mut self, time: Time) {
        self.record.answer.get_or_insert(time);
        self.is_established = true;
    }

    pub fn note_doubt(&mut self, doubt: Doubt) {
        self.has_doubts = true;
        self.record.note_doubt(doubt);
    }

    /// Gives up its claims. Late messages still find it.
    pub fn finish(&mut self, time: Time) {
        self.end.get_or_insert(time);
        self.hold.release(time);
    }

    /// Takes back an end that was none.
    pub fn revive(&mut self) {
        self.end = None;
        if !self.hold.is_held() {
            self.hold = Hold::default();
        }
    }

    pub fn is_over(&self, now: Time) -> bool {
        let patience = match (self.end, self.is_established) {
            (Some(_), _) => LINGER,
            (None, true) => SILENCE,
            (None, false) => SILENCE_IN_SETUP,
        };
        now.since(self.last) > patience
    }

    pub fn into_part(self, id: LegId) -> Part {
        Part {
            id,
            protocol: self.protocol,
            is_midway: self.is_midway,
            is_established: self.is_established,
            is_finished: self.end.is_some(),
            last: self.last,
            record: self.record,
        }
    }
}
