//! A SIP user agent for both ends of a call and both ends of a registration, over UDP, TCP and TLS.
//!
//! [`Agent`] owns the sockets: it yields [`Event`]s and obeys [`Command`]s, which are plain data, so
//! call control needs neither I/O nor a SIP library. [`Endpoint`] is the protocol inside it
//! (RFC 3261 transactions and dialogs), free of sockets and clocks.
//!
//! rsipstack parses the messages. Its transaction layer does not fit sockets owned elsewhere: it
//! takes a channel connection for a reliable one, and so would repeat no request over UDP.

mod address;
mod agent;
mod auth;
mod command;
mod connection;
mod dialog;
mod draft;
mod endpoint;
mod event;
mod extensions;
mod framer;
mod limits;
mod message;
mod network;
mod peer;
mod recipients;
mod status;
mod tls;
mod transaction;
pub mod xml;

pub use agent::Agent;
pub use command::{Access, Command, Credentials};
pub use deadlines::Deadlines;
pub use endpoint::{Counters, Endpoint};
pub use event::{
    Binding, BindingChange, DialogId, EndReason, Event, InstantMessage, Invitation, MessageId,
    Registration, RegistrationId, Target, Transmit,
};
pub use extensions::{Extensions, Need, Scope};
pub use limits::Limits;
pub use network::{BadNetwork, Network};
pub use peer::{BadTransport, Peer, Transport};
pub use status::Status;
pub use tls::Identity;
