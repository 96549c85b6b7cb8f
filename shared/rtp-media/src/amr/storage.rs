//! The `.amr` file (RFC 4867 clause 5).

use super::{Error, Frame, FrameType, read_frames, take_octets};

/// What a single-channel narrow-band file begins with.
pub const STORAGE_MAGIC: &[u8] = b"#!AMR\n";

/// The frames of a whole file.
pub fn read_storage(file: &[u8]) -> Result<Vec<Frame>, Error> {
    let frames = file.strip_prefix(STORAGE_MAGIC).ok_or(Error::Magic)?;
    read_frames(frames, |header, rest| {
        let frame_type = FrameType::of_entry(header)?;
        let octets = take_octets(rest, 1 + frame_type.octets())?;
        Ok(Frame::from_bits(frame_type, octets, 8).with_quality_of(header))
    })
    .collect()
}

impl Frame {
    /// Appends the frame to a file that begins with [`STORAGE_MAGIC`].
    pub fn append_storage(&self, file: &mut Vec<u8>) {
        file.push(self.entry());
        file.extend_from_slice(self.speech());
    }
}
