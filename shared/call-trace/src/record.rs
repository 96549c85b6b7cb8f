//! What a leg has seen, and the call that the records of some legs make.

use std::net::SocketAddr;

use smallvec::SmallVec;

use crate::leg::LegId;
use crate::log::Log;
use crate::rtp::Flow;
use crate::{Call, Evidence, Identities, Protocol, Time};

const MAX_STATED: usize = 256;
const MAX_EVIDENCE: usize = 64;
/// A repeat is looked for among this many messages before it.
const RECENT_MESSAGES: usize = 32;

/// A join that was not made.
pub(crate) struct Doubt {
    pub evidence: Evidence,
    /// The doubt lapses if one of these joins the call on other evidence.
    pub rivals: Vec<LegId>,
    /// It also lapses if another leg of the call has stated this.
    pub address: Option<SocketAddr>,
}

/// The fields stay in this order, with those that each message needs in the first cache lines.
#[repr(C)]
pub(crate) struct Record {
    protocols: SmallVec<[Protocol; 8]>,
    digests: SmallVec<[u64; 8]>,
    pub log: Log,
    pub answer: Option<Time>,
    pub cause: Option<String>,
    pub identities: Identities,
    pub flows: Vec<Flow>,
    doubts: Vec<Doubt>,
    stated: SmallVec<[SocketAddr; 2]>,
    joins: Vec<Evidence>,
}

/// A leg of a call that is over.
pub(crate) struct Part {
    pub id: LegId,
    pub protocol: Protocol,
    pub is_midway: bool,
    pub is_established: bool,
    pub is_finished: bool,
    pub last: Time,
    pub record: Box<Record>,
}

/// In the order of their starts.
pub(crate) type Parts = SmallVec<[Part; 4]>;

impl Record {
    pub fn new(protocol: Protocol) -> Self {
        Self {
            protocols: SmallVec::new(),
            digests: SmallVec::new(),
            log: Log::new(protocol),
            answer: None,
            cause: None,
            identities: Identities::default(),
            flows: Vec::new(),
            doubts: Vec::new(),
            stated: SmallVec::new(),
            joins: Vec::new(),
        }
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

    /// As [`Record::has_seen`], and remembers it.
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
}

impl Evidence {
    fn is_like(&self, other: &Self) -> bool {
        self.evidence == other.evidence
    }
}

/// Drops the doubts that other evidence has settled, and tells whether any is left.
pub(crate) fn review_doubts(legs: &mut Parts) -> bool {
    let mut stated: Vec<_> = (legs.iter())
        .flat_map(|leg| {
            leg.record
                .stated
                .iter()
                .map(move |address| (*address, leg.id))
        })
        .collect();
    stated.sort_unstable();
    let ids: Vec<_> = legs.iter().map(|leg| leg.id).collect();
    let has_lapsed = |doubt: &Doubt, own| {
        let first = stated.partition_point(|(address, _)| Some(*address) < doubt.address);
        let mut staters = stated[first..].iter().take(2);
        (doubt.rivals.iter()).any(|rival| ids.binary_search(rival).is_ok())
            || staters.any(|&(address, id)| Some(address) == doubt.address && id != own)
    };
    for leg in legs.iter_mut() {
        leg.record.doubts.retain(|doubt| !has_lapsed(doubt, leg.id));
    }
    legs.iter().any(|leg| !leg.record.doubts.is_empty())
}

/// The call that some legs make.
pub(crate) fn assemble(mut legs: Parts) -> Call {
    let mut call = Call::default();
    // The leg that knows best: one that was answered, of call control, with a cause code.
    let causes = legs.iter_mut().filter_map(|leg| {
        let cause = leg.record.cause.take()?;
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
    for leg in legs {
        call.protocols.extend(leg.record.protocols);
        call.identities.absorb(leg.record.identities);
        call.answer = call.answer.into_iter().chain(leg.record.answer).min();
        call.end = call.end.max(leg.last);
        call.begun_before |= leg.is_midway;
        call.unfinished |= !leg.is_finished;
        call.joins.extend(leg.record.joins);
        (call.ambiguities).extend(leg.record.doubts.into_iter().map(|doubt| doubt.evidence));
        (call.streams).extend(leg.record.flows.into_iter().map(|flow| flow.stream));
        call.messages_left_out += leg.record.log.left_out;
        logs.push(leg.record.log);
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
