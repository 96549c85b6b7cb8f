//! Whether a media thread is so busy that further calls would harm those that it has.
//!
//! Ticks come late only once there is no time left at all. This warns before that.

use std::time::{Duration, Instant};

/// The busy share is taken over this long.
const WINDOW: Duration = Duration::from_millis(200);
/// The calls that are being set up still need room beyond it.
const STRAINED_FROM: f32 = 0.8;
const RELIEVED_BELOW: f32 = 0.7;
/// With fewer RTP streams the cause is some other program, and refusing calls would not help.
const MIN_STREAMS: usize = 256;

pub(super) struct Strain {
    since: Instant,
    /// By the wall clock, so a wait for the processor counts too.
    busy: Duration,
    is_strained: bool,
}

impl Strain {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            since: now,
            busy: Duration::ZERO,
            is_strained: false,
        }
    }

    /// Takes a turn that has just ended. Says whether the thread is strained, if that has changed.
    pub(super) fn note(&mut self, turn: Duration, streams: usize, now: Instant) -> Option<bool> {
        self.busy += turn;
        let window = Some(now - self.since).filter(|window| *window >= WINDOW)?;
        let share = std::mem::take(&mut self.busy).div_duration_f32(window);
        let limit = if self.is_strained {
            RELIEVED_BELOW
        } else {
            STRAINED_FROM
        };
        let is_strained = streams >= MIN_STREAMS && share >= limit;
        self.since = now;
        (std::mem::replace(&mut self.is_strained, is_strained) != is_strained)
            .then_some(is_strained)
    }

    /// A strained thread must take a turn then, or relief would go unnoticed.
    pub(super) fn timeout(&self) -> Option<Instant> {
        self.is_strained.then(|| self.since + WINDOW)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strain_begins_and_ends_at_different_shares_and_needs_many_streams() {
        let mut now = Instant::now();
        let mut strain = Strain::new(now);
        let mut second = |percent: u64, streams| {
            let changes = Vec::from_iter((0..1_000).filter_map(|_| {
                now += Duration::from_millis(1);
                strain.note(Duration::from_micros(10 * percent), streams, now)
            }));
            (changes, strain.timeout().is_some())
        };
        assert_eq!(second(100, MIN_STREAMS - 1), (vec![], false));
        assert_eq!(second(79, 1_000), (vec![], false));
        assert_eq!(second(81, 1_000), (vec![true], true));
        assert_eq!(second(71, 1_000), (vec![], true));
        assert_eq!(second(69, 1_000), (vec![false], false));
    }
}
