//! The limit on new calls in a second.

use std::time::{Duration, Instant};

/// A leaky bucket that holds one second's calls.
#[derive(Debug)]
pub(crate) struct Pace {
    interval: Duration,
    /// When the bucket will have run dry.
    empty: Option<Instant>,
}

impl Pace {
    pub fn new(per_second: u32) -> Self {
        Self {
            interval: Duration::from_secs(1) / per_second.max(1),
            empty: None,
        }
    }

    pub fn admits(&mut self, now: Instant) -> bool {
        let empty = self.empty.map_or(now, |empty| empty.max(now)) + self.interval;
        let has_room = empty <= now + Duration::from_secs(1);
        if has_room {
            self.empty = Some(empty);
        }
        has_room
    }
}
