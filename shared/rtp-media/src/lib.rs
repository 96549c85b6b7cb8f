//! RTP streams (RFC 3550) and the payload formats of a 3G video call.
//!
//! A datagram is read as a [`Packet`], counted by a [`Reception`] and put in order by a
//! [`JitterBuffer`]; a [`Sender`] writes the other direction. [`amr`] and [`h263`] turn payloads
//! into what H.223 carries, and back.
//!
//! Nothing here does I/O or reads a clock. Output goes into the caller's `Vec`, so a stream in
//! steady state allocates nothing: `write*` replaces its contents and `append*` adds to them.
//!
//! ```
//! use std::time::{Duration, Instant};
//! use rtp_media::{JitterBuffer, Packet, Sender};
//!
//! let mut datagram = Vec::new();
//! Sender::new(0x1234, 1, 0).write(97, true, 160, b"speech", &mut datagram);
//!
//! let (now, hold) = (Instant::now(), Duration::from_millis(40));
//! let mut buffer = JitterBuffer::new(hold);
//! buffer.push(&Packet::parse(&datagram)?, now);
//! assert!(buffer.pop(now).is_none());
//! assert_eq!(buffer.pop(now + hold).unwrap().packet.payload, b"speech");
//! # Ok::<(), rtp_media::PacketError>(())
//! ```

pub mod amr;
pub mod h263;
mod jitter_buffer;
mod notice;
mod packet;
mod reception;
mod rtcp;
mod sender;
mod sequence;
mod splicer;
mod timeline;
mod timestamp;

pub use jitter_buffer::{Arrival, Continuity, JitterBuffer, Released};
pub use notice::Notice;
pub use packet::{Packet, PacketError};
pub use reception::Reception;
pub use rtcp::{NotRtcp, Reporter};
pub use sender::Sender;
pub use splicer::Splicer;
pub use timeline::Timeline;
