//! Aligned PER (X.691), as far as H.245 needs it.

#[macro_use]
mod macros;
mod extension;
mod forms;
mod octets;
mod stream;
mod whole;

pub use extension::{Alternative, Extension, Extensions};
pub(crate) use forms::{Key, Range, Size};
pub use octets::{ObjectIdentifier, Octets, Opaque};
pub(crate) use stream::{Reader, Writer};
pub(crate) use whole::{decode, encode};

/// The longest message. The capability sets of real phones have about 130 octets.
pub const MAX_OCTETS: usize = 16_383;
/// The deepest nesting of lists and extensions. H.223 allows 15 levels of multiplex elements.
pub const MAX_DEPTH: usize = 32;

/// What `signalType` may be: the DTMF keys, and `!` for a hook flash.
const KEYS: &str = "0123456789#*ABCD!";

/// The form of a value whose type says it all: no range and no size.
pub(crate) struct Natural;

/// A value that can be encoded in the form `F`.
pub(crate) trait Per<F = Natural>: Sized {
    /// For an `Option`, its `None`: such a field has a bit in its sequence's preamble.
    const ABSENT: Option<Self> = None;

    fn read(reader: &mut Reader) -> Result<Self, Error>;

    fn write(&self, writer: &mut Writer) -> Result<(), Error>;

    fn is_present(&self) -> bool {
        true
    }
}

/// Why a message could not be decoded or encoded, and where in it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}, at {}", self.place())]
pub struct Error {
    cause: Cause,
    /// From the inside out.
    path: Vec<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Cause {
    #[error("the message ends too soon")]
    Truncated,
    #[error("an extension needs more octets than its length gives it")]
    Overrun,
    #[error("'{}' is not one of the keys {KEYS}", .0.escape_ascii())]
    Key(u8),
    #[error("extension {0} must come after the typed ones, in rising order")]
    Misplaced(u32),
    #[error("{value} is outside {low}..{high}")]
    Range { value: i128, low: u32, high: u32 },
    #[error("the message is over {MAX_OCTETS} octets")]
    TooLong,
    #[error("the message is nested deeper than {MAX_DEPTH}")]
    TooDeep,
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        let path = Vec::new();
        Self { cause, path }
    }
}

impl Error {
    pub(crate) fn within(mut self, name: &'static str) -> Self {
        self.path.push(name);
        self
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.cause == Cause::Truncated
    }

    /// Gives the true cause where the octets ran out at a bound other than the input's end.
    pub(crate) fn if_truncated(self, cause: Cause) -> Self {
        match self.is_truncated() {
            true => Self { cause, ..self },
            false => self,
        }
    }

    fn place(&self) -> String {
        match self.path.as_slice() {
            [] => "its start".to_owned(),
            path => Vec::from_iter(path.iter().rev().copied()).join("."),
        }
    }
}
