//! The media of one call: offer and answer on the SIP side (RFC 3264), logical channels on the other.

mod saved;

use sdp::{Description, Direction, Media, MediaKind, Port};
use serde::{Deserialize, Serialize};

pub(crate) use self::saved::SavedSession;

use crate::bridge::{Bridge, Channels};
use crate::codec::Codec;
use crate::mn;

/// An open logical channel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub codec: Codec,
    pub number: u16,
    pub incoming: bool,
}

/// What the RTP streams are joined to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Far {
    #[default]
    Multiplex,
    /// It carries G.711 itself.
    Line,
    /// Other RTP streams, of G.711 and of the same video.
    Rtp,
}

/// What decides which media a session can have.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Terms {
    pub far: Far,
    /// While it is unknown, an offer is tried, and `mn324/caps` decides.
    pub transcodes: Option<bool>,
    /// The SIP phone is a conference, and its addresses are multicast groups.
    pub is_group: bool,
}

impl Terms {
    fn transcodes(self) -> bool {
        self.far == Far::Multiplex && self.transcodes == Some(true)
    }

    fn carries(self, codec: Codec) -> bool {
        match self.far {
            Far::Multiplex => self.transcodes() || !codec.is_g711(),
            Far::Line => codec.is_g711(),
            Far::Rtp => codec.is_g711() || codec.kind() == MediaKind::Video,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Session {
    pub bridges: Vec<Bridge>,
    /// The gateway's RTP streams differ from the bridges.
    pub is_stale: bool,
    /// Each section in refused form, from which our descriptions start.
    refusals: Vec<Media>,
    /// Of our last description.
    version: u64,
    /// The SIP phone's last description.
    theirs: Option<Description>,
    terms: Terms,
    /// The codecs that the gateway has been told to offer the 3G phone.
    listed: Vec<Codec>,
    /// From `mn324/caps`.
    capabilities: Option<Vec<Codec>>,
    /// The newest of each kind and direction.
    channels: Vec<Channel>,
}

impl Session {
    /// Without an offer it is the session that we would offer.
    pub fn new(offer: Option<&Description>, mut terms: Terms) -> Self {
        terms.transcodes.get_or_insert(offer.is_some());
        let (codecs, others): (&[Codec], &[Codec]) = match terms.far {
            Far::Multiplex if terms.transcodes() => (&Codec::OFFERED, &Codec::TRANSCODED),
            Far::Multiplex => (&Codec::OFFERED, &[]),
            Far::Line | Far::Rtp => (&[Codec::Pcma], &[Codec::Pcmu]),
        };
        let bridge = |(line, codec): (usize, &Codec)| Bridge::proposed(*codec, others, line);
        match offer {
            Some(offer) => Self::offered(offer, terms),
            None => Self::proposed(codecs.iter().enumerate().map(bridge).collect(), terms),
        }
    }

    /// The session as it began, for another gateway.
    pub fn afresh(&self, transcodes: Option<bool>) -> Self {
        Self::new(
            self.theirs.as_ref(),
            Terms {
                transcodes,
                ..self.terms
            },
        )
    }

    /// What to offer a phone that is to share these streams.
    pub fn mirrored(&self) -> Self {
        let bridges = self
            .bridges
            .iter()
            .enumerate()
            .map(|(line, it)| it.mirrored(line));
        Self::proposed(
            bridges.collect(),
            Terms {
                is_group: false,
                ..self.terms
            },
        )
    }

    fn proposed(bridges: Vec<Bridge>, terms: Terms) -> Self {
        let refusal = |Bridge { codec, .. }: &Bridge| {
            Media::rtp(codec.kind(), Port::Number(0), codec.formats()).refused()
        };
        Self {
            refusals: bridges.iter().map(refusal).collect(),
            bridges,
            terms,
            ..Self::default()
        }
    }

    /// Takes the best codec of each kind, in the first section that has it. There may be none.
    fn offered(offer: &Description, terms: Terms) -> Self {
        let bridge = |codec| {
            let lines = 0..offer.media.len();
            let mut bridges =
                lines.filter_map(|line| Bridge::offered(codec, offer, line, terms.transcodes()));
            bridges.find(|bridge| bridge.group.is_some() == terms.is_group)
        };
        let codecs = Codec::ALL.into_iter().filter(|it| terms.carries(*it));
        let mut bridges = Vec::from_iter(codecs.filter_map(bridge));
        bridges.dedup_by_key(|bridge| bridge.codec.kind());
        bridges.shrink_to_fit();
        Self {
            bridges,
            refusals: offer.media.iter().map(Media::refused).collect(),
            theirs: Some(offer.clone()),
            terms,
            ..Self::default()
        }
    }

    pub fn has_multiplex(&self) -> bool {
        self.terms.far == Far::Multiplex
    }

    pub fn is_group(&self) -> bool {
        self.terms.is_group
    }

    /// The session after a further offer, with the media that fit the open channels, and those for
    /// which a channel may yet open.
    pub fn revised(&self, offer: &Description) -> Self {
        let (mut revised, transcodes) = (self.clone(), Some(true));
        revised.adopt(Self::offered(
            offer,
            Terms {
                transcodes,
                ..self.terms
            },
        ));
        let may_open =
            |it: &Bridge| self.terms.carries(it.codec) && !it.lacking && !self.has_listed(it.codec);
        revised.bridges.retain(|it| it.open.any() || may_open(it));
        revised
    }

    /// Takes the SIP side of another session. Each stream keeps its port and channels.
    pub fn adopt(&mut self, mut other: Self) {
        for new in &mut other.bridges {
            let mut old = self.bridges.iter();
            if let Some(old) = old.find(|old| old.codec.kind() == new.codec.kind()) {
                (new.local, new.joined) = (old.local, old.joined);
            }
        }
        (self.bridges, self.refusals, self.theirs) = (other.bridges, other.refusals, other.theirs);
        self.is_stale = true;
        self.match_channels();
    }

    /// Keeps the media that the answer to our offer accepts. Its payload types may differ from ours.
    pub fn take_answer(&mut self, answer: &Description) {
        let bridges = self.bridges.drain(..);
        self.bridges = bridges.filter_map(|it| it.answered(answer)).collect();
        self.theirs = Some(answer.clone());
        self.is_stale = true;
        self.match_channels();
    }

    fn has_listed(&self, kind_of: Codec) -> bool {
        self.listed.iter().any(|it| it.kind() == kind_of.kind())
    }

    /// Whether there is a medium of which the 3G phone has been offered nothing.
    pub fn needs_listing(&self) -> bool {
        self.has_multiplex() && self.bridges.iter().any(|it| !self.has_listed(it.codec))
    }

    /// Adds such media to the list, which never shrinks, and gives all of it.
    pub fn list(&mut self) -> &[Codec] {
        let mut further = self.wanted();
        further.retain(|codec| !self.has_listed(*codec));
        self.listed.append(&mut further);
        &self.listed
    }

    /// The codecs to offer the 3G phone. With a transcoder, the ones that every such phone has
    /// stand in for G.711, and for H.264, whose senders do not keep to the bearer's rate. A call
    /// without video then has a video channel too, for the gateway's still picture.
    fn wanted(&self) -> Vec<Codec> {
        let mut listed = Vec::from_iter(self.bridges.iter().map(|bridge| bridge.codec));
        if self.terms.transcodes() {
            listed.retain(|codec| !Codec::TRANSCODED.contains(codec));
            for common in Codec::OFFERED {
                let mut of_kind = self
                    .bridges
                    .iter()
                    .filter(|it| it.codec.kind() == common.kind());
                if !listed.contains(&common) && of_kind.all(Bridge::can_be_transcoded) {
                    listed.push(common);
                }
            }
        }
        listed
    }

    pub fn take_capabilities(&mut self, codecs: Vec<Codec>) {
        self.capabilities = Some(codecs);
        self.match_channels();
    }

    pub fn open_channel(&mut self, channel: Channel) {
        let place = |it: &Channel| (it.codec.kind(), it.incoming);
        self.channels.retain(|old| place(old) != place(&channel));
        self.channels.push(channel);
        self.match_channels();
    }

    pub fn close_channel(&mut self, number: u16, incoming: bool) {
        self.channels
            .retain(|it| (it.number, it.incoming) != (number, incoming));
        self.match_channels();
    }

    /// Passes media through where the SIP phone has a channel's codec, and otherwise takes its
    /// first format that the gateway has listed. What has been described keeps its codec.
    fn match_channels(&mut self) {
        let is_listed = |codec| {
            self.capabilities
                .as_ref()
                .is_none_or(|it| it.contains(&codec))
        };
        for bridge in &mut self.bridges {
            let before = bridge.codec;
            let [incoming, outgoing] = [true, false].map(|incoming| {
                let mut channels = self.channels.iter();
                channels.find(|it| it.codec.kind() == before.kind() && it.incoming == incoming)
            });
            if !bridge.is_described {
                let mut channels = outgoing.into_iter().chain(incoming);
                let passes = channels.any(|it| bridge.choose(|codec| codec == it.codec));
                let has_channel = outgoing.or(incoming).is_some();
                if !passes && (has_channel || !is_listed(before)) {
                    bridge.choose(|codec| is_listed(codec) && codec.is_transcodable());
                }
            }
            let codec = bridge.codec;
            let number = |channel: Option<&Channel>| {
                let is_transcoded = self.terms.transcodes() && codec.is_transcodable();
                let fits = |it: &&Channel| {
                    it.codec == codec || (is_transcoded && it.codec.is_transcodable())
                };
                channel.filter(fits).map(|it| it.number)
            };
            bridge.open = Channels {
                incoming: number(incoming),
                outgoing: number(outgoing),
            };
            bridge.joined = Channels {
                incoming: bridge.open.incoming.and(bridge.joined.incoming),
                outgoing: bridge.open.outgoing.and(bridge.joined.outgoing),
            };
            bridge.lacking = !is_listed(codec);
            self.is_stale |= codec != before;
        }
    }

    /// Whether the SIP phone has yet to name its formats.
    pub fn is_proposed(&self) -> bool {
        self.bridges.iter().all(Bridge::is_proposed)
    }

    /// Takes the addresses that the gateway has chosen. `None` if it has chosen none.
    pub fn take_locals(&mut self, media: &h248_codec::Media) -> Option<()> {
        for bridge in &mut self.bridges {
            let stream = media.stream(mn::stream_of(bridge.codec));
            bridge.take_local(stream.and_then(|stream| stream.local.as_deref()));
        }
        self.keep_reserved();
        self.bridges.first().map(drop)
    }

    /// Drops the media that cannot be joined to those of `other`.
    pub fn keep_shared_with(&mut self, other: &Self) {
        let before = self.bridges.len();
        self.bridges.retain(|own| {
            let fits =
                |it: &Bridge| it.codec == own.codec || it.codec.is_g711() && own.codec.is_g711();
            other.bridges.iter().any(fits)
        });
        self.is_stale |= self.bridges.len() < before;
    }

    /// Drops the media for which the gateway gave no address.
    pub fn keep_reserved(&mut self) {
        self.bridges.retain(|bridge| bridge.local.is_some());
    }

    /// Whether no further channel is to be waited for.
    pub fn is_settled(&self) -> bool {
        !self.has_multiplex() || self.bridges.iter().all(Bridge::is_settled)
    }

    /// Drops the media for which no channel has opened, and says whether there were any.
    pub fn keep_open(&mut self) -> bool {
        let before = self.bridges.len();
        let needs_channel = self.has_multiplex();
        self.bridges.retain(|it| !needs_channel || it.open.any());
        self.bridges.len() < before
    }

    /// Those of RTP. Where a channel has another, that follows behind a slash.
    pub fn codec_names(&self) -> Vec<String> {
        let name = |Bridge { codec, .. }: &Bridge| {
            let mut others = self.channels.iter().map(|it| it.codec);
            match others.find(|it| it.kind() == codec.kind() && it != codec) {
                Some(other) => format!("{}/{}", codec.name(), other.name()),
                None => codec.name().into(),
            }
        };
        self.bridges.iter().map(name).collect()
    }

    /// Our offer, unless there is nothing to offer.
    pub fn offer(&mut self, id: u64) -> Option<String> {
        self.describe(id, |_| Direction::SendReceive)
    }

    /// Our answer, unless it would refuse everything.
    pub fn answer(&mut self, id: u64) -> Option<String> {
        self.describe(id, |bridge| bridge.direction)
    }

    fn describe(&mut self, id: u64, direction: fn(&Bridge) -> Direction) -> Option<String> {
        let ip = self.bridges.first()?.local?.ip();
        self.version += 1;
        self.bridges
            .iter_mut()
            .for_each(|it| it.is_described = true);
        let media = self.refusals.iter().enumerate().map(|(line, refusal)| {
            let bridge = self.bridges.iter().find(|bridge| bridge.line == line);
            bridge
                .and_then(|bridge| bridge.section(ip, direction(bridge)))
                .unwrap_or_else(|| refusal.clone())
        });
        let session = Description::session(id, self.version, ip);
        Some(media.fold(session, Description::with_media).to_string())
    }
}
