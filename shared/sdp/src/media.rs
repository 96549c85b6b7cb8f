//! A media section: an `m=` line and the lines under it.

use std::fmt::{self, Display, Formatter};

use crate::line::{Word, write_kinds, write_matching};
use crate::{Connection, Format, Line};

/// The first field of an `m=` line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MediaKind {
    /// `audio`.
    Audio,
    /// `video`.
    Video,
    /// Anything else, such as `image` or `application`.
    Other(String),
}

impl Display for MediaKind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Audio => f.write_str("audio"),
            Self::Video => f.write_str("video"),
            Self::Other(word) => Word(word).fmt(f),
        }
    }
}

/// The port of an `m=` line. Of a range such as `4000/2`, the first port is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    /// A port; 0 refuses the stream (RFC 3264 clause 6).
    Number(u16),
    /// `$`: the gateway chooses.
    Choose,
    /// `-`: the stream has no port, as on a multiplex.
    Unspecified,
}

impl Display for Port {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Choose => f.write_str("$"),
            Self::Unspecified => f.write_str("-"),
        }
    }
}

/// Which way media flows, as seen by the writer of the description.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// `a=sendrecv`.
    #[default]
    SendReceive,
    /// `a=sendonly`.
    SendOnly,
    /// `a=recvonly`.
    ReceiveOnly,
    /// `a=inactive`.
    Inactive,
}

impl Direction {
    /// The same flow as seen from the other end, which is what an answer states.
    #[must_use]
    pub fn reversed(self) -> Self {
        match self {
            Self::SendOnly => Self::ReceiveOnly,
            Self::ReceiveOnly => Self::SendOnly,
            symmetric => symmetric,
        }
    }

    /// The direction of a writer who does, or does not, send and receive.
    pub fn new(sends: bool, receives: bool) -> Self {
        match (sends, receives) {
            (true, true) => Self::SendReceive,
            (true, false) => Self::SendOnly,
            (false, true) => Self::ReceiveOnly,
            (false, false) => Self::Inactive,
        }
    }

    /// Whether the writer sends.
    pub fn sends(self) -> bool {
        matches!(self, Self::SendReceive | Self::SendOnly)
    }

    /// Whether the writer receives.
    pub fn receives(self) -> bool {
        self.reversed().sends()
    }

    /// Reads an attribute such as `sendonly`, in any case.
    pub fn parse(attribute: &str) -> Option<Self> {
        use Direction::{Inactive, ReceiveOnly, SendOnly, SendReceive};
        [SendReceive, SendOnly, ReceiveOnly, Inactive]
            .into_iter()
            .find(|direction| direction.name().eq_ignore_ascii_case(attribute))
    }

    fn name(self) -> &'static str {
        match self {
            Self::SendReceive => "sendrecv",
            Self::SendOnly => "sendonly",
            Self::ReceiveOnly => "recvonly",
            Self::Inactive => "inactive",
        }
    }
}

impl Display for Direction {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// One stream of a description.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Media {
    /// Audio, video or another kind.
    pub kind: MediaKind,
    /// The port that receives it.
    pub port: Port,
    /// The transport, such as `RTP/AVP`.
    pub protocol: String,
    /// Its formats, best first.
    pub formats: Vec<Format>,
    /// Its own `c=` line; see [`Description::connection_of`](crate::Description::connection_of).
    pub connection: Option<Connection>,
    /// Its own direction; see [`Description::direction_of`](crate::Description::direction_of).
    pub direction: Option<Direction>,
    /// Every other line, among them an `a=rtpmap` that is malformed or names no listed format.
    pub lines: Vec<Line>,
}

impl Media {
    /// An `RTP/AVP` section.
    pub fn rtp(kind: MediaKind, port: Port, formats: impl IntoIterator<Item = Format>) -> Self {
        Self {
            kind,
            port,
            protocol: "RTP/AVP".to_owned(),
            formats: formats.into_iter().collect(),
            connection: None,
            direction: None,
            lines: Vec::new(),
        }
    }

    /// The section that refuses this one in an answer (RFC 3264 clause 6).
    #[must_use]
    pub fn refused(&self) -> Self {
        let formats = self.formats.iter().take(1).cloned();
        Self {
            protocol: self.protocol.clone(),
            ..Self::rtp(self.kind.clone(), Port::Number(0), formats)
        }
    }

    /// Whether the transport is unencrypted RTP over UDP: `RTP/AVP` or `RTP/AVPF`.
    pub fn is_plain_rtp(&self) -> bool {
        let is = |name| self.protocol.eq_ignore_ascii_case(name);
        is("RTP/AVP") || is("RTP/AVPF")
    }

    /// The first format with this encoding name, in any case.
    pub fn format(&self, name: &str) -> Option<&Format> {
        self.formats.iter().find(|format| format.is(name))
    }

    /// The value of the first attribute with this name among [`lines`](Self::lines).
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.lines.iter().find_map(|l| l.attribute_value(name))
    }

    /// The values of all such attributes.
    pub fn attributes(&self, name: &str) -> impl Iterator<Item = &str> {
        self.lines.iter().filter_map(|l| l.attribute_value(name))
    }
}

impl Display for Media {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "m={} {} {}", self.kind, self.port, Word(&self.protocol))?;
        for format in &self.formats {
            write!(f, " {}", format.id)?;
        }
        f.write_str("\r\n")?;
        write_kinds(f, &self.lines, "i")?;
        if let Some(connection) = &self.connection {
            write!(f, "c={connection}\r\n")?;
        }
        write_kinds(f, &self.lines, "bk")?;
        for format in &self.formats {
            format.write_attributes(f)?;
        }
        write_matching(f, &self.lines, |kind| !"ibk".contains(kind))?;
        self.direction.map_or(Ok(()), |d| write!(f, "a={d}\r\n"))
    }
}
