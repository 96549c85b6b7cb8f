//! G.711 in SDP, for H.248 descriptors and for offer and answer (RFC 3264).

use std::net::{IpAddr, SocketAddr};

use sdp::{Connection, Description, Direction, Format, Media, MediaKind, Port};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Law {
    A,
    Mu,
}

impl Law {
    pub const ALL: [Self; 2] = [Self::A, Self::Mu];

    pub fn format(self) -> Format {
        match self {
            Self::A => Format::new(8, "PCMA", 8000),
            Self::Mu => Format::new(0, "PCMU", 8000),
        }
    }

    fn of(format: &Format) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|law| law.format().id == format.id)
    }
}

/// Where one party takes speech, and how.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Audio {
    pub address: SocketAddr,
    /// The one that it prefers.
    pub law: Law,
    /// Whether it takes the other law too.
    pub takes_both: bool,
    pub direction: Direction,
}

impl Audio {
    /// The first section with G.711, and its place among the `m=` lines.
    pub fn find(description: &Description) -> Option<(usize, Self)> {
        let mut sections = description.media.iter().enumerate();
        sections.find_map(|(line, media)| Some((line, Self::read(description, media)?)))
    }

    fn read(description: &Description, media: &Media) -> Option<Self> {
        let Port::Number(port @ 1..) = media.port else {
            return None;
        };
        let ip = description.connection_of(media)?.ip()?;
        let is_speech =
            media.kind == MediaKind::Audio && media.protocol.eq_ignore_ascii_case("RTP/AVP");
        let mut laws = media.formats.iter().filter_map(Law::of);
        let law = laws.next().filter(|_| is_speech && !ip.is_multicast())?;
        Some(Self {
            address: SocketAddr::new(ip, port),
            law,
            takes_both: laws.any(|other| other != law),
            direction: description.direction_of(media),
        })
    }

    /// What a phone has chosen in its Local descriptor.
    pub fn chosen(local: &str) -> Option<Self> {
        let alternatives = Description::parse_alternatives(local).ok()?;
        let (_, audio) = alternatives.iter().find_map(Self::find)?;
        Some(Self {
            direction: Direction::SendReceive,
            takes_both: false,
            ..audio
        })
    }

    /// Its laws, best first.
    pub fn laws(&self) -> Vec<Law> {
        let other = Law::ALL
            .into_iter()
            .filter(|law| self.takes_both && *law != self.law);
        [self.law].into_iter().chain(other).collect()
    }

    /// Where to send, unless the address is 0.0.0.0 (RFC 3264 8.4).
    pub fn destination(&self) -> Option<SocketAddr> {
        Some(self.address).filter(|address| !address.ip().is_unspecified())
    }

    /// The direction of whoever talks to this party.
    pub fn counterpart(&self) -> Direction {
        match (self.direction.reversed(), self.destination()) {
            (Direction::SendReceive, None) => Direction::ReceiveOnly,
            (Direction::SendOnly, None) => Direction::Inactive,
            (direction, _) => direction,
        }
    }

    pub fn section(&self) -> Media {
        let port = Port::Number(self.address.port());
        let mut media = Media::rtp(
            MediaKind::Audio,
            port,
            self.laws().into_iter().map(Law::format),
        );
        media.direction = Some(self.direction);
        media
    }
}

fn alternative(connection: Connection, port: Port, law: Law) -> String {
    let media = Media::rtp(MediaKind::Audio, port, [law.format()]);
    Description::default()
        .with_connection(connection)
        .with_media(media)
        .to_string()
}

/// A Local or Remote descriptor that leaves no choice.
pub(super) fn descriptor(address: SocketAddr, law: Law) -> String {
    alternative(address.ip().into(), Port::Number(address.port()), law)
}

/// A Local descriptor from which a phone chooses its address, in the family of `family`, and a law.
pub(super) fn choice(family: IpAddr, laws: &[Law]) -> String {
    let connection = || match family.to_canonical() {
        IpAddr::V4(_) => Connection::ChooseIp4,
        IpAddr::V6(_) => Connection::ChooseIp6,
    };
    laws.iter()
        .map(|law| alternative(connection(), Port::Choose, *law))
        .collect()
}
