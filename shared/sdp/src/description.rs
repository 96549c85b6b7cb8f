//! A whole session description.

use std::fmt::{self, Display, Formatter};
use std::net::{IpAddr, SocketAddr, SocketAddrV4};

use crate::line::{write_kinds, write_matching};
use crate::{
    Cause, Connection, Direction, Error, Line, MAX_ALTERNATIVES, Media, MediaKind, Port, parse,
};

/// A session description. It displays as SDP with CRLF line ends, in the order of RFC 8866.
///
/// The default is the bare `v=0` that an H.248 descriptor starts from; SIP needs
/// [`session`](Self::session).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Description {
    /// The session-level `c=` line.
    pub connection: Option<Connection>,
    /// The session-level direction attribute.
    pub direction: Option<Direction>,
    /// Every other session-level line but `v=`, among them `o=`, `s=` and `t=`.
    pub lines: Vec<Line>,
    /// The media sections, in order.
    pub media: Vec<Media>,
}

impl Description {
    /// A description with the `o=`, `s=`, `c=` and `t=` lines that SIP requires.
    pub fn session(id: u64, version: u64, address: IpAddr) -> Self {
        let connection = Connection::Ip(address);
        Self {
            lines: vec![
                Line::new('o', format!("- {id} {version} {connection}")),
                Line::new('s', "-"),
                Line::new('t', "0 0"),
            ],
            connection: Some(connection),
            ..Self::default()
        }
    }

    /// Sets the session-level `c=` line.
    #[must_use]
    pub fn with_connection(mut self, connection: impl Into<Connection>) -> Self {
        self.connection = Some(connection.into());
        self
    }

    /// Appends a media section.
    #[must_use]
    pub fn with_media(mut self, media: Media) -> Self {
        self.media.push(media);
        self
    }

    /// Reads a text that holds exactly one description, such as a SIP body.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let mut found = parse::descriptions(text, 1, Cause::SecondDescription)?;
        found.pop().ok_or(Error {
            line: 1,
            cause: Cause::Empty,
        })
    }

    /// Reads an H.248 descriptor, in which each `v=` starts an alternative. An empty one has none.
    pub fn parse_alternatives(text: &str) -> Result<Vec<Self>, Error> {
        parse::descriptions(text, MAX_ALTERNATIVES, Cause::TooManyAlternatives)
    }

    /// The first section of this kind that is not refused with port 0.
    pub fn active(&self, kind: &MediaKind) -> Option<&Media> {
        let wanted = |media: &&Media| media.kind == *kind && media.port != Port::Number(0);
        self.media.iter().find(wanted)
    }

    /// The `c=` line that applies to a section: its own, or else the session's.
    pub fn connection_of<'a>(&'a self, media: &'a Media) -> Option<&'a Connection> {
        media.connection.as_ref().or(self.connection.as_ref())
    }

    /// Where a section's media goes. There is no such place unless address and port are literal,
    /// nor for port 0 (refused) or address 0.0.0.0 (on hold, RFC 3264 clause 8.4).
    pub fn address_of(&self, media: &Media) -> Option<SocketAddr> {
        let ip = self.connection_of(media)?.ip()?;
        match media.port {
            Port::Number(port @ 1..) if !ip.is_unspecified() => Some(SocketAddr::new(ip, port)),
            _ => None,
        }
    }

    /// The multicast group and port of a section that is not refused, and the TTL.
    pub fn group_of(&self, media: &Media) -> Option<(SocketAddrV4, u8)> {
        let (group, ttl) = self.connection_of(media)?.group()?;
        match media.port {
            Port::Number(port @ 1..) => Some((SocketAddrV4::new(group, port), ttl)),
            _ => None,
        }
    }

    /// The direction that applies to a section: its own, the session's, or else both ways.
    pub fn direction_of(&self, media: &Media) -> Direction {
        media.direction.or(self.direction).unwrap_or_default()
    }
}

impl Display for Description {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("v=0\r\n")?;
        write_kinds(f, &self.lines, "osiuep")?;
        if let Some(connection) = &self.connection {
            write!(f, "c={connection}\r\n")?;
        }
        write_kinds(f, &self.lines, "b")?;
        // Each r= and z= belongs to the t= before it.
        write_matching(f, &self.lines, |kind| "trz".contains(kind))?;
        write_kinds(f, &self.lines, "k")?;
        write_matching(f, &self.lines, |kind| !"osiuepbtrzk".contains(kind))?;
        if let Some(direction) = self.direction {
            write!(f, "a={direction}\r\n")?;
        }
        self.media.iter().try_for_each(|media| media.fmt(f))
    }
}
