//! The speech frame.

use super::Error;
use super::bits::octet_at;

/// The speech octets of the largest frame, at 12.2 kbit/s.
const MAX_SPEECH_OCTETS: usize = 31;

/// A frame type: a speech mode from 0 (4.75 kbit/s) to 7 (12.2 kbit/s), SID or no-data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameType(u8);

impl FrameType {
    /// Comfort noise.
    pub const SID: Self = Self(8);
    /// Nothing was sent or received in these 20 ms.
    pub const NO_DATA: Self = Self(15);

    /// The type with this number. RFC 4867 clause 4.3.2 rules out 9 to 14.
    pub fn new(number: u8) -> Result<Self, Error> {
        match number {
            0..=8 | 15 => Ok(Self(number)),
            _ => Err(Error::FrameType(number)),
        }
    }

    /// Its number on the wire.
    pub fn number(self) -> u8 {
        self.0
    }

    /// Whether it is a speech mode.
    pub fn is_speech(self) -> bool {
        self.0 < Self::SID.0
    }

    /// The speech bits in a frame of this type.
    pub fn bits(self) -> usize {
        const BITS: [usize; 9] = [95, 103, 118, 134, 148, 159, 204, 244, 39];
        BITS.get(usize::from(self.0)).copied().unwrap_or(0)
    }

    pub(super) fn octets(self) -> usize {
        self.bits().div_ceil(8)
    }

    /// The type in a table-of-contents entry or storage header: `F FT(4) Q`, top bit first.
    pub(super) fn of_entry(entry: u8) -> Result<Self, Error> {
        Self::new(entry >> 3 & 0x0F)
    }
}

/// 20 ms of sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    frame_type: FrameType,
    good: bool,
    /// Top bit first; zero beyond the type's bits.
    speech: [u8; MAX_SPEECH_OCTETS],
}

impl Frame {
    /// The frame that stands for silence or loss.
    pub const NO_DATA: Self = Self {
        frame_type: FrameType::NO_DATA,
        good: true,
        speech: [0; MAX_SPEECH_OCTETS],
    };

    /// A good frame from its speech bits, top bit first and padded to whole octets.
    pub fn new(frame_type: FrameType, speech: &[u8]) -> Result<Self, Error> {
        let (expected, found) = (frame_type.octets(), speech.len());
        if found != expected {
            return Err(Error::Length { expected, found });
        }
        Ok(Self::from_bits(frame_type, speech, 0))
    }

    /// The same frame with its quality bit cleared, as after a failed AL2 CRC.
    #[must_use]
    pub fn damaged(mut self) -> Self {
        self.good = false;
        self
    }

    /// Its type.
    pub fn frame_type(&self) -> FrameType {
        self.frame_type
    }

    /// Its quality bit.
    pub fn is_good(&self) -> bool {
        self.good
    }

    /// Its speech bits, top bit first and padded with zeros to whole octets.
    pub fn speech(&self) -> &[u8] {
        &self.speech[..self.frame_type.octets()]
    }

    /// A good frame whose speech begins at bit `position` of `octets`.
    pub(super) fn from_bits(frame_type: FrameType, octets: &[u8], position: usize) -> Self {
        let bits = frame_type.bits();
        let mut speech = [0; MAX_SPEECH_OCTETS];
        for (octet, done) in speech.iter_mut().zip((0..bits).step_by(8)) {
            let padding = (done + 8).saturating_sub(bits);
            *octet = octet_at(octets, position + done) & 0xFF << padding;
        }
        Self {
            frame_type,
            good: true,
            speech,
        }
    }

    /// The frame with the quality bit of a table-of-contents entry.
    pub(super) fn with_quality_of(mut self, entry: u8) -> Self {
        self.good = entry & 0x04 != 0;
        self
    }

    /// Its table-of-contents entry, with the F bit clear.
    pub(super) fn entry(&self) -> u8 {
        self.frame_type.0 << 3 | u8::from(self.good) << 2
    }
}
