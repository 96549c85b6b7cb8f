//! Capability exchange (H.245 C.3): what we can receive, and what the peer can.

use std::time::Instant;

use h245::{
    Capability, CapabilityDescriptor, CapabilityTableEntry, DataType, H223Capability,
    MobileOperation, MultiplexCapability, ObjectIdentifier, Request, Response, Sequenced,
    TableCapability, TerminalCapabilitySet,
};

use crate::terminal::Terminal;
use crate::{Codec, Config, EndCause, Event, Medium};

/// H.245 version 10.
const PROTOCOL: &[u32] = &[0, 0, 8, 245, 0, 10];
/// The most that our multiplex delays an audio frame, in milliseconds: one tick.
const DELAY_JITTER: u16 = 20;

#[derive(Debug)]
pub(crate) struct CapabilityExchange {
    /// That of our latest set.
    sequence_number: u8,
    acknowledged: bool,
    /// For both the acknowledgement and the peer's first set.
    deadline: Instant,
    /// Each codec that the peer receives, in its order, with the channel that we would send it on.
    receivable: Option<Vec<(Codec, DataType)>>,
    peer_max_sdu: Option<u16>,
}

impl CapabilityExchange {
    pub(super) fn start(terminal: &mut Terminal, now: Instant) -> Self {
        let mut exchange = Self {
            sequence_number: 0,
            acknowledged: false,
            deadline: now,
            receivable: None,
            peer_max_sdu: None,
        };
        exchange.send(terminal, now);
        exchange
    }

    pub(super) fn send(&mut self, terminal: &mut Terminal, now: Instant) {
        self.sequence_number = self.sequence_number.wrapping_add(1);
        self.acknowledged = false;
        self.deadline = now + terminal.config.timers.response;
        terminal.send(Request::TerminalCapabilitySet(own_set(
            &terminal.config,
            self.sequence_number,
        )));
    }

    pub(super) fn handle_ack(&mut self, sequence_number: u8) {
        self.acknowledged |= sequence_number == self.sequence_number;
    }

    pub(super) fn handle_reject(&self, sequence_number: u8) -> Result<(), EndCause> {
        let awaited = !self.acknowledged && sequence_number == self.sequence_number;
        if awaited {
            Err(EndCause::NoCapabilities)
        } else {
            Ok(())
        }
    }

    /// A later set replaces the parts that it has. Channels that are open stay so.
    pub(super) fn handle_set(&mut self, set: &TerminalCapabilitySet, terminal: &mut Terminal) {
        terminal.send(Response::TerminalCapabilitySetAck(Sequenced::new(
            set.sequence_number,
        )));
        if let Some(MultiplexCapability::H223(multiplex)) = &set.multiplex_capability {
            self.peer_max_sdu = Some(multiplex.maximum_al2_sdu_size).filter(|&size| size > 0);
            terminal.peer_has_nsrp = multiplex.nsrp_support == Some(true);
        }
        if set.capability_table.is_some() || self.receivable.is_none() {
            let receivable = self.receivable.insert(receivable(set));
            let codecs = receivable.iter().map(|(codec, _)| *codec).collect();
            terminal.events.push(Event::Capabilities { codecs });
        }
    }

    pub(super) fn run_timer(&self, now: Instant) -> Result<(), EndCause> {
        if self.is_complete() || now < self.deadline {
            Ok(())
        } else {
            Err(EndCause::NoCapabilities)
        }
    }

    pub(super) fn is_complete(&self) -> bool {
        self.acknowledged && self.receivable.is_some()
    }

    pub(crate) fn peer_max_sdu(&self) -> Option<u16> {
        self.peer_max_sdu
    }

    /// The first of `ours` for this medium that the peer can receive.
    pub(super) fn choose(&self, medium: Medium, ours: &[Codec]) -> Option<(Codec, DataType)> {
        let theirs = self.receivable.as_ref()?;
        let mut candidates = ours.iter().filter(|codec| codec.medium() == medium);
        candidates
            .find_map(|wanted| theirs.iter().find(|(codec, _)| codec == wanted))
            .cloned()
    }
}

