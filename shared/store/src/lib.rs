//! Accounts, rates and call records, in SQLite or PostgreSQL.
//!
//! Two types matter. [`Service`] is a running controller's view: it journals each [`Entry`] on the
//! local disk, moves it to the database when it can, and reports each [`Update`]. No method of it
//! waits for the database. [`admin::Command`] is the operator's view.

mod account;
pub mod admin;
mod calls;
mod connection;
mod contact;
mod database;
mod drained;
mod error;
mod journal;
mod rate;
mod record;
mod schema;
pub mod scratch;
mod service;
mod timestamp;
mod value;

pub use account::{Account, DEFAULT_REALM};
pub use contact::Contact;
pub use database::Database;
pub use error::{Error, Trouble};
pub use record::{Entry, OpenCall, Record, RtpStatistics};
pub use service::{Health, Options, Service, Update};
pub use timestamp::Timestamp;
