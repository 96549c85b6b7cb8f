//! What the peer can receive: its capability table, and which entries go together.

use std::collections::BTreeMap;

use h245::{Capability, CapabilityRejectCause, DataType, EntriesProcessed, TerminalCapabilitySet};

use crate::Codec;

/// Table entries for codecs that we know. Recorded phones have up to four.
const MAX_OFFERS: usize = 256;
/// Entry numbers in all descriptors together.
const MAX_LISTED: usize = 1024;

/// A codec that the peer receives.
#[derive(Debug, Clone)]
pub(super) struct Offer {
    pub(super) codec: Codec,
    /// What we would send it as.
    pub(super) channel: DataType,
    /// Whether the peer must then send the same.
    pub(super) symmetric: bool,
}

/// Sets of alternatives. One entry of each set can be used at the same time.
type Descriptor = Vec<Vec<u16>>;

#[derive(Debug, Clone, Default)]
pub(super) struct PeerCapabilities {
    /// Boxed, since a node has room for eleven and phones fill two.
    table: BTreeMap<u16, Box<Offer>>,
    descriptors: BTreeMap<u8, Descriptor>,
}

impl PeerCapabilities {
    /// With the entries and descriptors of `set` added, replaced or withdrawn. A wholly empty set
    /// withdraws everything.
    pub(super) fn updated(
        &self,
        set: &TerminalCapabilitySet,
    ) -> Result<Self, CapabilityRejectCause> {
        let mut new = match (
            &set.multiplex_capability,
            &set.capability_table,
            &set.capability_descriptors,
        ) {
            (None, None, None) => Self::default(),
            _ => self.clone(),
        };
        for entry in set.capability_table.iter().flatten() {
            new.table.remove(&entry.number);
            let offer = entry.capability.clone().and_then(offer);
            new.table
                .extend(offer.map(|offer| (entry.number, Box::new(offer))));
        }
        for descriptor in set.capability_descriptors.iter().flatten() {
            new.descriptors.remove(&descriptor.number);
            let sets = descriptor.simultaneous_capabilities.clone();
            new.descriptors
                .extend(sets.map(|sets| (descriptor.number, sets)));
        }
        if new.table.len() > MAX_OFFERS {
            Err(CapabilityRejectCause::TableEntryCapacityExceeded(
                EntriesProcessed::None,
            ))
        } else if new.listed().count() > MAX_LISTED {
            Err(CapabilityRejectCause::DescriptorCapacityExceeded)
        } else {
            Ok(new)
        }
    }

    /// Each codec once, in the peer's order of preference.
    pub(super) fn codecs(&self) -> Vec<Codec> {
        let mut codecs = Vec::new();
        for offer in self.offers() {
            codecs.extend((!codecs.contains(&offer.codec)).then_some(offer.codec));
        }
        codecs
    }

    pub(super) fn offer(&self, codec: Codec) -> Option<&Offer> {
        self.offers().find(|offer| offer.codec == codec)
    }

    /// Whether one descriptor has the two in different sets of alternatives.
    pub(super) fn go_together(&self, first: Codec, second: Codec) -> bool {
        let has = |set: &Vec<u16>, codec| {
            let mut offers = set
                .iter()
                .filter_map(|number| self.table.get(number).map(Box::as_ref));
            offers.any(|offer| offer.codec == codec)
        };
        let allows = |sets: &Descriptor| {
            let places =
                |codec| Vec::from_iter((0..sets.len()).filter(|&n| has(&sets[n], codec)).take(2));
            let others = places(second);
            places(first)
                .iter()
                .any(|place| others.iter().any(|other| other != place))
        };
        self.descriptors.is_empty() || self.descriptors.values().any(allows)
    }

    fn listed(&self) -> impl Iterator<Item = &u16> {
        self.descriptors.values().flatten().flatten()
    }

    /// Only what a descriptor lists can be used. A peer without any is taken by its table.
    fn offers(&self) -> impl Iterator<Item = &Offer> {
        let unlisted = self
            .table
            .values()
            .map(Box::as_ref)
            .take_while(|_| self.descriptors.is_empty());
        self.listed()
            .filter_map(|number| self.table.get(number).map(Box::as_ref))
            .chain(unlisted)
    }
}

fn offer(capability: Capability) -> Option<Offer> {
    let (theirs, symmetric) = match capability {
        Capability::ReceiveAudio(audio) => (DataType::Audio(audio), false),
        Capability::ReceiveAndTransmitAudio(audio) => (DataType::Audio(audio), true),
        Capability::ReceiveVideo(video) => (DataType::Video(video), false),
        Capability::ReceiveAndTransmitVideo(video) => (DataType::Video(video), true),
        _ => return None,
    };
    let codec = Codec::of(&theirs)?;
    let channel = (codec.row().channel_for)(&theirs)?;
    Some(Offer {
        codec,
        channel,
        symmetric,
    })
}
