//! H.248 transactions over a network that loses, repeats and reorders (RFC 3525 section 8 and
//! Annex D.1), for a gateway or a controller with any number of peers.
//!
//! Two types matter. A [`Link`] repeats requests until they are answered and has each incoming
//! request run at most once; it does no I/O and reads no clock. A [`Transport`] is its sockets,
//! for UDP and for TCP (Annex D.2).
//!
//! ```no_run
//! # use std::time::{Duration, Instant};
//! # use h248_codec::ErrorCode;
//! # use h248_link::{Event, Link, Received, Transport};
//! # async fn run(mut link: Link, mut transport: Transport) {
//! loop {
//!     let wake = link.poll_timeout().unwrap_or(Instant::now() + Duration::from_secs(60));
//!     tokio::select! {
//!         received = transport.recv() => match received {
//!             Received::Message { from, octets } => link.handle_datagram(from, octets, Instant::now()),
//!             Received::Closed { peer } => link.handle_closed(peer, Instant::now()),
//!         },
//!         () = tokio::time::sleep_until(wake.into()) => link.handle_timeout(Instant::now()),
//!     }
//!     while let Some(event) = link.poll_event() {
//!         if let Event::Request { incoming, .. } = event {
//!             link.reply(incoming, Err(ErrorCode::NOT_IMPLEMENTED.into()), Instant::now());
//!         }
//!     }
//!     transport.flush(&mut link).await;
//! }
//! # }
//! ```

mod acknowledgements;
mod admission;
mod agenda;
mod config;
mod encoding;
mod event;
mod faults;
mod link;
mod outbox;
mod reassembly;
mod reply_cache;
mod requester;
mod responder;
mod segmentation;
mod transport;

pub use admission::Admission;
pub use config::{Config, Limits, Timers};
pub use encoding::Encoding;
pub use event::{Event, Incoming, RequestError, Transmit};
pub use link::Link;
pub use transport::{Protocol, Received, Transport};
