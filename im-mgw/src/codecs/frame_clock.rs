//! RTP timestamps for 20 ms frames that come without any.

use std::time::{Duration, Instant};

const FRAME_TIME: Duration = Duration::from_millis(20);
/// A longer pause between frames is silence that was left out, and not jitter.
const PAUSE: Duration = Duration::from_millis(100);

/// Counts frames, and reads the length of each silence off the clock.
#[derive(Default)]
pub(crate) struct FrameClock {
    /// Frames since the stream began, counting those that never came.
    position: u32,
    /// When the frame at `position` should arrive.
    due: Option<Instant>,
}

impl FrameClock {
    /// Frames arrive at `now`. Returns whether they are the first, or the first after a pause.
    pub(crate) fn resume(&mut self, now: Instant) -> bool {
        let late = self.due.map(|due| now.saturating_duration_since(due));
        if late.is_some_and(|late| late < PAUSE) {
            return false;
        }
        let skipped = late
            .unwrap_or_default()
            .div_duration_f32(FRAME_TIME)
            .round();
        (self.position, self.due) = (self.position.wrapping_add(skipped as u32), Some(now));
        true
    }

    /// The timestamp of the next frame, on a clock of `rate` Hz.
    pub(crate) fn next(&mut self, rate: u32) -> u32 {
        let ticks = self.position.wrapping_mul(rate / 50);
        self.position = self.position.wrapping_add(1);
        self.due = self.due.map(|due| due + FRAME_TIME);
        ticks
    }
}
