//! A 3GPP IM media gateway: it ends H.223 and H.245 on TDM terminations and bridges their media
//! to RTP, as a controller tells it over H.248.
//!
//! Two types matter, and neither does I/O or reads a clock. [`Gateway`] is the control side: it
//! registers, runs commands and sends Notify. [`Worker`] is the media side: lines, multiplexes and
//! RTP streams. [`Order`]s go one way between them and [`Report`]s the other. [`daemon::run`] gives
//! them threads and real sockets; a test can wire them together in virtual time instead.

mod codecs;
mod config;
mod control;
pub mod daemon;
mod engine;
mod lines;
mod media;
mod orders;
mod packages;
mod scratch;
mod usage;

pub use config::{Config, LineLaw, Settings};
pub use control::{Gateway, Holdings};
pub use engine::{Binder, PortRange, UserInput};
pub use lines::{InitString, LineId, LineSpec};
pub use media::{Output, Worker};
pub use orders::{Bearer, Order, Report, RtpPort};
