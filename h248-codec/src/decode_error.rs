//! Why a message cannot be decoded, and the limits that decoding enforces.

use std::ops::RangeInclusive;

use crate::{ErrorCode, ErrorDescriptor, Mid, TransactionId};

/// The longest message that is decoded, in octets.
pub const MAX_MESSAGE_LEN: usize = 64 * 1024;

/// The deepest nesting that is decoded. Real messages stay near 10.
pub const MAX_DEPTH: usize = 32;

/// The protocol versions that are decoded.
pub const VERSIONS: RangeInclusive<u8> = 1..=3;

/// A message that cannot be decoded, with what a responder needs (RFC 3525 8.2.2).
///
/// Stay silent if `is_reply`. Otherwise send `ErrorDescriptor::from(&error)`: in a reply to
/// `request` if there is one, or else as the body of a message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct DecodeError {
    /// What is wrong.
    pub cause: DecodeCause,
    /// 442, 422 or 403 for a fault in a command, action or transaction request; 406 for an
    /// unknown version; 400 for anything else.
    pub code: ErrorCode,
    /// The version in the header, if readable. It may lie outside [`VERSIONS`].
    pub version: Option<u8>,
    /// The sender, if readable.
    pub mid: Option<Mid>,
    /// The transaction request that holds the fault, if its id is readable. Where the message is
    /// refused as a whole, the request that it starts with.
    pub request: Option<TransactionId>,
    /// The fault lies in, or right after, a reply, Pending, acknowledgement or error. Answering
    /// those could make two peers trade errors for ever.
    pub is_reply: bool,
}

/// What is wrong with a message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DecodeCause {
    /// The text breaks the grammar.
    #[error("line {line}, column {column}: expected {expected}, found {found}")]
    Syntax {
        /// Counts from 1. CR, LF and CRLF each end a line.
        line: usize,
        /// Counts characters from 1.
        column: usize,
        /// What may stand there.
        expected: &'static str,
        /// The start of what does stand there.
        found: String,
    },
    /// The octets break BER or the binary syntax.
    #[error("BER at offset {offset}: expected {expected}")]
    Ber {
        /// Where the element at fault starts, counted from 0.
        offset: usize,
        /// What may stand there, or the field that it lacks.
        expected: &'static str,
    },
    /// The version is not among [`VERSIONS`].
    #[error("H.248 version {0} is not supported: use version 1, 2 or 3")]
    UnsupportedVersion(u8),
    /// The message is longer than [`MAX_MESSAGE_LEN`].
    #[error("the message has {0} octets, above the limit of {MAX_MESSAGE_LEN}: split it")]
    TooLarge(usize),
    /// The message nests deeper than [`MAX_DEPTH`].
    #[error(
        "the message nests deeper than the limit of {MAX_DEPTH} levels: check its braces or lengths"
    )]
    TooDeep,
}

impl From<&DecodeError> for ErrorDescriptor {
    fn from(error: &DecodeError) -> Self {
        Self::new(error.code, error.to_string())
    }
}
