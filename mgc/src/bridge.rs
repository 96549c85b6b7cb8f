//! One medium of a call, from its RTP stream to its logical channels.

use std::net::{IpAddr, SocketAddr};

use sdp::{Connection, Description, Direction, Format, Line, Media, MediaKind, Port};

use crate::codec::{self, Codec, answer_to, same_packing};

/// What is left of the bearer for pictures beside speech and the multiplex, in kbit/s.
const VIDEO_RATE: u32 = 48;
/// The sound that the gateway would like to get in each packet, in milliseconds.
const PACKET_TIME: u32 = 20;
/// The attributes in which a SIP phone says how much sound it wants in a packet.
const PACKET_TIMES: [&str; 2] = ["ptime", "maxptime"];
/// The RTCP feedback on video that the gateway sends and obeys (RFC 4585, RFC 5104).
const FEEDBACK: [&str; 3] = ["nack pli", "ccm fir", "ccm tmmbr"];

/// The logical channel of each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Channels {
    pub incoming: Option<u16>,
    pub outgoing: Option<u16>,
}

impl Channels {
    pub fn any(self) -> bool {
        self != Self::default()
    }
}

/// A format that the SIP phone and the gateway both have.
#[derive(Clone, Debug, PartialEq)]
struct Choice {
    codec: Codec,
    ours: Format,
    theirs: Format,
}

#[derive(Clone, Debug)]
pub(crate) struct Bridge {
    /// That of the RTP stream.
    pub codec: Codec,
    /// Its place among the `m=` lines.
    pub line: usize,
    /// In the SIP phone's order. Empty until that has spoken.
    choices: Vec<Choice>,
    /// What the gateway receives.
    formats: Vec<Format>,
    /// The SIP phone's format for keys (RFC 4733), or ours until it has spoken.
    keys: Option<Format>,
    /// Where the gateway receives, once it has chosen.
    pub local: Option<SocketAddr>,
    /// Where the SIP phone receives.
    remote: Option<SocketAddr>,
    /// A conference's multicast group with its TTL, which is then both of those.
    pub group: Option<Connection>,
    /// `RTP/AVP` or `RTP/AVPF`, as the SIP phone has it.
    protocol: String,
    /// Those of [`PACKET_TIMES`] that the SIP phone has named. It is then told ours.
    packet_times: Vec<Line>,
    /// What of [`FEEDBACK`] the SIP phone has too.
    feedback: Vec<&'static str>,
    /// As the gateway sees it.
    pub direction: Direction,
    pub open: Channels,
    /// The channels that the gateway has been told to join to the stream.
    pub joined: Channels,
    /// The 3G phone's capabilities lack the codec.
    pub lacking: bool,
    /// The SIP phone has been told its formats.
    pub is_described: bool,
}

impl Bridge {
    /// What we would offer: `codec`, and then `others`.
    pub fn proposed(codec: Codec, others: &[Codec], line: usize) -> Self {
        let others = others.iter().filter(|other| other.kind() == codec.kind());
        let codecs = std::iter::once(&codec).chain(others);
        Self {
            codec,
            line,
            choices: Vec::new(),
            formats: codecs.flat_map(|codec| codec.formats()).collect(),
            keys: (codec.kind() == MediaKind::Audio).then(codec::keys),
            local: None,
            remote: None,
            group: None,
            protocol: "RTP/AVP".to_owned(),
            packet_times: Vec::new(),
            feedback: match codec.kind() {
                MediaKind::Video => FEEDBACK.into(),
                _ => Vec::new(),
            },
            direction: Direction::Inactive,
            open: Channels::default(),
            joined: Channels::default(),
            lacking: false,
            is_described: false,
        }
    }

    /// What to offer a phone that is to share this stream: the same video, or G.711 in either law.
    pub fn mirrored(&self, line: usize) -> Self {
        match self.codec.kind() {
            MediaKind::Video => Self {
                formats: self.formats.clone(),
                ..Self::proposed(self.codec, &[], line)
            },
            _ => Self::proposed(Codec::Pcma, &[Codec::Pcmu], line),
        }
    }

