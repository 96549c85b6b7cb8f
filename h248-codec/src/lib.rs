//! The H.248 (Megaco) message model, versions 1 to 3, and its text encoding. No I/O.
//!
//! Two types matter. A [`Message`] holds transactions, which hold one action for each context.
//! A [`Command`] is one step of an action: a verb, a termination and its [`Descriptor`]s.

mod model;

pub use model::*;
