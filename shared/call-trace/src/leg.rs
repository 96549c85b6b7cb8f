//! One protocol's view of a call.

use std::cell::Cell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use smallvec::SmallVec;

use crate::log::Log;
use crate::rtp::Flow;
use crate::{Call, Evidence, Identities, Message, Protocol, Time};

/// Repeats and late replies come this long after the end: timer H of SIP, LONG-TIMER of H.248.
pub(crate) const LINGER: Duration = Duration::from_secs(32);
/// A leg that has been silent this long has ended out of sight.
const SILENCE: Duration = Duration::from_secs(4 * 3_600);
/// The same, for one that was never answered.
const SILENCE_IN_SETUP: Duration = Duration::from_secs(600);
const MAX_STATED: usize = 256;
const MAX_EVIDENCE: usize = 64;
/// A repeat is looked for among this many messages before it.
const RECENT_MESSAGES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LegId(pub u64);

/// A few legs, as nearly all lists of them are.
pub(crate) type Legs = SmallVec<[LegId; 3]>;

/// The legs of a call that is over, in the order of their starts.
pub(crate) type Parts = SmallVec<[(LegId, Box<Leg>); 4]>;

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

/// A join that was not made.
pub(crate) struct Doubt {
    pub evidence: Evidence,
    /// The doubt lapses if one of these joins the call on other evidence.
    pub rivals: Vec<LegId>,
    /// It also lapses if another leg of the call has stated this.
    pub address: Option<SocketAddr>,
}

pub(crate) struct Leg {
    pub protocol: Protocol,
    /// The leg that stands for its call.
    pub call: LegId,
    /// Its start is not in the capture.
    pub is_midway: bool,
    /// An SCCP connection may turn out to serve something else.
    pub is_call: bool,
    /// It may be silent for as long as a call lasts.
    pub is_established: bool,
    pub hold: Hold,
    pub last: Time,
    pub answer: Option<Time>,
    pub end: Option<Time>,
    pub cause: Option<String>,
    pub identities: Identities,
    pub flows: Vec<Flow>,
    pub doubts: Vec<Doubt>,
    pub log: Log,
    stated: SmallVec<[SocketAddr; 2]>,
    protocols: SmallVec<[Protocol; 8]>,
    digests: SmallVec<[u64; 8]>,
    joins: Vec<Evidence>,
}

impl Leg {
    pub fn new(id: LegId, first: &Message, is_midway: bool) -> Self {
        Self {
            protocol: first.protocol,
            call: id,
            is_midway,
            is_call: true,
            is_established: is_midway,
            hold: Hold::default(),
            last: first.time,
            answer: None,
            end: None,
            cause: None,
            identities: Identities::default(),
            flows: Vec::new(),
            doubts: Vec::new(),
            log: Log::new(),
            stated: SmallVec::new(),
            protocols: SmallVec::new(),
            digests: SmallVec::new(),
            joins: Vec::new(),
        }
    }

    pub fn push(&mut self, message: &Message) {
        self.last = self.last.max(message.time);
        self.note_protocol(message.protocol);
        self.log.push(message);
    }

    pub fn note_protocol(&mut self, protocol: Protocol) {
        if !self.protocols.contains(&protocol) {
            self.protocols.push(protocol);
        }
    }

    pub fn note_stated(&mut self, address: SocketAddr) {
        if self.stated.len() < MAX_STATED && !self.stated.contains(&address) {
            self.stated.push(address);
        }
    }

    /// Whether a recent message had this digest.
    pub fn has_seen(&self, digest: u64) -> bool {
        self.digests.contains(&digest)
    }

    /// As [`Leg::has_seen`], and remembers it.
    pub fn repeats(&mut self, digest: u64) -> bool {
        let is_repeat = self.has_seen(digest);
        if !is_repeat {
            if self.digests.len() == RECENT_MESSAGES {
                self.digests.remove(0);
            }
            self.digests.push(digest);
        }
        is_repeat
    }

    pub fn note_answer(&mut self, time: Time) {
        self.answer.get_or_insert(time);
        self.is_established = true;
    }

