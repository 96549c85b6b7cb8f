//! The forms in which a link writes its messages.

/// How a message is written. A link reads all three, whatever it writes.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    clap::ValueEnum,
    serde::Deserialize,
    serde::Serialize,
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
        match h248_codec::Encoding::of(octets) {
            h248_codec::Encoding::Ber => Self::Ber,
            _ if octets.trim_ascii_start().starts_with(b"!") => Self::Compact,
            _ => Self::Text,
        }
    }
}

impl From<Encoding> for h248_codec::Encoding {
    fn from(encoding: Encoding) -> Self {
        match encoding {
            Encoding::Text => Self::Pretty,
            Encoding::Compact => Self::Compact,
            Encoding::Ber => Self::Ber,
        }
    }
}
