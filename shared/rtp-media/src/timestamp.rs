//! Time in the ticks of a media clock.

use std::time::Instant;

/// The ticks of a `rate` Hz clock from `start` to `now`, modulo 2^64.
pub(crate) fn ticks_between(start: Instant, now: Instant, rate: u32) -> u64 {
    let nanoseconds = now.saturating_duration_since(start).as_nanos();
    (nanoseconds * u128::from(rate) / 1_000_000_000) as u64
}
