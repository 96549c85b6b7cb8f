//! The H.223 multiplex at levels 0, 1 and 2, with adaptation layers 1, 2 and 3.
//!
//! A [`Multiplexer`] turns the SDUs of several logical channels into the octets of a bearer, and a
//! [`Demultiplexer`] turns them back. Each serves one direction, with its own channels and its own
//! table of [`MuxEntry`]s. Neither does I/O, reads a clock or knows of H.245.
//!
//! The sender is told its [`Framing`]. The receiver finds the level, bit order and alignment itself.
//!
//! ```
//! use h223::{Demultiplexer, LogicalChannel, Multiplexer};
//!
//! let mut sender = Multiplexer::new();
//! sender.send(LogicalChannel::CONTROL, b"hello")?;
//! let mut bearer = [0; 160];
//! sender.fill(&mut bearer);
//!
//! let (mut receiver, mut input, mut heard) = (Demultiplexer::new(), &bearer[..], Vec::new());
//! while receiver.read_pdu(&mut input, |sdu| heard.push(sdu.payload.to_vec())) {}
//! assert_eq!(heard, [b"hello"]);
//! # Ok::<(), h223::SendError>(())
//! ```

mod adaptation;
mod channel;
mod crc;
mod deframer;
mod demultiplexer;
mod entry;
mod framer;
mod framing;
mod level2;
mod multiplexer;
mod reassembly;
mod retransmission;
mod send_queue;
mod statistics;

pub use adaptation::{AdaptationLayer, ControlField};
pub use channel::{ChannelFormat, LogicalChannel, MAX_CHANNELS, MAX_SDU, TooManyChannels};
pub use crc::{crc8, crc16};
pub use demultiplexer::Demultiplexer;
pub use entry::{Content, Element, EntryError, MuxCode, MuxEntry, Repeat};
pub use framing::{BitOrder, Framing, Level};
pub use multiplexer::Multiplexer;
pub use reassembly::Sdu;
pub use retransmission::Supervision;
pub use send_queue::SendError;
pub use statistics::{ReceiveStatistics, SendStatistics, Shares};
