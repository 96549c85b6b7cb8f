//! The date that goes with an instant.

use std::time::{Duration, Instant};

use store::Timestamp;

/// One reading of both clocks. A call keeps the one from its start, so that setting the system's
/// clock cannot change its duration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock(pub Instant, pub Timestamp);

impl Clock {
    pub fn date(self, at: Instant) -> Timestamp {
        let Self(then, Timestamp(date)) = self;
        let [later, earlier] = [at - then, then - at].map(|it| it.as_millis() as i64);
        Timestamp(date + later - earlier)
    }

    /// From `date` to `now`, or zero if that has yet to come.
    pub fn since(self, date: Timestamp, now: Instant) -> Duration {
        Duration::from_millis(self.date(now).0.saturating_sub(date.0).max(0) as u64)
    }

    /// From `now` to `date`, or zero if that has passed.
    pub fn until(self, date: Timestamp, now: Instant) -> Duration {
        Duration::from_millis(date.0.saturating_sub(self.date(now).0).max(0) as u64)
    }
}
