//! A SIP user agent for both ends of a call and both ends of a registration, over UDP and TCP.
//!
//! [`Agent`] owns the sockets: it yields [`Event`]s and obeys [`Command`]s, which are plain data, so
//! call control needs neither I/O nor a SIP library. [`Endpoint`] is the protocol inside it
//! (RFC 3261 transactions and dialogs), free of sockets and clocks.
//!
//! rsipstack parses the messages. Its transaction layer does not fit sockets owned elsewhere: it
//! takes a channel connection for a reliable one, and so would repeat no request over UDP.

mod address;
mod agent;
mod connection;
mod dialog;
mod draft;
mod endpoint;
mod event;
mod framer;
mod limits;
mod message;
mod status;
mod transaction;

pub use agent::Agent;
pub use deadlines::Deadlines;
pub use endpoint::{Counters, Endpoint};
pub use event::{
    Binding, BindingChange, Command, DialogId, EndReason, Event, Invitation, Peer, Registration,
    RegistrationId, Target, Transmit, Transport,
};
pub use limits::Limits;
pub use status::Status;
