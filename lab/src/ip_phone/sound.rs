//! What an IP phone's speaker played: as a WAV file, and as a pitch.

use std::io;
use std::path::Path;
use std::time::Duration;

use voice::{Frame, SAMPLE_RATE};

use crate::handset::TICK;

const HEADER_OCTETS: usize = 44;
/// A frame whose peak is below this is silence.
const SILENCE: u16 = 200;

pub(super) fn is_loud(frame: &Frame) -> bool {
    frame.iter().any(|sample| sample.unsigned_abs() > SILENCE)
}

/// For how long the sound is a tone of this pitch, going by how often each frame changes sign.
pub(crate) fn heard_for(sound: &[i16], pitch: u16) -> Duration {
    let expected = 2 * usize::from(pitch) / 50;
    let changes = |frame: &Frame| {
        frame
            .windows(2)
            .filter(|pair| (pair[0] < 0) != (pair[1] < 0))
            .count()
    };
    let frames = sound.as_chunks().0.iter();
    TICK * frames
        .filter(|frame| is_loud(frame) && changes(frame).abs_diff(expected) <= 2)
        .count() as u32
}

/// 16-bit mono PCM.
pub(super) fn write_wav(path: &Path, sound: &[i16]) -> io::Result<()> {
    let data = size_of_val(sound) as u32;
    let mut file = [
        &b"RIFF"[..],
        &(data + HEADER_OCTETS as u32 - 8).to_le_bytes(),
        b"WAVEfmt \x10\0\0\0\x01\0\x01\0",
        &SAMPLE_RATE.to_le_bytes(),
        &(2 * SAMPLE_RATE).to_le_bytes(),
        b"\x02\0\x10\0data",
        &data.to_le_bytes(),
    ]
    .concat();
    file.extend(sound.iter().flat_map(|sample| sample.to_le_bytes()));
    std::fs::write(path, file)
}

/// Reads what [`write_wav`] wrote.
pub(crate) fn read_wav(path: &Path) -> io::Result<Vec<i16>> {
    let file = std::fs::read(path)?;
    let (samples, _) = file.get(HEADER_OCTETS..).unwrap_or_default().as_chunks();
    Ok(samples
        .iter()
        .map(|pair| i16::from_le_bytes(*pair))
        .collect())
}
