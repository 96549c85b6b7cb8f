//! H.248 transactions over a network that loses, repeats and reorders (RFC 3525 section 8 and
//! Annex D.1), for a gateway or a controller with any number of peers.
//!
//! Two types matter. A [`Link`] repeats requests until they are answered and has each incoming
//! request run at most once; it does no I/O and reads no clock. A [`UdpTransport`] is its socket.
//!
//! ```no_run
//! # use std::time::{Duration, Instant};
//! # use h248_codec::ErrorCode;
//! # use h248_link::{Event, Link, UdpTransport};
//! # async fn run(mut link: Link, mut udp: UdpTransport) {
//! loop {
//!     let wake = link.poll_timeout().unwrap_or(Instant::now() + Duration::from_secs(60));
//!     tokio::select! {
//!         (from, octets) = udp.recv() => link.handle_datagram(from, octets, Instant::now()),
//!         () = tokio::time::sleep_until(wake.into()) => link.handle_timeout(Instant::now()),
//!     }
//!     while let Some(event) = link.poll_event() {
//!         if let Event::Request { incoming, .. } = event {
//!             link.reply(incoming, Err(ErrorCode::NOT_IMPLEMENTED.into()), Instant::now());
//!         }
//!     }
//!     udp.flush(&mut link).await;
//! }
//! # }
//! ```

mod acknowledgements;
mod admission;
mod agenda;
mod config;
mod event;
mod faults;
mod link;
mod outbox;
mod reply_cache;
mod requester;
mod responder;
mod udp;

pub use admission::Admission;
pub use config::{Config, Limits, Timers};
pub use event::{Event, Incoming, RequestError, Transmit};
pub use link::Link;
pub use udp::UdpTransport;
