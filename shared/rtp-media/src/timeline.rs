//! Where a stream's timestamps lie on our own clock.

use std::time::{Duration, Instant};

/// The least delay is that of this window and the one before, so it follows a drifting clock.
const WINDOW: Duration = Duration::from_secs(5);
/// In seconds: about how far back the mean delay looks.
const MEMORY: f64 = 1.0;
/// In seconds. A delay that changes by more is a jump in the timestamps, and all begins afresh.
const JUMP: f64 = 5.0;

/// Learns, from when each timestamp passes some point, which one is due there at any time.
#[derive(Clone, Debug)]
pub struct Timeline {
    clock_rate: f64,
    origin: Instant,
    /// The latest timestamp, and how many ticks it is after the first.
    latest: (u32, i64),
    /// Delays are in seconds, and relative to that of the first timestamp.
    mean: f64,
    least: [f64; 2],
    window_end: Instant,
}

impl Timeline {
    /// A stream whose first timestamp passes `at` this time.
    pub fn new(clock_rate: u32, timestamp: u32, at: Instant) -> Self {
        Self {
            clock_rate: clock_rate.max(1).into(),
            origin: at,
            latest: (timestamp, 0),
            mean: 0.0,
            least: [0.0; 2],
            window_end: at + WINDOW,
        }
    }

    /// Another passes. Of several packets with one timestamp, only the first counts.
    pub fn record(&mut self, timestamp: u32, at: Instant) {
        let step = timestamp.wrapping_sub(self.latest.0).cast_signed();
        if step == 0 {
            return;
        }
        self.latest = (timestamp, self.latest.1 + i64::from(step));
        let delay = self.delay_of_latest(at);
        if (delay - self.mean).abs() > JUMP {
            *self = Self::new(self.clock_rate as u32, timestamp, at);
            return;
        }
        let weight = f64::from(step) / self.clock_rate / MEMORY;
        self.mean += (delay - self.mean) * weight.clamp(0.0, 1.0);
        if at >= self.window_end {
            (self.least, self.window_end) = ([delay, self.least[0]], at + WINDOW);
        }
        self.least[0] = self.least[0].min(delay);
    }

    /// The timestamp that passes at `now` if it has the least delay of the last 5 to 10 s.
    pub fn promptest(&self, now: Instant) -> u32 {
        self.passing(self.least[0].min(self.least[1]), now)
    }

    /// The timestamp that passes at `now` if it has the mean delay.
    pub fn usual(&self, now: Instant) -> u32 {
        self.passing(self.mean, now)
    }

    fn passing(&self, delay: f64, now: Instant) -> u32 {
        let ticks = (self.delay_of_latest(now) - delay) * self.clock_rate;
        self.latest.0.wrapping_add(ticks.round() as i64 as u32)
    }

    fn delay_of_latest(&self, at: Instant) -> f64 {
        let elapsed = (at - self.origin).as_secs_f64() - (self.origin - at).as_secs_f64();
        elapsed - self.latest.1 as f64 / self.clock_rate
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_delay_through_a_wrap_a_slower_path_and_a_jump() {
        let start = Instant::now();
        let at = |milliseconds: u32| start + Duration::from_millis(milliseconds.into());
        let stamp = |milliseconds: u32| (8 * milliseconds).wrapping_sub(16_000);
        let mut timeline = Timeline::new(8_000, stamp(0), at(90));
        for (span, least) in [(20..12_000, 10), (12_000..24_000, 200)] {
            let end = span.end;
            for time in span.step_by(20) {
                timeline.record(stamp(time), at(time + least + time % 40));
            }
            assert_eq!(timeline.promptest(at(end + least)), stamp(end));
            assert!(timeline.usual(at(end + least + 10)).abs_diff(stamp(end)) < 8);
        }
        timeline.record(7, at(25_000));
        assert_eq!(timeline.promptest(at(25_020)), 167);
    }
}