fn own_set(config: &Config, sequence_number: u8) -> TerminalCapabilitySet {
    let numbered = || (1..).zip(&config.codecs);
    let table = numbered().map(|(number, codec)| CapabilityTableEntry {
        number,
        capability: match (codec.row().capability)() {
            DataType::Audio(audio) => Some(Capability::ReceiveAudio(audio)),
            DataType::Video(video) => Some(Capability::ReceiveVideo(video)),
            _ => None,
        },
    });
    let alternatives = Medium::ALL.into_iter().filter_map(|medium| {
        unless_empty(
            numbered()
                .filter(|(_, codec)| codec.medium() == medium)
                .map(|(number, _)| number),
        )
    });
    let descriptor = |sets| {
        vec![CapabilityDescriptor {
            number: 0,
            simultaneous_capabilities: Some(sets),
        }]
    };
    TerminalCapabilitySet {
        sequence_number,
        protocol_identifier: ObjectIdentifier::new(PROTOCOL),
        multiplex_capability: Some(MultiplexCapability::H223(own_multiplex(config))),
        capability_table: unless_empty(table),
        capability_descriptors: unless_empty(alternatives).map(descriptor),
        ..Default::default()
    }
}

/// H.245 has no empty list here, only an absent one.
fn unless_empty<T>(items: impl Iterator<Item = T>) -> Option<Vec<T>> {
    Some(Vec::from_iter(items)).filter(|items| !items.is_empty())
}

fn own_multiplex(config: &Config) -> H223Capability {
    H223Capability {
        video_with_al2: true,
        audio_with_al2: true,
        maximum_al2_sdu_size: config.max_sdu,
        maximum_al3_sdu_size: config.max_sdu,
        maximum_delay_jitter: DELAY_JITTER,
        // Any entry is understood, but this is what all recorded terminals announce.
        table: TableCapability::Basic,
        max_mux_pdu_size: Some(true),
        nsrp_support: Some(true),
        mobile_operation: Some(MobileOperation {
            annex_b: true,
            ..Default::default()
        }),
        ..Default::default()
    }
}

/// Descriptors give the order of preference, and only what they list can be used. A set without
/// any is taken in the order of its table.
fn receivable(set: &TerminalCapabilitySet) -> Vec<(Codec, DataType)> {
    let table = set.capability_table.as_deref().unwrap_or_default();
    let usable = Vec::from_iter(
        table
            .iter()
            .filter_map(|entry| Some((entry.number, channel_for(entry)?))),
    );
    let order: Vec<u16> = match &set.capability_descriptors {
        Some(descriptors) => {
            let sets = descriptors
                .iter()
                .flat_map(|descriptor| &descriptor.simultaneous_capabilities);
            sets.flatten().flatten().copied().collect()
        }
        None => table.iter().map(|entry| entry.number).collect(),
    };
    let mut found: Vec<(Codec, DataType)> = Vec::new();
    for (_, channel) in order
        .iter()
        .filter_map(|wanted| usable.iter().find(|(number, _)| number == wanted))
    {
        if found.iter().all(|(codec, _)| *codec != channel.0) {
            found.push(channel.clone());
        }
    }
    found
}

fn channel_for(entry: &CapabilityTableEntry) -> Option<(Codec, DataType)> {
    let theirs = match entry.capability.clone()? {
        Capability::ReceiveAudio(audio) | Capability::ReceiveAndTransmitAudio(audio) => {
            DataType::Audio(audio)
        }
        Capability::ReceiveVideo(video) | Capability::ReceiveAndTransmitVideo(video) => {
            DataType::Video(video)
        }
        _ => return None,
    };
    let codec = Codec::of(&theirs)?;
    Some((codec, (codec.row().channel_for)(&theirs)?))
}
