//! RTP timestamps for pictures that come from the circuit without any.

use std::time::Instant;

use super::CLOCK_RATE;
use crate::timestamp::ticks_between;

/// One step of the temporal reference: 1001/30000 s.
const PERIOD: u64 = 3003;
/// How far a timestamp may be from the picture's arrival: half a second, which is about what a
/// large intra picture holds up its successor on a 64 kbit/s bearer.
const TOLERANCE: u64 = CLOCK_RATE as u64 / 2;

/// Turns temporal references into 90 kHz timestamps that rise with every picture.
///
/// The references set the spacing while they keep within half a second of the arrival times.
/// When one repeats, jumps back or strays further, the arrival time takes over for that picture.
#[derive(Clone, Debug, Default)]
pub struct PictureClock {
    last: Option<LastPicture>,
}

#[derive(Clone, Copy, Debug)]
struct LastPicture {
    origin: Instant,
    temporal_reference: u8,
    ticks: u64,
}

impl PictureClock {
    /// The timestamp of the picture that begins to arrive at `now`, in ticks since the first
    /// picture, modulo 2^32.
    pub fn timestamp(&mut self, temporal_reference: u8, now: Instant) -> u32 {
        let (origin, ticks) = match self.last {
            Some(last) => (last.origin, last.next_ticks(temporal_reference, now)),
            None => (now, 0),
        };
        self.last = Some(LastPicture {
            origin,
            temporal_reference,
            ticks,
        });
        ticks as u32
    }
}

impl LastPicture {
    fn next_ticks(self, temporal_reference: u8, now: Instant) -> u64 {
        let arrival = ticks_between(self.origin, now, CLOCK_RATE);
        let periods = temporal_reference.wrapping_sub(self.temporal_reference);
        let stated = self.ticks + u64::from(periods) * PERIOD;
        if periods > 0 && stated.abs_diff(arrival) <= TOLERANCE {
            return stated;
        }
        let one_period_on = (self.ticks + PERIOD).min(arrival + TOLERANCE);
        arrival.max(one_period_on).max(self.ticks + 1)
    }
}
