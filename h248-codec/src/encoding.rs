//! The choice between the encodings.

use std::fmt;
use std::str::FromStr;

use crate::text::{self, Style};
use crate::{DecodeError, EncodeError, Message, ber};

/// How a message is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Encoding {
    /// Text with long tokens and indentation.
    Pretty,
    /// Text with short tokens.
    Compact,
    /// Binary.
    Ber,
}

impl Encoding {
    /// The encoding of a message. No text starts as BER does, and any text counts as `Pretty`.
    pub fn of(octets: &[u8]) -> Self {
        match octets {
            [0x30, ..] => Self::Ber,
            _ => Self::Pretty,
        }
    }

    /// The style, if this is text.
    pub fn style(self) -> Option<Style> {
        match self {
            Self::Pretty => Some(Style::Pretty),
            Self::Compact => Some(Style::Compact),
            Self::Ber => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Pretty => "pretty",
            Self::Compact => "compact",
            Self::Ber => "ber",
        }
    }
}

/// Text that names no encoding.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not an encoding: use pretty, compact or ber")]
pub struct InvalidEncoding(String);

impl FromStr for Encoding {
    type Err = InvalidEncoding;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        [Self::Pretty, Self::Compact, Self::Ber]
            .into_iter()
            .find(|encoding| encoding.name().eq_ignore_ascii_case(text))
            .ok_or_else(|| InvalidEncoding(text.to_owned()))
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Decodes one message, text or BER.
///
/// # Errors
/// As for [`text::decode`] and [`ber::decode`].
pub fn decode(octets: &[u8]) -> Result<Message, DecodeError> {
    match Encoding::of(octets) {
        Encoding::Ber => ber::decode(octets),
        Encoding::Pretty | Encoding::Compact => text::decode(octets),
    }
}

/// Encodes one message.
///
/// # Errors
/// As for [`ber::encode`]. Text never fails.
pub fn encode(message: &Message, encoding: Encoding) -> Result<Vec<u8>, EncodeError> {
    match encoding.style() {
        Some(style) => Ok(text::encode(message, style).into_bytes()),
        None => ber::encode(message),
    }
}
