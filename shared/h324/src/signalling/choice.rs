//! Which codec we send for each medium, and how: by our order, the peer's capabilities and wishes,
//! and what it has refused.

use std::time::Instant;

use h223::{AdaptationLayer, ChannelFormat, ControlField};
use h245::{CloseSource, DataType, OpenRejectCause};

use super::capability_exchange::CapabilityExchange;
use super::outgoing_channels::{Kind, OutgoingChannels};
use super::peer_capabilities::PeerCapabilities;
use crate::terminal::Terminal;
use crate::{Codec, Medium};

/// A channel to ask for.
pub(super) struct Choice {
    pub(super) codec: Codec,
    pub(super) data_type: DataType,
    pub(super) format: ChannelFormat,
    /// What we want back, in a two-way channel.
    pub(super) reverse: Option<DataType>,
}

/// What the call has taught us about one medium.
#[derive(Debug, Clone, Copy, Default)]
struct Lesson {
    /// A bit for each codec that the peer has refused.
    refused: u8,
    /// From a mode request.
    wished: Option<Codec>,
    /// The peer wants none of it, or does not answer.
    unwanted: bool,
    /// The master has refused a channel for a conflict. Our next one follows its lead.
    yielded: bool,
}

#[derive(Debug, Default)]
pub(super) struct Chooser([Lesson; 2]);

impl Chooser {
    pub(super) fn handle_reject(&mut self, codec: Codec, cause: &OpenRejectCause) {
        let lesson = &mut self.0[codec.medium() as usize];
        if *cause != OpenRejectCause::MasterSlaveConflict
            || std::mem::replace(&mut lesson.yielded, true)
        {
            lesson.refused |= 1 << codec as u8;
        }
    }

    pub(super) fn give_up(&mut self, medium: Medium) {
        self.0[medium as usize].unwanted = true;
    }

    /// A mode names all that is to be sent.
    pub(super) fn follow_mode(&mut self, codecs: &[Codec]) {
        self.0 = Medium::ALL.map(|medium| {
            let wished = codecs
                .iter()
                .copied()
                .find(|codec| codec.medium() == medium);
            Lesson {
                wished,
                unwanted: wished.is_none(),
                ..Lesson::default()
            }
        });
    }

    /// Closes what may no longer be sent, and asks for what is missing.
    pub(super) fn reconsider(
        &self,
        channels: &mut OutgoingChannels,
        (exchange, is_master): (&CapabilityExchange, bool),
        terminal: &mut Terminal,
        now: Instant,
    ) {
        let Some(peer) = exchange.peer() else { return };
        let [audio, video] =
            Medium::ALL.map(|medium| self.candidates(medium, channels, peer, is_master, terminal));
        let pairs = audio
            .iter()
            .flat_map(|&first| video.iter().map(move |&second| [first, second]));
        let together = pairs
            .into_iter()
            .find(|&[first, second]| peer.go_together(first, second));
        // Where the two cannot be had together, speech matters more.
        let alone = [audio.first(), video.first().filter(|_| audio.is_empty())];
        let chosen = together.map_or(alone.map(Option::<&_>::copied), |pair| pair.map(Some));
        for (medium, codec) in Medium::ALL.into_iter().zip(chosen) {
            let current = channels.get(medium);
            let is_peers = current.is_some_and(|it| matches!(it.kind, Kind::Reverse { .. }));
            if is_peers || current.map(|it| it.channel.codec) == codec {
                continue;
            }
            channels.close(medium, CloseSource::User, terminal);
            if let Some(offer) = codec.and_then(|codec| peer.offer(codec)) {
                let choice = self.carry(offer.codec, offer.channel.clone(), exchange, terminal);
                channels.request(choice, terminal, now);
            }
        }
    }

    /// Best first. What is being sent stays for as long as it may.
    fn candidates(
        &self,
        medium: Medium,
        channels: &OutgoingChannels,
        peer: &PeerCapabilities,
        is_master: bool,
        terminal: &Terminal,
    ) -> Vec<Codec> {
        let lesson = self.0[medium as usize];
        let current = channels.get(medium).map(|outgoing| outgoing.channel.codec);
        let incoming = terminal.reader.codec_of(medium);
        // A master never changes its channel for symmetry: the slave does.
        let to_match = incoming.filter(|_| !is_master || current.is_none());
        let is_allowed = |codec: &Codec| {
            codec.medium() == medium
                && !lesson.unwanted
                && lesson.refused & 1 << *codec as u8 == 0
                && lesson.wished.is_none_or(|wished| wished == *codec)
                && peer.offer(*codec).is_some()
                && to_match.is_none_or(|theirs| !breaks_symmetry(*codec, theirs, peer))
        };
        let mut codecs = Vec::from_iter(terminal.config.codecs.iter().copied().filter(is_allowed));
        let led = incoming.filter(|_| lesson.yielded);
        codecs.sort_by_key(|codec| (Some(*codec) != current, Some(*codec) != led));
        codecs
    }

    fn carry(
        &self,
        codec: Codec,
        data_type: DataType,
        exchange: &CapabilityExchange,
        terminal: &Terminal,
    ) -> Choice {
        let medium = codec.medium();
        let may_be_two_way = terminal.config.two_way_video
            && !self.0[medium as usize].yielded
            && terminal.reader.codec_of(medium).is_none();
        let (layer, reverse) = match (medium, exchange.video_layers()) {
            (Medium::Audio, _) => (AdaptationLayer::Al2, None),
            (_, (_, true)) if may_be_two_way => (
                AdaptationLayer::Al3(ControlField::OneOctet),
                Some((codec.row().capability)()),
            ),
            (_, (false, true)) => (
                AdaptationLayer::Al3(ControlField::OneOctet),
                Some(DataType::NullData),
            ),
            _ => (AdaptationLayer::Al2Sequenced, None),
        };
        let segmentable = medium == Medium::Video;
        Choice {
            codec,
            data_type,
            format: ChannelFormat { layer, segmentable },
            reverse,
        }
    }
}

/// Whether the peer, which has tied one of the two to both directions, cannot have them at once.
pub(super) fn breaks_symmetry(ours: Codec, theirs: Codec, peer: &PeerCapabilities) -> bool {
    let is_tied = |codec| peer.offer(codec).is_some_and(|offer| offer.symmetric);
    ours != theirs && (is_tied(ours) || is_tied(theirs))
}
