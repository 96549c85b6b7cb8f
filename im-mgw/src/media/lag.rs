//! Whether a worker keeps up with its tick.

use std::time::Duration;

/// Half a tick.
const LATE: Duration = Duration::from_millis(10);
/// Each late tick adds one to the score and each other takes one off, so one stall does nothing.
const MAX_SCORE: u8 = 12;
const BEHIND_FROM: u8 = 8;
/// With fewer bearers the cause is some other program, and refusing calls would not help.
const MIN_BEARERS: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Lag {
    score: u8,
    is_behind: bool,
}

impl Lag {
    /// Takes a wake-up for the tick. Says whether the worker is behind, if that has changed.
    pub(super) fn note(&mut self, lateness: Duration, bearers: usize) -> Option<bool> {
        self.score = match lateness >= LATE {
            _ if bearers < MIN_BEARERS => 0,
            true => MAX_SCORE.min(self.score + 1),
            false => self.score.saturating_sub(1),
        };
        let is_behind = self.score >= BEHIND_FROM || self.is_behind && self.score > 0;
        (std::mem::replace(&mut self.is_behind, is_behind) != is_behind).then_some(is_behind)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_lasting_lateness_with_many_bearers_counts() {
        let mut lag = Lag::default();
        let mut changes = |ticks, milliseconds, bearers| {
            let note = |_| lag.note(Duration::from_millis(milliseconds), bearers);
            Vec::from_iter((0..ticks).filter_map(note))
        };
        assert!(changes(100, 50, 31).is_empty() && changes(3, 400, 500).is_empty());
        assert!(changes(100, 9, 500).is_empty());
        assert_eq!(changes(100, 10, 500), [true]);
        assert!(changes(6, 0, 500).is_empty());
        assert_eq!(changes(6, 0, 500), [false]);
        assert_eq!([changes(8, 10, 500), changes(1, 10, 0)], [[true], [false]]);
    }
}
