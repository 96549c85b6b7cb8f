//! Telephone sound at 8,000 samples a second: G.711, tones and DTMF. No I/O.
//!
//! Two types matter. A [`Generator`] plays a [`Tone`], and a [`Detector`] finds DTMF keys. Both
//! work on 16-bit linear samples, which a [`Law`] turns into the octets of a line and back.

mod dtmf;
mod g711;
mod playout;
mod tone;

pub use dtmf::{Detector, Key, Stroke};
pub use g711::Law;
pub use playout::Playout;
pub use tone::{Generator, Segment, Tone};

/// Samples in a second.
pub const SAMPLE_RATE: u32 = 8_000;

/// 20 ms of sound.
pub type Frame = [i16; 160];

/// The peak of a sine at 0 dBm0. G.711's full scale is 3.14 dB above it.
const ZERO_DBM0: f32 = 22_826.0;

fn amplitude(dbm0: f32) -> f32 {
    ZERO_DBM0 * 10_f32.powf(dbm0 / 20.0)
}

/// Makes the frame louder by `decibels`, or softer. It clips at full scale.
pub fn amplify(frame: &mut Frame, decibels: i8) {
    if decibels != 0 {
        let factor = 10_f32.powf(f32::from(decibels) / 20.0);
        (frame.iter_mut()).for_each(|sample| *sample = (f32::from(*sample) * factor) as i16);
    }
}

/// How loud a frame is: the mean magnitude of its samples.
pub fn level(frame: &Frame) -> u32 {
    let magnitudes = frame.iter().map(|sample| u32::from(sample.unsigned_abs()));
    magnitudes.sum::<u32>() / frame.len() as u32
}

/// Adds `other` to `frame`. It clips at full scale.
pub fn mix(frame: &mut Frame, other: &Frame) {
    for (sample, other) in frame.iter_mut().zip(other) {
        *sample = sample.saturating_add(*other);
    }
}
