//! Interface format 2 (TS 26.101 annex A): the type in the low nibble, then speech, low bit first.

use super::bits::BitWriter;
use super::{Error, Frame, FrameType, read_frames, take_octets};

const TYPE_BITS: usize = 4;
const MAX_OCTETS: usize = 31;

/// The frames of an AL-SDU. An error is the last item.
pub fn read_if2(sdu: &[u8]) -> impl Iterator<Item = Result<Frame, Error>> {
    read_frames(sdu, |first, rest| {
        let frame_type = FrameType::new(first & 0x0F)?;
        let octets = take_octets(rest, (TYPE_BITS + frame_type.bits()).div_ceil(8))?;
        let mut reversed = [0; MAX_OCTETS];
        for (to, from) in reversed.iter_mut().zip(octets) {
            *to = from.reverse_bits();
        }
        Ok(Frame::from_bits(frame_type, &reversed, TYPE_BITS))
    })
}

impl Frame {
    /// Appends the frame as IF2. That has no quality bit, so a damaged frame goes as no-data,
    /// which the phone conceals instead of playing.
    pub fn append_if2(&self, sdu: &mut Vec<u8>) {
        let frame = if self.is_good() { self } else { &Self::NO_DATA };
        let start = sdu.len();
        let mut writer = BitWriter::new(sdu);
        writer.append(&[frame.frame_type().number().reverse_bits()], TYPE_BITS);
        writer.append(frame.speech(), frame.frame_type().bits());
        for octet in &mut sdu[start..] {
            *octet = octet.reverse_bits();
        }
    }
}