    /// Takes a section that has `codec`. A gateway that transcodes may come to use another of its
    /// formats.
    pub fn offered(
        codec: Codec,
        offer: &Description,
        line: usize,
        transcodes: bool,
    ) -> Option<Self> {
        let mut bridge = Self::proposed(codec, &[], line);
        bridge.agree(offer, offer.media.get(line)?, |other, format| {
            (transcodes || other == codec).then(|| answer_to(format))
        })?;
        bridge.choose(|other| other == codec).then_some(bridge)
    }

    /// Settles on the answer's first format, which is the one that its sender uses.
    pub fn answered(mut self, answer: &Description) -> Option<Self> {
        let offered = self.formats.clone();
        self.agree(answer, answer.active(&self.codec.kind())?, |_, theirs| {
            let mut ours = offered.iter();
            ours.find(|ours| same_packing(ours, theirs)).cloned()
        })?;
        self.choices.truncate(1);
        self.choices.shrink_to_fit();
        (self.group.is_none() && self.choose(|_| true)).then_some(self)
    }

    /// Notes the phone's address, and each of its formats for which `ours` gives a counterpart.
    fn agree(
        &mut self,
        theirs: &Description,
        media: &Media,
        ours: impl Fn(Codec, &Format) -> Option<Format>,
    ) -> Option<()> {
        let Port::Number(port @ 1..) = media.port else {
            return None;
        };
        let connection = theirs.connection_of(media)?;
        let ip = address_in(connection)?;
        self.group = ip.is_multicast().then(|| connection.clone());
        if media.kind != self.codec.kind() || !media.is_plain_rtp() {
            return None;
        }
        let choice = |format| {
            let mut codecs = Codec::ALL.into_iter().filter(|it| it.kind() == media.kind);
            let (codec, theirs) = codecs.find_map(|codec| Some((codec, codec.accept(format)?)))?;
            let ours = ours(codec, &theirs)?;
            Some(Choice {
                codec,
                ours,
                theirs,
            })
        };
        self.choices = media.formats.iter().filter_map(choice).collect();
        self.choices.shrink_to_fit();
        self.keys = media.formats.iter().find_map(codec::accept_keys);
        self.protocol = media.protocol.to_ascii_uppercase();
        let packet_time = |name| {
            let milliseconds: u16 = media.attribute(name)?.parse().ok()?;
            Some(Line::attribute(name, milliseconds))
        };
        self.packet_times = PACKET_TIMES.into_iter().filter_map(packet_time).collect();
        self.feedback.retain(|kind| has_feedback(media, kind));
        // The address 0.0.0.0 means that nothing is to be sent (RFC 3264 8.4).
        self.remote = (!ip.is_unspecified()).then_some(SocketAddr::new(ip, port));
        self.direction = match (theirs.direction_of(media).reversed(), self.remote) {
            (Direction::SendReceive, None) => Direction::ReceiveOnly,
            (Direction::SendOnly, None) => Direction::Inactive,
            (direction, _) => direction,
        };
        Some(())
    }

    /// Gives the RTP stream the SIP phone's first format of a wanted codec, if there is one.
    pub fn choose(&mut self, wanted: impl Fn(Codec) -> bool) -> bool {
        let Some(choice) = self.choices.iter().find(|choice| wanted(choice.codec)) else {
            return false;
        };
        (self.codec, self.formats) = (choice.codec, vec![choice.ours.clone()]);
        true
    }

    pub fn is_proposed(&self) -> bool {
        self.choices.is_empty()
    }

    pub fn can_be_transcoded(&self) -> bool {
        self.codec.is_transcodable() || self.choices.iter().any(|it| it.codec.is_transcodable())
    }

    /// These formats, and that for keys where it has their clock.
    fn with_keys(&self, formats: &[Format]) -> Vec<Format> {
        let fits = |keys: &&Format| {
            formats
                .iter()
                .any(|it| it.clock_rate() == keys.clock_rate())
        };
        formats
            .iter()
            .chain(self.keys.iter().filter(fits))
            .cloned()
            .collect()
    }

    fn media(&self, port: Port, formats: &[Format]) -> Media {
        Media {
            protocol: self.protocol.clone(),
            ..Media::rtp(self.codec.kind(), port, self.with_keys(formats))
        }
    }