    pub fn note_join(&mut self, evidence: Evidence) {
        if self.joins.len() < MAX_EVIDENCE && !self.joins.iter().any(|e| e.is_like(&evidence)) {
            self.joins.push(evidence);
        }
    }

    pub fn note_doubt(&mut self, doubt: Doubt) {
        let is_known = |known: &Doubt| known.evidence.is_like(&doubt.evidence);
        if self.doubts.len() < MAX_EVIDENCE && !self.doubts.iter().any(is_known) {
            self.doubts.push(doubt);
        }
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
}

impl Evidence {
    fn is_like(&self, other: &Self) -> bool {
        self.evidence == other.evidence
    }
}

/// Drops the doubts that other evidence has settled, and tells whether any is left.
pub(crate) fn review_doubts(legs: &mut Parts) -> bool {
    let has_doubts = |legs: &Parts| legs.iter().any(|(_, leg)| !leg.doubts.is_empty());
    if !has_doubts(legs) {
        return false;
    }
    let mut stated: Vec<_> = (legs.iter())
        .flat_map(|(id, leg)| leg.stated.iter().map(move |address| (*address, *id)))
        .collect();
    stated.sort_unstable();
    let ids: Vec<_> = legs.iter().map(|(id, _)| *id).collect();
    let has_lapsed = |doubt: &Doubt, own| {
        let first = stated.partition_point(|(address, _)| Some(*address) < doubt.address);
        let mut staters = stated[first..].iter().take(2);
        (doubt.rivals.iter()).any(|rival| ids.binary_search(rival).is_ok())
            || staters.any(|&(address, id)| Some(address) == doubt.address && id != own)
    };
    for (id, leg) in legs.iter_mut() {
        leg.doubts.retain(|doubt| !has_lapsed(doubt, *id));
    }
    has_doubts(legs)
}

/// The call that some legs make.
pub(crate) fn assemble(mut legs: Parts) -> Call {
    let mut call = Call::default();
    // The leg that knows best: one that was answered, of call control, with a cause code.
    let causes = legs.iter_mut().filter_map(|(_, leg)| {
        let cause = leg.cause.take()?;
        let is_vague = !cause.contains(|c: char| c.is_ascii_digit());
        let rank = (
            leg.protocol == Protocol::H248,
            !leg.is_established,
            is_vague,
        );
        Some((rank, cause))
    });
    call.cause = causes.min_by_key(|cause| cause.0).map(|cause| cause.1);
    let mut logs = SmallVec::<[Log; 4]>::new();
    for (_, leg) in legs {
        call.protocols.extend(leg.protocols);
        call.identities.absorb(leg.identities);
        call.answer = call.answer.into_iter().chain(leg.answer).min();
        call.end = call.end.max(leg.last);
        call.begun_before |= leg.is_midway;
        call.unfinished |= leg.end.is_none();
        call.joins.extend(leg.joins);
        (call.ambiguities).extend(leg.doubts.into_iter().map(|doubt| doubt.evidence));
        (call.streams).extend(leg.flows.into_iter().map(|flow| flow.stream));
        call.messages_left_out += leg.log.left_out;
        logs.push(leg.log);
    }
    call.protocols.sort_unstable();
    call.protocols.dedup();
    call.joins.sort_by_key(|join| join.frames.last().copied());
    call.streams.sort_by_key(|stream| stream.first_frame);
    call.messages = Log::merge(&mut logs);
    // One transaction may address two contexts of the call.
    (call.messages).dedup_by(|a, b| {
        a.protocol == Protocol::H248 && (a.frame, &a.label) == (b.frame, &b.label)
    });
    call.frames.reserve(call.messages.len());
    for message in &call.messages {
        call.frames.extend(&message.earlier_frames);
        call.frames.push(message.frame);
    }
    call.frames.sort_unstable();
    call.frames.dedup();
    call.start = call.messages.first().map_or(call.end, |first| first.time);
    call.duration = call.end.since(call.start).as_micros() as f64 / 1e6;
    call
}
