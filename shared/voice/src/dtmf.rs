//! DTMF (Q.23): a key is one of four low frequencies together with one of four high ones.

use std::f32::consts::TAU;
use std::time::Duration;

use crate::{SAMPLE_RATE, Segment, amplitude};

const FREQUENCIES: [u16; 8] = [697, 770, 852, 941, 1209, 1336, 1477, 1633];
/// By row and column.
const KEYPAD: &[u8; 16] = b"123A456B789C*0#D";
/// In the order of their event codes (RFC 4733 3.2).
const EVENT_CODES: &[u8; 16] = b"0123456789*#ABCD";

/// 13 ms. Two blocks fit into the shortest valid key or pause, which is 40 ms (Q.24).
const BLOCK: usize = 105;
const WEAKEST_DBM0: f32 = -36.0;
/// How much stronger in power one of the two sines may be: 9 dB.
const MAX_TWIST: f32 = 8.0;
/// The least share of a block's power that the two sines must have. It keeps speech out.
const PURITY: f32 = 0.65;

/// One of the sixteen keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(u8);

impl Key {
    /// The key that is labelled `0` to `9`, `*`, `#`, or `A` to `D` in either case.
    pub fn new(label: char) -> Option<Self> {
        let label = u8::try_from(label.to_ascii_uppercase()).ok()?;
        KEYPAD.contains(&label).then_some(Self(label))
    }

    /// The key of an RTP telephone event.
    pub fn from_event_code(code: u8) -> Option<Self> {
        EVENT_CODES.get(usize::from(code)).copied().map(Self)
    }

    /// Its label, in upper case.
    pub fn label(self) -> char {
        self.0.into()
    }

    /// Its sound.
    pub fn segment(self, milliseconds: u16) -> Segment {
        let place = KEYPAD
            .iter()
            .position(|label| *label == self.0)
            .unwrap_or(0);
        let frequencies = [FREQUENCIES[place / 4], FREQUENCIES[4 + place % 4]];
        Segment {
            frequencies,
            milliseconds,
        }
    }
}

/// The start or the end of a key press.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    /// The key has begun to sound.
    Down(Key),
    /// It has stopped, after this long.
    Up(Key, Duration),
}

/// Finds key presses in sound, with a Goertzel filter for each frequency.
#[derive(Clone, Debug)]
pub struct Detector {
    coefficients: [f32; 8],
    /// The last two outputs of each filter.
    filters: [[f32; 2]; 8],
    energy: f32,
    samples: usize,
    /// What the previous block held. A change counts once two blocks agree on it.
    previous: Option<Key>,
    /// The key that is down, and for how many blocks it has been.
    held: Option<(Key, u32)>,
}

impl Default for Detector {
    fn default() -> Self {
        let coefficient = |frequency| 2.0 * (TAU * f32::from(frequency) / SAMPLE_RATE as f32).cos();
        Self {
            coefficients: FREQUENCIES.map(coefficient),
            filters: Default::default(),
            energy: 0.0,
            samples: 0,
            previous: None,
            held: None,
        }
    }
}

impl Detector {
    /// Takes samples, cut anywhere, and tells `found` of each stroke.
    pub fn listen(
        &mut self,
        samples: impl IntoIterator<Item = i16>,
        mut found: impl FnMut(Stroke),
    ) {
        for sample in samples.into_iter().map(f32::from) {
            for ([last, older], coefficient) in self.filters.iter_mut().zip(self.coefficients) {
                (*last, *older) = (sample + coefficient * *last - *older, *last);
            }
            self.energy += sample * sample;
            self.samples += 1;
            if self.samples == BLOCK {
                let key = self.judge_block();
                (self.filters, self.energy, self.samples) = Default::default();
                self.follow(key, &mut found);
            }
        }
    }

    fn judge_block(&self) -> Option<Key> {
        // Scaled so that a sine's power here equals its energy in the block.
        let power = |index: usize| {
            let [last, older] = self.filters[index];
            (last * last + older * older - self.coefficients[index] * last * older) * 2.0
                / BLOCK as f32
        };
        let strongest = |first: usize| {
            let powers = (0..4).map(|place| (place, power(first + place)));
            powers.max_by(|a, b| a.1.total_cmp(&b.1))
        };
        let ((row, low), (column, high)) = (strongest(0)?, strongest(4)?);
        let weakest = amplitude(WEAKEST_DBM0).powi(2) * BLOCK as f32 / 2.0;
        let is_key = low.min(high) >= weakest
            && low.max(high) <= MAX_TWIST * low.min(high)
            && low + high >= PURITY * self.energy;
        is_key.then(|| Key(KEYPAD[4 * row + column]))
    }

    fn follow(&mut self, key: Option<Key>, found: &mut impl FnMut(Stroke)) {
        if let Some((_, blocks)) = &mut self.held {
            *blocks = blocks.saturating_add(1);
        }
        let is_steady = std::mem::replace(&mut self.previous, key) == key;
        if !is_steady || key == self.held.map(|(held, _)| held) {
            return;
        }
        if let Some((held, blocks)) = self.held.take() {
            found(Stroke::Up(
                held,
                Duration::from_secs(BLOCK as u64) * blocks / SAMPLE_RATE,
            ));
        }
        if let Some(key) = key {
            self.held = Some((key, 0));
            found(Stroke::Down(key));
        }
    }
}