    /// The Local descriptor. Until the phone's address is known, `gateway` gives the family.
    pub fn local_descriptor(&self, gateway: IpAddr) -> String {
        let family = self
            .remote
            .map_or(gateway.to_canonical(), |address| address.ip());
        let (connection, port) = match self.group.as_ref().zip(self.remote) {
            Some((group, remote)) => (group.clone(), Port::Number(remote.port())),
            None => local_or_choice(self.local, family),
        };
        descriptor(connection, self.media(port, &self.formats))
    }

    /// Whether more than one format is still in question.
    pub fn has_choice(&self) -> bool {
        self.formats.len() > 1
    }

    pub fn remote_descriptor(&self) -> Option<String> {
        let address = self.remote?;
        let chosen = self.choices.iter().find(|it| it.codec == self.codec)?;
        let format = std::slice::from_ref(&chosen.theirs);
        let mut media = self.media(Port::Number(address.port()), format);
        media.lines.clone_from(&self.packet_times);
        Some(descriptor(
            self.group.clone().unwrap_or(address.ip().into()),
            media,
        ))
    }

    /// Takes the address that the gateway chose, and the formats that it kept.
    pub fn take_local(&mut self, descriptor: Option<&str>) {
        let alternatives =
            Description::parse_alternatives(descriptor.unwrap_or_default()).unwrap_or_default();
        let chosen = alternatives
            .iter()
            .find_map(|local| Some((local, local.active(&self.codec.kind())?)));
        if let Some((local, media)) = chosen {
            self.formats
                .retain(|ours| media.formats.iter().any(|kept| kept.id == ours.id));
            let address = self
                .group
                .as_ref()
                .map_or(local.address_of(media), |_| self.remote);
            self.local = address.filter(|_| !self.formats.is_empty());
        }
    }

    /// Takes the address and payload type from a description that we have sent.
    pub fn recall(&mut self, ours: &Description) -> Option<()> {
        let (section, agreed) = (ours.media.get(self.line)?, self.formats.first()?);
        let format = section.formats.iter().find(|it| same_packing(it, agreed))?;
        (self.formats, self.is_described) = (vec![format.clone()], true);
        self.local = Some(ours.address_of(section)?);
        Some(())
    }

    /// Its `m=` section in a description whose own address is `session`.
    pub fn section(&self, session: IpAddr, direction: Direction) -> Option<Media> {
        let local = self.local?;
        let mut media = self.media(Port::Number(local.port()), &self.formats);
        media.connection = (local.ip() != session).then(|| local.ip().into());
        media.direction = Some(direction);
        media.lines.extend(match self.codec {
            codec if codec.kind() == MediaKind::Video => Some(Line::bandwidth(VIDEO_RATE)),
            // Its frames are 30 ms long.
            Codec::G7231 => None,
            _ if self.packet_times.is_empty() => None,
            _ => Some(Line::attribute("ptime", PACKET_TIME)),
        });
        for format in &self.formats {
            let line = |kind| Line::attribute("rtcp-fb", format_args!("{} {kind}", format.id));
            media.lines.extend(self.feedback.iter().map(line));
        }
        Some(media)
    }

    /// Whether there is nothing more to wait for.
    pub fn is_settled(&self) -> bool {
        self.lacking || (self.open.incoming.is_some() && self.open.outgoing.is_some())
    }
}

fn address_in(connection: &Connection) -> Option<IpAddr> {
    match connection {
        Connection::Other(text) => {
            let (group, _) = text.split_whitespace().last()?.split_once('/')?;
            group.parse().ok().filter(IpAddr::is_multicast)
        }
        plain => plain.ip(),
    }
}

/// For a Local descriptor: what the gateway has chosen, or else the request to choose.
pub(crate) fn local_or_choice(local: Option<SocketAddr>, family: IpAddr) -> (Connection, Port) {
    match local {
        Some(local) => (local.ip().into(), Port::Number(local.port())),
        None if family.is_ipv4() => (Connection::ChooseIp4, Port::Choose),
        None => (Connection::ChooseIp6, Port::Choose),
    }
}

pub(crate) fn descriptor(connection: Connection, media: Media) -> String {
    let description = Description::default().with_connection(connection);
    description.with_media(media).to_string()
}

/// Whether a section has `a=rtcp-fb:<any format> <kind>`.
fn has_feedback(media: &Media, kind: &str) -> bool {
    media.attributes("rtcp-fb").any(|value| {
        let words = value.split_whitespace().skip(1).take(2);
        words.eq(kind.split(' '))
    })
}
