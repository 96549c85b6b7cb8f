//! Where a registered user is.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// One binding of a user (RFC 3261 10.3), shared among controllers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    /// The URI in the Contact header.
    pub uri: String,
    /// The transport over which it registered.
    pub transport: String,
    /// Where the REGISTER came from.
    pub address: SocketAddr,
    /// When the binding lapses.
    pub expires: Timestamp,
    /// When it last registered.
    pub refreshed: Timestamp,
    /// The controller that took the REGISTER.
    pub controller: String,
}
