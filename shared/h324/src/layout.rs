//! The channels and entries of a session whose H.245 is ended elsewhere (3GPP TS 29.163 Annex E).

use std::collections::BTreeMap;

use h223::{AdaptationLayer, ChannelFormat, MuxCode, MuxEntry};
use h245::{H223Capability, H223Parameters, MultiplexEntrySend};

use crate::reader::Channel;
use crate::signalling::{channel_messages, incoming_entries};
use crate::terminal::Terminal;
use crate::{Codec, Direction, LogicalChannel, Medium};

/// What the owner has agreed with the peer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// The peer's channels. Beyond seven they are left out.
    pub incoming: Vec<LayoutChannel>,
    /// Ours, likewise.
    pub outgoing: Vec<LayoutChannel>,
    /// The peer's limits.
    pub peer: Option<H223Capability>,
    /// Incoming, then outgoing, by entry number.
    entries: [BTreeMap<u8, MuxEntry>; 2],
}

/// One channel of a [`Layout`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LayoutChannel(Channel);

impl LayoutChannel {
    /// `None` for channel 0, or for an adaptation layer that carries no media here. Without
    /// parameters it is AL2 without sequence numbers, and segmentable if it is video.
    pub fn new(
        number: LogicalChannel,
        codec: Codec,
        parameters: Option<&H223Parameters>,
    ) -> Option<Self> {
        let usual = ChannelFormat {
            layer: AdaptationLayer::Al2,
            segmentable: codec.medium() == Medium::Video,
        };
        let format = parameters.map_or(Some(usual), channel_messages::format)?;
        (number != LogicalChannel::CONTROL).then_some(Self(Channel {
            number,
            codec,
            format,
        }))
    }
}

impl Layout {
    /// Defines, redefines and deactivates entries, as the message does. Returns false at one that
    /// is too complex.
    #[must_use]
    pub fn define(&mut self, direction: Direction, send: &MultiplexEntrySend) -> bool {
        let table = &mut self.entries[usize::from(direction == Direction::Out)];
        send.entries.iter().all(|entry| {
            table.remove(&entry.number);
            let flattened = entry
                .elements
                .as_deref()
                .map(incoming_entries::flatten)
                .transpose();
            flattened
                .map(|defined| table.extend(defined.map(|it| (entry.number, it))))
                .is_ok()
        })
    }

    pub(crate) fn peer_max_sdu(&self) -> Option<u16> {
        Some(self.peer.as_ref()?.maximum_al2_sdu_size).filter(|size| *size > 0)
    }

    pub(crate) fn outgoing_codec(&self, number: LogicalChannel) -> Option<Codec> {
        let found = self
            .outgoing
            .iter()
            .find(|channel| channel.0.number == number);
        found.map(|channel| channel.0.codec)
    }

    /// Channels that stay as they were are not disturbed.
    pub(crate) fn replace(&self, old: &Self, terminal: &mut Terminal) {
        let Terminal {
            reader,
            multiplexer,
            ..
        } = terminal;
        let only_in = |these: &[LayoutChannel], those: &[LayoutChannel]| {
            Vec::from_iter(these.iter().filter(|it| !those.contains(it)).map(|it| it.0))
        };
        for gone in only_in(&old.incoming, &self.incoming) {
            reader.close(gone.number);
        }
        for gone in only_in(&old.outgoing, &self.outgoing) {
            multiplexer.close(gone.number);
        }
        for new in only_in(&self.incoming, &old.incoming) {
            let _ = reader.open(new);
        }
        for new in only_in(&self.outgoing, &old.outgoing) {
            let _ = multiplexer.open(new.number, new.format, new.codec.medium().queue_capacity());
        }
        let [incoming, outgoing] = &self.entries;
        for (number, code) in (1..=15).filter_map(|number| Some((number, MuxCode::new(number)?))) {
            (reader.demultiplexer).set_entry(code, incoming.get(&number).cloned());
            multiplexer.set_entry(code, outgoing.get(&number).cloned());
        }
        terminal.peer_has_nsrp = self
            .peer
            .as_ref()
            .is_none_or(|peer| peer.nsrp_support == Some(true));
    }
}
