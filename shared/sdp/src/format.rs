//! One format of a media section, with its `a=rtpmap` and `a=fmtp` lines.

use std::fmt::{self, Display, Formatter};

use crate::line::{Text, Word};

/// The static payload types of RFC 3551 tables 4 and 5: number, name and clock rate.
const STATIC_TYPES: [(u8, &str, u32); 24] = [
    (0, "PCMU", 8000),
    (3, "GSM", 8000),
    (4, "G723", 8000),
    (5, "DVI4", 8000),
    (6, "DVI4", 16000),
    (7, "LPC", 8000),
    (8, "PCMA", 8000),
    (9, "G722", 8000),
    (10, "L16", 44100),
    (11, "L16", 44100),
    (12, "QCELP", 8000),
    (13, "CN", 8000),
    (14, "MPA", 90000),
    (15, "G728", 8000),
    (16, "DVI4", 11025),
    (17, "DVI4", 22050),
    (18, "G729", 8000),
    (25, "CelB", 90000),
    (26, "JPEG", 90000),
    (28, "nv", 90000),
    (31, "H261", 90000),
    (32, "MPV", 90000),
    (33, "MP2T", 90000),
    (34, "H263", 90000),
];

/// A format as the `m=` line lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FormatId {
    /// An RTP payload type, 0 to 127.
    PayloadType(u8),
    /// `$`: the gateway chooses.
    Choose,
    /// Anything else, such as `t38` or `-`.
    Other(String),
}

impl FormatId {
    pub(crate) fn parse(word: &str) -> Self {
        match word.parse() {
            Ok(number @ 0..=127) => Self::PayloadType(number),
            _ if word == "$" => Self::Choose,
            _ => Self::Other(word.to_owned()),
        }
    }
}

impl Display for FormatId {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::PayloadType(number) => number.fmt(f),
            Self::Choose => f.write_str("$"),
            Self::Other(word) => Word(word).fmt(f),
        }
    }
}

/// What an `a=rtpmap` line says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Encoding {
    /// The name as written; compare it with [`Format::is`].
    pub name: String,
    /// RTP timestamp ticks per second.
    pub clock_rate: u32,
    /// The number of audio channels, where stated.
    pub channels: Option<u16>,
}

impl Encoding {
    pub(crate) fn parse(value: &str) -> Option<Self> {
        let mut parts = value.splitn(3, '/').map(str::trim);
        let is_word = |name: &&str| !name.is_empty() && !name.contains(char::is_whitespace);
        Some(Self {
            name: parts.next().filter(is_word)?.to_owned(),
            clock_rate: parts.next()?.parse().ok()?,
            channels: parts.next().map(str::parse).transpose().ok()?,
        })
    }
}

impl Display for Encoding {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", Word(&self.name), self.clock_rate)?;
        self.channels.map_or(Ok(()), |count| write!(f, "/{count}"))
    }
}

/// A codec that a media section lists.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    /// Its entry in the `m=` line.
    pub id: FormatId,
    /// Its `a=rtpmap` line, which a static payload type may lack.
    pub rtpmap: Option<Encoding>,
    /// Its `a=fmtp` line, after the payload type.
    pub fmtp: Option<String>,
}

impl Format {
    /// A payload type with an `a=rtpmap` line.
    pub fn new(payload_type: u8, name: &str, clock_rate: u32) -> Self {
        Self {
            rtpmap: Some(Encoding {
                name: name.to_owned(),
                clock_rate,
                channels: None,
            }),
            ..FormatId::PayloadType(payload_type).into()
        }
    }

    /// Sets the `a=fmtp` line, such as `octet-align=1; mode-set=7`.
    #[must_use]
    pub fn with_parameters(mut self, parameters: &str) -> Self {
        self.fmtp = Some(parameters.to_owned());
        self
    }

    /// The payload type, unless it is left open or the format is not an RTP one.
    pub fn payload_type(&self) -> Option<u8> {
        match self.id {
            FormatId::PayloadType(number) => Some(number),
            _ => None,
        }
    }

    /// The encoding name, from `a=rtpmap` or else from the static payload type.
    pub fn name(&self) -> Option<&str> {
        self.name_and_rate().map(|(name, _)| name)
    }

    /// The clock rate, from `a=rtpmap` or else from the static payload type.
    pub fn clock_rate(&self) -> Option<u32> {
        self.name_and_rate().map(|(_, rate)| rate)
    }

    /// Whether the encoding has this name, in any case.
    pub fn is(&self, name: &str) -> bool {
        self.name().is_some_and(|n| n.eq_ignore_ascii_case(name))
    }

    /// The value of the `a=fmtp` parameter with this name, in any case; empty if it has none.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.fmtp.as_ref()?.split(';').find_map(|parameter| {
            let (found, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let matches = found.trim().eq_ignore_ascii_case(name);
            matches.then(|| value.trim())
        })
    }

    fn name_and_rate(&self) -> Option<(&str, u32)> {
        if let Some(encoding) = &self.rtpmap {
            return Some((&encoding.name, encoding.clock_rate));
        }
        let number = self.payload_type()?;
        let (_, name, rate) = STATIC_TYPES.iter().find(|row| row.0 == number)?;
        Some((name, *rate))
    }

    pub(crate) fn write_attributes(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(encoding) = &self.rtpmap {
            write!(f, "a=rtpmap:{} {encoding}\r\n", self.id)?;
        }
        if let Some(parameters) = &self.fmtp {
            write!(f, "a=fmtp:{} {}\r\n", self.id, Text(parameters))?;
        }
        Ok(())
    }
}

impl From<FormatId> for Format {
    fn from(id: FormatId) -> Self {
        Self {
            id,
            rtpmap: None,
            fmtp: None,
        }
    }
}
