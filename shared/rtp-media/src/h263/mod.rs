//! H.263 video: the bitstream's outline, and its RTP payload (RFC 4629).
//!
//! Towards RTP, [`packetise`] cuts bitstream into payloads and a [`PictureClock`] stamps them.
//! Towards the circuit, [`Fragment::parse`] gives the bitstream back and [`pieces`] cuts it into
//! SDUs. The octets come through unchanged either way.

mod bitstream;
mod clock;
mod payload;
mod picture;

pub use bitstream::{StartCode, pictures, pieces, start_codes};
pub use clock::PictureClock;
pub use payload::{Fragment, TruncatedPayload, packetise};
pub use picture::PictureHeader;

/// RTP timestamp ticks per second.
pub const CLOCK_RATE: u32 = 90_000;
