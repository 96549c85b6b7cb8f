//! Tones: one or two sines, switched on and off in a cadence.

use std::f32::consts::TAU;
use std::time::Duration;

use crate::{Frame, SAMPLE_RATE, amplitude};

/// Of each sine. It suits both call progress tones (E.180) and DTMF (Q.23).
const LEVEL_DBM0: f32 = -10.0;

/// A stretch of steady sound or of silence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// In Hz. Zero is no sine.
    pub frequencies: [u16; 2],
    /// How long it lasts.
    pub milliseconds: u16,
}

impl Segment {
    /// One sine.
    pub const fn sine(frequency: u16, milliseconds: u16) -> Self {
        Self {
            frequencies: [frequency, 0],
            milliseconds,
        }
    }

    /// Silence.
    pub const fn pause(milliseconds: u16) -> Self {
        Self::sine(0, milliseconds)
    }

    fn samples(self) -> u32 {
        u32::from(self.milliseconds) * SAMPLE_RATE / 1_000
    }
}

/// A cadence of segments.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tone {
    /// In the order of playing.
    pub segments: Vec<Segment>,
    /// Whether it begins again at its end. Otherwise silence follows.
    pub repeats: bool,
}

impl Tone {
    /// How long one round takes.
    pub fn length(&self) -> Duration {
        let milliseconds = self
            .segments
            .iter()
            .map(|segment| u64::from(segment.milliseconds));
        Duration::from_millis(milliseconds.sum())
    }
}

/// Plays a tone from its start.
#[derive(Clone, Debug)]
pub struct Generator {
    tone: Tone,
    segment: usize,
    /// Samples played of the segment.
    played: u32,
    /// Samples played in all, modulo a second. Whole frequencies repeat with it, so no phase jumps.
    clock: u32,
}

impl Generator {
    /// A generator at the tone's start.
    pub fn new(mut tone: Tone) -> Self {
        tone.segments.retain(|segment| segment.milliseconds > 0);
        Self {
            tone,
            segment: 0,
            played: 0,
            clock: 0,
        }
    }

    /// The next 20 ms.
    pub fn frame(&mut self) -> Frame {
        let peak = amplitude(LEVEL_DBM0);
        std::array::from_fn(|_| (peak * self.next_sample()) as i16)
    }

    fn next_sample(&mut self) -> f32 {
        let Some(&segment) = self.tone.segments.get(self.segment) else {
            return 0.0;
        };
        let sine = |frequency: u16| {
            let phase = u32::from(frequency) * self.clock % SAMPLE_RATE;
            (TAU * phase as f32 / SAMPLE_RATE as f32).sin()
        };
        let sample = segment.frequencies.map(sine).iter().sum();
        (self.clock, self.played) = ((self.clock + 1) % SAMPLE_RATE, self.played + 1);
        if self.played == segment.samples() {
            (self.segment, self.played) = (self.segment + 1, 0);
            if self.tone.repeats {
                self.segment %= self.tone.segments.len();
            }
        }
        sample
    }
}
