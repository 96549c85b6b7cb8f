//! Rate limits for what a peer can provoke.

use std::time::{Duration, Instant};

/// Lets a burst through, then one event for each interval. It reads no clock.
///
/// The default suits a log line: five at once, then one a second.
///
/// ```
/// # let (mut throttle, now) = (telemetry::Throttle::default(), std::time::Instant::now());
/// if let Some(suppressed) = throttle.allow(now) {
///     tracing::warn!(suppressed, "not an RTP packet");
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Throttle {
    burst: u32,
    interval: Duration,
    /// When the whole burst is available again.
    rested_at: Option<Instant>,
    suppressed: u64,
}

impl Throttle {
    /// Allows `burst` events at once, and earns one back every `interval`.
    pub const fn new(burst: u32, interval: Duration) -> Self {
        Self {
            burst,
            interval,
            rested_at: None,
            suppressed: 0,
        }
    }

    /// If the event may go ahead, tells how many were suppressed since the last one that did.
    pub fn allow(&mut self, now: Instant) -> Option<u64> {
        let rested_at = self.rested_at.map_or(now, |at| at.max(now)) + self.interval;
        if rested_at - now > self.interval.saturating_mul(self.burst) {
            self.suppressed += 1;
            return None;
        }
        self.rested_at = Some(rested_at);
        Some(std::mem::take(&mut self.suppressed))
    }
}

impl Default for Throttle {
    fn default() -> Self {
        Self::new(5, Duration::from_secs(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_then_one_a_second() {
        let start = Instant::now();
        let mut throttle = Throttle::default();
        let mut offer_100 = |ms| -> Vec<u64> {
            let now = start + Duration::from_millis(ms);
            (0..100).filter_map(|_| throttle.allow(now)).collect()
        };
        assert_eq!(offer_100(0), [0; 5]);
        assert_eq!(offer_100(999).len(), 0);
        assert_eq!(offer_100(1000), [195]);
        assert_eq!(offer_100(60_000), [99, 0, 0, 0, 0]);
    }
}
