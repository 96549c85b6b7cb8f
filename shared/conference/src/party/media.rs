//! A phone's offers and answers.

use std::net::{IpAddr, SocketAddrV4};
use std::time::Duration;

use sdp::{Connection, Description, Direction, Format, Line, Media, MediaKind, Port};

use crate::qos::Qos;

/// What a phone can do.
#[derive(Clone, Debug)]
pub struct Profile {
    /// Its user or number, which must be its account's name if it has one.
    pub user: String,
    /// Its own address, for its SDP.
    pub address: IpAddr,
    /// Its components, each with its formats, best first, and its direction. Ports are ignored.
    pub media: Vec<Media>,
    /// How long it takes to reserve resources. `None` needs no reservation.
    pub reservation: Option<Duration>,
}

/// One component of a conference, as a phone takes part in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    /// Names it in a [`Share`](crate::Share).
    pub label: usize,
    /// Audio, video or another kind.
    pub kind: MediaKind,
    /// Where every party sends its RTP.
    pub group: SocketAddrV4,
    /// The TTL to send with.
    pub ttl: u8,
    /// The format, with the payload type that every party uses.
    pub format: Format,
    /// What this phone does.
    pub direction: Direction,
}

/// One section of the server's last SDP.
#[derive(Debug)]
struct Section {
    /// Our side of it, with the formats that we know in our order.
    media: Media,
    /// Absent if either side refuses it.
    stream: Option<Stream>,
    theirs: Option<Qos>,
}

#[derive(Debug, Default)]
pub(super) struct Session {
    sections: Vec<Section>,
    version: u64,
    /// Whether our last offer said that resources are still to come.
    has_promised: bool,
}

impl Session {
    pub fn streams(&self) -> Vec<Stream> {
        (self.sections.iter().filter_map(|it| it.stream.clone())).collect()
    }

    pub fn has_promised(&self) -> bool {
        self.has_promised
    }

    pub fn is_other_side_ready(&self) -> bool {
        (self.sections.iter()).all(|section| section.theirs.is_none_or(Qos::is_met))
    }

    /// Takes the server's offer or answer, unless it leaves us nothing.
    pub fn read(&mut self, profile: &Profile, sdp: &Description) -> Option<()> {
        let mut unused: Vec<&Media> = profile.media.iter().collect();
        let mut sections = Vec::new();
        for (at, theirs) in sdp.media.iter().enumerate() {
            let ours = unused.iter().position(|ours| ours.kind == theirs.kind);
            let shared = ours.and_then(|ours| share(unused.remove(ours), theirs, sdp, at));
            sections.push(shared.unwrap_or_else(|| Section {
                media: theirs.refused(),
                stream: None,
                theirs: None,
            }));
        }
        let has_any = sections.iter().any(|section| section.stream.is_some());
        has_any.then(|| self.sections = sections)
    }

    /// The server chooses groups and ports, so this has the discard port.
    pub fn first_offer(&mut self, profile: &Profile) -> String {
        let qos = profile.reservation.map(|_| Qos::access(false));
        let media = profile.media.iter().map(|media| Media {
            port: Port::Number(9),
            ..with_qos(media, qos, None)
        });
        self.write(profile, media.collect())
    }

    /// An offer of one format for each component.
    pub fn next_offer(&mut self, profile: &Profile, is_reserved: bool) -> String {
        self.has_promised = !is_reserved;
        let qos = profile.reservation.map(|_| Qos::access(is_reserved));
        let media = self.sections.iter().map(|section| {
            let qos = qos.filter(|_| section.stream.is_some());
            let mut media = with_qos(&section.media, qos, section.theirs);
            media.formats.truncate(1);
            media
        });
        self.write(profile, media.collect())
    }

    pub fn answer(&mut self, profile: &Profile, is_reserved: bool) -> String {
        let media = self.sections.iter().map(|section| {
            let granted = section.theirs.map(Qos::granted);
            let qos = granted.map(|qos| if is_reserved { qos } else { qos.pending() });
            let mut media = with_qos(&section.media, qos, section.theirs);
            (media.lines).extend(section.theirs.and_then(Qos::confirmation));
            media
        });
        self.write(profile, media.collect())
    }

    fn write(&mut self, profile: &Profile, media: Vec<Media>) -> String {
        self.version += 1;
        let session = Description::session(1, self.version, profile.address);
        Description { media, ..session }.to_string()
    }
}

fn with_qos(media: &Media, ours: Option<Qos>, theirs: Option<Qos>) -> Media {
    let mut media = media.clone();
    (media.lines).extend(ours.into_iter().flat_map(|ours| ours.lines(theirs)));
    media
}

fn share(ours: &Media, theirs: &Media, sdp: &Description, at: usize) -> Option<Section> {
    let (group, ttl) = sdp.group_of(theirs)?;
    let known = |format: &Format| theirs.format(format.name()?).cloned();
    let formats: Vec<Format> = ours.formats.iter().filter_map(known).collect();
    let label = theirs.attribute("label").and_then(|it| it.parse().ok());
    let stream = Stream {
        label: label.unwrap_or(at + 1),
        kind: theirs.kind.clone(),
        group,
        ttl,
        format: formats.first()?.clone(),
        direction: ours.direction.unwrap_or_default(),
    };
    Some(Section {
        media: Media {
            protocol: theirs.protocol.clone(),
            connection: Some(Connection::multicast(*group.ip(), ttl)),
            direction: Some(stream.direction),
            lines: vec![Line::attribute("label", stream.label)],
            ..Media::rtp(theirs.kind.clone(), theirs.port, formats)
        },
        stream: Some(stream),
        theirs: Qos::of(theirs),
    })
}
