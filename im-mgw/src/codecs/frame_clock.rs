//! RTP timestamps for frames of sound that come without any.

use std::time::{Duration, Instant};

/// A longer pause between frames is silence that was left out, and not jitter.
const PAUSE: Duration = Duration::from_millis(100);

/// Counts frames, and reads the length of each silence off the clock.
pub(crate) struct FrameClock {
    frame_time: Duration,
    /// Frames since the stream began, counting those that never came.
    position: u32,
    /// When the frame at `position` should arrive.
    due: Option<Instant>,
}

impl Default for FrameClock {
    fn default() -> Self {
        Self::new(Duration::from_millis(20))
    }
}

impl FrameClock {
    pub(super) fn new(frame_time: Duration) -> Self {
        Self {
            frame_time,
            position: 0,
            due: None,
        }
    }

    /// Frames arrive at `now`. Returns whether they are the first, or the first after a pause.
    pub(crate) fn resume(&mut self, now: Instant) -> bool {
        let late = self.lateness(now);
        if late.is_some_and(|late| late < PAUSE) {
            return false;
        }
        let skipped = late
            .unwrap_or_default()
            .div_duration_f32(self.frame_time)
            .round();
        (self.position, self.due) = (self.position.wrapping_add(skipped as u32), Some(now));
        true
    }

    /// How long the next frame is overdue. `None` before the first.
    pub(super) fn lateness(&self, now: Instant) -> Option<Duration> {
        self.due.map(|due| now.saturating_duration_since(due))
    }

    /// The timestamp of the next frame, on a clock of `rate` Hz.
    pub(crate) fn next(&mut self, rate: u32) -> u32 {
        let ticks = (self.position).wrapping_mul(rate / 1000 * self.frame_time.subsec_millis());
        self.position = self.position.wrapping_add(1);
        self.due = self.due.map(|due| due + self.frame_time);
        ticks
    }
}
