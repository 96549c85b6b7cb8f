//! Reception statistics (RFC 3550 appendices A.1, A.3 and A.8).

use std::time::{Duration, Instant};

use crate::Packet;
use crate::sequence::{MAX_MISORDER, Run};
use crate::timestamp::ticks_between;

/// What has arrived on one stream. Totals carry on across a new SSRC or a jump in numbering.
///
/// Unlike appendix A.1 it counts duplicates apart, so that they hide no loss, and it puts no
/// source on probation, since the caller admits packets by their signalled address.
#[derive(Clone, Debug)]
pub struct Reception {
    clock_rate: u32,
    source: Option<Source>,
    /// The last packet that did not fit `source`. It takes over if the next one fits it instead.
    candidate: Option<Source>,
    received: u64,
    duplicates: u64,
    lost_in_earlier_runs: u64,
    /// Sixteen times the jitter in ticks, as in appendix A.8.
    scaled_jitter: u64,
}

#[derive(Clone, Debug)]
struct Source {
    run: Run,
    lowest: i64,
    received: u64,
    /// Bit n is set when packet `run.highest - n` has arrived.
    seen: u128,
    started: Instant,
    transit: u32,
}

impl Source {
    fn new(packet: &Packet<'_>, now: Instant) -> Self {
        let run = Run::starting_at(packet);
        Self {
            run,
            lowest: run.highest,
            received: 1,
            seen: 1,
            started: now,
            transit: packet.timestamp.wrapping_neg(),
        }
    }

    fn locate(&self, packet: &Packet<'_>) -> Option<i64> {
        self.run.locate(packet, MAX_MISORDER)
    }

    /// Notes a packet's number, and says whether it is new.
    fn note(&mut self, number: i64) -> bool {
        if let Ok(ahead) = u32::try_from(number - self.run.highest) {
            self.seen = self.seen.unbounded_shl(ahead);
            self.run.highest = number;
        }
        let bit = 1 << (self.run.highest - number);
        let is_new = self.seen & bit == 0;
        self.seen |= bit;
        self.lowest = self.lowest.min(number);
        self.received += u64::from(is_new);
        is_new
    }

    /// The change in transit time since the packet before, in ticks.
    fn transit_change(&mut self, packet: &Packet<'_>, now: Instant, clock_rate: u32) -> u32 {
        let arrival = ticks_between(self.started, now, clock_rate) as u32;
        let transit = arrival.wrapping_sub(packet.timestamp);
        let before = std::mem::replace(&mut self.transit, transit);
        transit.wrapping_sub(before).cast_signed().unsigned_abs()
    }

    fn lost(&self) -> u64 {
        self.run.highest.abs_diff(self.lowest) + 1 - self.received
    }
}

impl Reception {
    /// Statistics for a stream whose timestamps run at `clock_rate` Hz.
    pub fn new(clock_rate: u32) -> Self {
        Self {
            clock_rate: clock_rate.max(1),
            source: None,
            candidate: None,
            received: 0,
            duplicates: 0,
            lost_in_earlier_runs: 0,
            scaled_jitter: 0,
        }
    }

    /// Counts a packet that arrives at `now`.
    pub fn record(&mut self, packet: &Packet<'_>, now: Instant) {
        self.follow_candidate(packet);
        let located = self
            .source
            .as_mut()
            .and_then(|s| Some((s.locate(packet)?, s)));
        let Some((number, source)) = located else {
            self.received += 1;
            self.candidate = Some(Source::new(packet, now));
            return;
        };
        if !source.note(number) {
            self.duplicates += 1;
            return;
        }
        self.received += 1;
        let change = source.transit_change(packet, now, self.clock_rate);
        self.scaled_jitter -= (self.scaled_jitter + 8) >> 4;
        self.scaled_jitter += u64::from(change);
    }

    fn follow_candidate(&mut self, packet: &Packet<'_>) {
        let fits = |source: &Source| source.locate(packet).is_some();
        let candidate = self.candidate.take().filter(fits);
        if candidate.is_some() && !self.source.as_ref().is_some_and(fits) {
            self.lost_in_earlier_runs = self.lost();
            self.source = candidate;
        }
    }

    /// Packets received, without duplicates.
    pub fn received(&self) -> u64 {
        self.received
    }

    /// Packets that repeated an earlier one.
    pub fn duplicates(&self) -> u64 {
        self.duplicates
    }

    /// Packets that the numbering shows to be missing. It falls when one turns up after all.
    pub fn lost(&self) -> u64 {
        self.lost_in_earlier_runs + self.source.as_ref().map_or(0, Source::lost)
    }

    /// The current source, and the highest extended sequence number seen of it.
    pub(crate) fn source(&self) -> Option<(u32, u32)> {
        let run = self.source.as_ref().or(self.candidate.as_ref())?.run;
        Some((run.ssrc, run.highest as u32))
    }

    /// The interarrival jitter in timestamp units, as RTCP and H.248 report it.
    pub fn jitter_in_ticks(&self) -> u32 {
        u32::try_from(self.scaled_jitter / 16).unwrap_or(u32::MAX)
    }

    /// The interarrival jitter.
    pub fn jitter(&self) -> Duration {
        Duration::from_secs(self.scaled_jitter) / 16 / self.clock_rate
    }
}
