//! The forms in which a link writes its messages.

use h248_codec::Message;
use h248_codec::text::{self, Style};

/// How a message is written. A link reads all three, whatever it writes.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Encoding {
    /// Text with long keywords and indentation (RFC 3525 Annex B).
    #[default]
    Text,
    /// Text with short keywords and no spacing.
    Compact,
    /// Binary (RFC 3525 Annex A).
    Ber,
}

impl Encoding {
    /// The encoding that `octets` appear to have, even if they cannot be read.
    pub(crate) fn of(octets: &[u8]) -> Self {
        match octets.trim_ascii_start() {
            [0x30, ..] => Self::Ber,
            [b'!', ..] => Self::Compact,
            _ => Self::Text,
        }
    }

    /// The octets of `message`, or why this encoding cannot express it.
    pub(crate) fn encode(self, message: &Message) -> Result<Vec<u8>, String> {
        match self {
            Self::Text => Ok(text::encode(message, Style::Pretty).into_bytes()),
            Self::Compact => Ok(text::encode(message, Style::Compact).into_bytes()),
            Self::Ber => Err("the codec writes text only".to_owned()),
        }
    }
}
