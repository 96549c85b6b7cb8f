//! A 3G-324M terminal: SRP and the H.245 procedures over an H.223 multiplex.
//!
//! A [`Session`] is one end of a call, and serves a gateway and a simulated phone alike. Give it
//! the bearer's octets, ask it for its own every 20 ms, and poll its [`Event`]s and [`Media`]. It
//! agrees on the level, exchanges capabilities and opens its channels unprompted. A [`Monitor`]
//! only listens, to one direction of a recorded call. Neither does I/O or reads a clock.
//!
//! ```
//! use std::time::{Duration, Instant};
//!
//! use h324::{Codec, Config, LogicalChannel, Session};
//!
//! let mut now = Instant::now();
//! let mut gateway = Session::new(Config::gateway(vec![Codec::Amr], 1), now);
//! let mut phone = Session::new(Config::handset(vec![Codec::Amr], 2), now);
//! let mut bearer = [0; 160];
//! while phone.poll_media().is_none() {
//!     // Refused until the channel is open.
//!     let _ = gateway.send_media(LogicalChannel(101), &[0x0F]);
//!     gateway.poll_bearer(&mut bearer, now);
//!     phone.handle_bearer(&bearer, now);
//!     phone.poll_bearer(&mut bearer, now);
//!     gateway.handle_bearer(&bearer, now);
//!     now += Duration::from_millis(20);
//!     assert!(!gateway.is_finished());
//! }
//! ```

mod backlog;
mod codec;
mod config;
mod event;
mod layout;
mod level;
mod monitor;
mod reader;
mod session;
mod signalling;
mod srp;
mod statistics;
mod terminal;

pub use backlog::Media;
pub use codec::{Codec, Medium};
pub use config::{Config, Timers};
pub use event::{Direction, EndCause, Event};
pub use h223::{BitOrder, Framing, Level, LogicalChannel, SendError, Shares};
pub use layout::{Layout, LayoutChannel};
pub use monitor::{ControlMessage, Monitor};
pub use session::Session;
pub use signalling::Ask;
pub use statistics::Statistics;
