//! Numeric identifiers.

use std::fmt;

/// Pairs a request with its reply. Unique for each sender.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TransactionId(pub u32);

/// Names a context. The default is the null context.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContextId(pub u32);

impl ContextId {
    /// `-`: where terminations rest outside any call.
    pub const NULL: Self = Self(0);
    /// `$`: the gateway creates a context and returns its id.
    pub const CHOOSE: Self = Self(0xFFFF_FFFE);
    /// `*`: every context but the null one.
    pub const ALL: Self = Self(0xFFFF_FFFF);

    /// Whether this names one real context: not NULL, CHOOSE or ALL.
    pub fn is_specific(self) -> bool {
        self.sign().is_none()
    }

    /// How text spells it, if not as a number.
    pub(crate) fn sign(self) -> Option<&'static str> {
        match self {
            Self::NULL => Some("-"),
            Self::CHOOSE => Some("$"),
            Self::ALL => Some("*"),
            _ => None,
        }
    }
}

/// Names a stream. Within a context, streams of equal id are joined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId(pub u16);

/// Pairs an Events descriptor with the notifications that it causes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub u32);

impl RequestId {
    /// `*`: used in replies to AuditCapability.
    pub const ALL: Self = Self(0xFFFF_FFFF);
}

impl fmt::Display for TransactionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for ContextId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.sign() {
            Some(sign) => f.pad(sign),
            None => self.0.fmt(f),
        }
    }
}

impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::ALL => f.pad("*"),
            Self(id) => id.fmt(f),
        }
    }
}
