//! Text and configuration files as people save them.
//!
//! Two functions matter. [`read_text`] reads a file whichever editor wrote it, and [`load`] reads
//! a TOML file into the struct that also holds a program's flags ([`check`] does so too, and
//! reports every mistake instead of the first):
//!
//! ```
//! #[derive(serde::Deserialize)]
//! #[serde(rename_all = "kebab-case", deny_unknown_fields)]
//! struct Flags {
//!     rtp_ports: Option<String>,
//!     #[serde(default, deserialize_with = "settings::one_or_many")]
//!     mgc: Option<Vec<std::net::SocketAddr>>,
//! }
//! ```

mod check;
mod combine;
mod config;
mod error;
mod list;
mod text;

pub use check::{Mistakes, Objection, check};
pub use combine::combine;
pub use config::load;
pub use error::Error;
pub use list::{OneOrMany, one_or_many};
pub use text::{MAX_FILE_OCTETS, decode_text, read_text};
