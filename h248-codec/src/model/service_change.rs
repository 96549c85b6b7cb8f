//! The Services descriptor of ServiceChange and of its reply.

use std::fmt;

use super::{AuditItem, Mid, Name, Parameter, Timestamp, Value};

/// The parameters of a ServiceChange. A request needs `method` and `reason`; a reply may hold
/// only `address`, `mgc_id`, `profile`, `version` and `timestamp`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Services {
    /// What kind of change this is.
    pub method: Option<ServiceChangeMethod>,
    /// A reason code, perhaps followed by words: `"901 Cold Boot"`.
    pub reason: Option<Value>,
    /// Seconds until the change takes effect.
    pub delay: Option<u32>,
    /// Where to send further messages.
    pub address: Option<ServiceChangeAddress>,
    /// Another controller to try.
    pub mgc_id: Option<Mid>,
    /// The profile offered or chosen.
    pub profile: Option<Profile>,
    /// The protocol version offered or chosen.
    pub version: Option<u8>,
    /// The sender's time.
    pub timestamp: Option<Timestamp>,
    /// More ServiceChanges follow before the gateway is ready (version 3).
    pub incomplete: bool,
    /// The capabilities that changed (version 2).
    pub info: Vec<AuditItem>,
    /// Parameters called `X-name` or `X+name`.
    pub extensions: Vec<Parameter>,
}

impl Services {
    /// The parameters that every request needs, as in `(Restart, "901 Cold Boot")`.
    pub fn new(method: ServiceChangeMethod, reason: impl Into<String>) -> Self {
        Self {
            method: Some(method),
            reason: Some(Value::quoted(reason)),
            ..Self::default()
        }
    }

    /// The number that the reason starts with.
    pub fn reason_code(&self) -> Option<u16> {
        let reason = self.reason.as_ref()?.as_str().trim_start();
        reason
            .split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse()
            .ok()
    }
}

/// The kind of a service change (RFC 3525 7.2.8).
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ServiceChangeMethod {
    /// A standby takes over.
    Failover,
    /// Out of service now; calls are lost.
    Forced,
    /// Out of service after the delay.
    Graceful,
    /// In service after the delay.
    Restart,
    /// Contact was lost and is back.
    Disconnected,
    /// Another controller takes over.
    Handoff,
    /// `X-name` or `X+name`.
    Extension(Name),
}

/// Where the sender of a ServiceChange wants further messages.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ServiceChangeAddress {
    /// Another port at the same address.
    Port(u16),
    /// Another address.
    Mid(Mid),
}

/// A profile and its version: `IPPhone/1`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Profile {
    /// The profile's name.
    pub name: Name,
    /// Its version, 0 to 99.
    pub version: u8,
}

impl Profile {
    /// Version `version` of the profile `name`.
    pub fn new(name: impl Into<Name>, version: u8) -> Self {
        let name = name.into();
        Self { name, version }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.version)
    }
}
