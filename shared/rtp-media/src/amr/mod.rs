//! Narrow-band AMR speech: one [`Frame`] every 20 ms, in three wrappings.
//!
//! | Wrapping | Read | Write |
//! |---|---|---|
//! | IF2, in an H.223 AL-SDU | [`read_if2`] | [`Frame::append_if2`] |
//! | RTP payload (RFC 4867 clause 4) | [`Payload::parse`] | [`write_payload`] |
//! | file (RFC 4867 clause 5) | [`read_storage`] | [`STORAGE_MAGIC`], then [`Frame::append_storage`] |

mod bits;
mod frame;
mod if2;
mod payload;
mod storage;

pub use frame::{Frame, FrameType};
pub use if2::read_if2;
pub use payload::{MAX_FRAMES_PER_PACKET, Packing, Payload, write_payload};
pub use storage::{STORAGE_MAGIC, read_storage};

/// RTP timestamp ticks per second.
pub const CLOCK_RATE: u32 = 8000;
/// RTP timestamp ticks per frame.
pub const TICKS_PER_FRAME: u32 = 160;

/// Why octets are not AMR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The frame type is none of speech, SID and no-data.
    #[error("AMR frame type {0}; expected 0 to 8, or 15")]
    FrameType(u8),
    /// The length does not fit the frame types.
    #[error(
        "{found} octets of AMR where the frame types need {expected}; check that both ends use the same packing"
    )]
    Length {
        /// The octets that the frame types call for.
        expected: usize,
        /// The octets given.
        found: usize,
    },
    /// A payload lists more than [`MAX_FRAMES_PER_PACKET`] frames.
    #[error("too many AMR frames in a packet; send at most {MAX_FRAMES_PER_PACKET}")]
    TooManyFrames,
    /// A file does not begin with [`STORAGE_MAGIC`].
    #[error("not a single-channel narrow-band AMR file; expected it to begin with #!AMR")]
    Magic,
}

/// Reads frames that lie back to back, each sized by its first octet. An error ends the reading.
fn read_frames(
    mut rest: &[u8],
    take_frame: fn(u8, &mut &[u8]) -> Result<Frame, Error>,
) -> impl Iterator<Item = Result<Frame, Error>> {
    std::iter::from_fn(move || {
        let first = *rest.first()?;
        Some(take_frame(first, &mut rest).inspect_err(|_| rest = &[]))
    })
}

/// Splits `expected` octets off the front of `rest`.
fn take_octets<'a>(rest: &mut &'a [u8], expected: usize) -> Result<&'a [u8], Error> {
    let found = rest.len();
    rest.split_off(..expected)
        .ok_or(Error::Length { expected, found })
}
