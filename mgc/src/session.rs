//! The media of one call: offer and answer on the SIP side (RFC 3264), logical channels on the other.

use std::net::{IpAddr, SocketAddr};

use sdp::{Connection, Description, Direction, Format, Line, Media, MediaKind, Port};

use crate::codec::{Codec, answer_to, same_packing};

/// What is left of the bearer for pictures beside speech and the multiplex, in kbit/s.
const VIDEO_RATE: u32 = 48;

/// The logical channel of each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Channels {
    pub incoming: Option<u16>,
    pub outgoing: Option<u16>,
}

impl Channels {
    pub fn of(&mut self, incoming: bool) -> &mut Option<u16> {
        if incoming {
            &mut self.incoming
        } else {
            &mut self.outgoing
        }
    }

    pub fn any(self) -> bool {
        self != Self::default()
    }
}

/// One medium, from its RTP stream to its logical channels.
#[derive(Clone, Debug)]
pub(crate) struct Bridge {
    pub codec: Codec,
    /// Its place among the `m=` lines of the offer.
    line: usize,
    /// What the gateway receives.
    formats: Vec<Format>,
    /// Where the gateway receives, once it has chosen.
    local: Option<SocketAddr>,
    /// Where the SIP phone receives, and what.
    remote: Option<(SocketAddr, Format)>,
    /// As the gateway sees it.
    pub direction: Direction,
    pub open: Channels,
    /// The channels that the gateway has been told to join to the stream.
    pub joined: Channels,
    /// The 3G phone's capabilities lack the codec.
    pub lacking: bool,
}

impl Bridge {
    fn new(codec: Codec, line: usize) -> Self {
        Self {
            codec,
            line,
            formats: codec.formats(),
            local: None,
            remote: None,
            direction: Direction::Inactive,
            open: Channels::default(),
            joined: Channels::default(),
            lacking: false,
        }
    }

    /// Settles on the phone's first format for which `ours` gives a counterpart.
    fn agree(
        mut self,
        theirs: &Description,
        media: &Media,
        ours: impl Fn(&Format) -> Option<Format>,
    ) -> Option<Self> {
        let Port::Number(port @ 1..) = media.port else {
            return None;
        };
        let ip = theirs
            .connection_of(media)?
            .ip()
            .filter(|ip| !ip.is_multicast())?;
        if media.kind != self.codec.kind() || !media.protocol.eq_ignore_ascii_case("RTP/AVP") {
            return None;
        }
        let mut carried = media
            .formats
            .iter()
            .filter_map(|format| self.codec.accept(format));
        let (local, remote) = carried.find_map(|format| Some((ours(&format)?, format)))?;
        self.formats = vec![local];
        // The address 0.0.0.0 means that nothing is to be sent (RFC 3264 8.4).
        self.remote = (!ip.is_unspecified()).then_some((SocketAddr::new(ip, port), remote));
        self.direction = match (theirs.direction_of(media).reversed(), &self.remote) {
            (Direction::SendReceive, None) => Direction::ReceiveOnly,
            (Direction::SendOnly, None) => Direction::Inactive,
            (direction, _) => direction,
        };
        Some(self)
    }

    fn descriptor(&self, connection: Connection, port: Port, formats: &[Format]) -> String {
        let media = Media::rtp(self.codec.kind(), port, formats.iter().cloned());
        Description::default()
            .with_connection(connection)
            .with_media(media)
            .to_string()
    }

    /// The Local descriptor. Until the phone's address is known, `gateway` gives the family.
    pub fn local_descriptor(&self, gateway: IpAddr) -> String {
        let family = self
            .remote
            .as_ref()
            .map_or(gateway.to_canonical(), |(address, _)| address.ip());
        match self.local {
            Some(local) => {
                self.descriptor(local.ip().into(), Port::Number(local.port()), &self.formats)
            }
            None if family.is_ipv4() => {
                self.descriptor(Connection::ChooseIp4, Port::Choose, &self.formats)
            }
            None => self.descriptor(Connection::ChooseIp6, Port::Choose, &self.formats),
        }
    }

    /// Whether more than one format is still in question.
    pub fn has_choice(&self) -> bool {
        self.formats.len() > 1
    }

