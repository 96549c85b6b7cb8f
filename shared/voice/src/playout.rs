//! Samples that arrive unevenly and must leave at an even rate.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Frame, SAMPLE_RATE};

/// Frames of silence before each run of sound. It is the margin against jitter.
const LEAD: u8 = 2;

/// A queue of samples, read one [`Frame`] at a time.
#[derive(Clone, Debug)]
pub struct Playout {
    samples: VecDeque<i16>,
    capacity: usize,
    /// Frames left to wait before playing.
    lead: u8,
}

impl Playout {
    /// A queue that holds at most `depth` of sound, and at least what its margin needs.
    pub fn new(depth: Duration) -> Self {
        let samples = depth.as_millis() as usize * SAMPLE_RATE as usize / 1_000;
        let capacity = samples.max((usize::from(LEAD) + 2) * size_of::<Frame>() / 2);
        Self {
            samples: VecDeque::new(),
            capacity,
            lead: LEAD,
        }
    }

    /// Queues samples. Returns false if the oldest had to make room.
    pub fn push(&mut self, samples: impl IntoIterator<Item = i16>) -> bool {
        self.samples.extend(samples);
        let excess = self.samples.len().saturating_sub(self.capacity);
        self.samples.drain(..excess);
        excess == 0
    }

    /// Stands silence in for lost samples, unless their time has been filled with it already.
    pub fn skip(&mut self, samples: usize) {
        if self.lead == 0 {
            self.push(std::iter::repeat_n(
                0,
                samples.min(self.capacity - self.samples.len()),
            ));
        }
    }

    /// The next 20 ms, with silence where there is no sound.
    pub fn frame(&mut self) -> Frame {
        if self.samples.is_empty() {
            self.lead = LEAD;
        } else if self.lead > 0 {
            self.lead -= 1;
        } else {
            return std::array::from_fn(|_| self.samples.pop_front().unwrap_or(0));
        }
        [0; _]
    }
}