    pub fn remote_descriptor(&self) -> Option<String> {
        let (address, format) = self.remote.as_ref()?;
        Some(self.descriptor(
            address.ip().into(),
            Port::Number(address.port()),
            std::slice::from_ref(format),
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
            self.local = local.address_of(media).filter(|_| !self.formats.is_empty());
        }
    }

    /// Its `m=` section in a description whose own address is `session`.
    fn section(&self, session: IpAddr, direction: Direction) -> Option<Media> {
        let local = self.local?;
        let mut media = Media::rtp(
            self.codec.kind(),
            Port::Number(local.port()),
            self.formats.clone(),
        );
        media.connection = (local.ip() != session).then(|| local.ip().into());
        media.direction = Some(direction);
        media
            .lines
            .extend((media.kind == MediaKind::Video).then(|| Line::bandwidth(VIDEO_RATE)));
        Some(media)
    }

    /// Whether there is nothing more to wait for.
    pub fn is_settled(&self) -> bool {
        self.lacking || (self.open.incoming.is_some() && self.open.outgoing.is_some())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Session {
    pub bridges: Vec<Bridge>,
    /// Each section of the phone's offer in refused form, from which the answer starts.
    refusals: Vec<Media>,
}

impl Session {
    /// The session that we would offer.
    pub fn proposed() -> Self {
        let bridges = Codec::OFFERED
            .into_iter()
            .enumerate()
            .map(|(line, codec)| Bridge::new(codec, line));
        Self {
            bridges: bridges.collect(),
            refusals: Vec::new(),
        }
    }

    /// Takes the best codec of each kind, in the first section that has it. There may be none.
    pub fn offered(offer: &Description) -> Self {
        let bridge = |codec| {
            let mut sections = offer.media.iter().enumerate();
            sections.find_map(|(line, media)| {
                Bridge::new(codec, line).agree(offer, media, |format| Some(answer_to(format)))
            })
        };
        let mut bridges = Vec::from_iter(Codec::ALL.into_iter().filter_map(bridge));
        bridges.dedup_by_key(|bridge| bridge.codec.kind());
        Self {
            bridges,
            refusals: offer.media.iter().map(Media::refused).collect(),
        }
    }

    /// Keeps the media that the answer to our offer accepts. Its payload types may differ from ours.
    pub fn take_answer(&mut self, answer: &Description) {
        let agree = |bridge: Bridge| {
            let (offered, media) = (bridge.formats.clone(), answer.active(&bridge.codec.kind())?);
            bridge.agree(answer, media, |theirs| {
                offered
                    .iter()
                    .find(|ours| same_packing(ours, theirs))
                    .cloned()
            })
        };
        self.bridges = self.bridges.drain(..).filter_map(agree).collect();
    }

    pub fn bridge(&mut self, codec: Codec) -> Option<&mut Bridge> {
        self.bridges.iter_mut().find(|bridge| bridge.codec == codec)
    }

    /// Drops the media for which the gateway gave no address.
    pub fn keep_reserved(&mut self) {
        self.bridges.retain(|bridge| bridge.local.is_some());
    }

    /// Our offer, unless there is nothing to offer.
    pub fn offer(&self, id: u64) -> Option<String> {
        let ip = self.bridges.first()?.local?.ip();
        let media = self
            .bridges
            .iter()
            .filter_map(|bridge| bridge.section(ip, Direction::SendReceive));
        Some(
            media
                .fold(Description::session(id, 1, ip), Description::with_media)
                .to_string(),
        )
    }

    /// Our answer, unless it would refuse everything.
    pub fn answer(&self, id: u64) -> Option<String> {
        let ip = self.bridges.first()?.local?.ip();
        let media = self.refusals.iter().enumerate().map(|(line, refusal)| {
            let bridge = self.bridges.iter().find(|bridge| bridge.line == line);
            bridge
                .and_then(|bridge| bridge.section(ip, bridge.direction))
                .unwrap_or_else(|| refusal.clone())
        });
        Some(
            media
                .fold(Description::session(id, 1, ip), Description::with_media)
                .to_string(),
        )
    }
}
