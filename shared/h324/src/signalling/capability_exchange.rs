//! Capability exchange (H.245 C.3): what we can receive, and what the peer can.

use std::time::Instant;

use h245::{
    Capability, CapabilityDescriptor, CapabilityTableEntry, DataType, H223Capability,
    MobileOperation, MultiplexCapability, ObjectIdentifier, Request, Response, Sequenced,
    TableCapability, TerminalCapabilitySet, TerminalCapabilitySetReject, UserInputCapability,
};

use super::peer_capabilities::PeerCapabilities;
use crate::terminal::Terminal;
use crate::{Codec, Config, EndCause, Event, Medium};

/// H.245 version 10.
const PROTOCOL: &[u32] = &[0, 0, 8, 245, 0, 10];
/// The most that our multiplex delays an audio frame, in milliseconds: one tick.
const DELAY_JITTER: u16 = 20;
const USER_INPUT: [UserInputCapability; 2] =
    [UserInputCapability::BasicString, UserInputCapability::Dtmf];
/// The first entry number behind those of codecs.
const FIRST_USER_INPUT: u16 = 21;

#[derive(Debug)]
pub(crate) struct CapabilityExchange {
    /// That of our latest set.
    sequence_number: u8,
    acknowledged: bool,
    /// For both the acknowledgement and the peer's first set.
    deadline: Instant,
    /// The codecs in our latest set.
    announced: Vec<Codec>,
    peer: Option<PeerCapabilities>,
    video_layers: (bool, bool),
    peer_max_sdu: Option<u16>,
}

impl CapabilityExchange {
    pub(super) fn start(terminal: &mut Terminal, now: Instant) -> Self {
        let mut exchange = Self {
            sequence_number: 0,
            acknowledged: false,
            deadline: now,
            announced: Vec::new(),
            peer: None,
            video_layers: (true, false),
            peer_max_sdu: None,
        };
        exchange.send(terminal, now);
        exchange
    }

    pub(crate) fn send(&mut self, terminal: &mut Terminal, now: Instant) {
        self.sequence_number = self.sequence_number.wrapping_add(1);
        self.acknowledged = false;
        self.deadline = now + terminal.config.timers.response;
        let mut withdrawn = std::mem::replace(&mut self.announced, terminal.config.codecs.clone());
        withdrawn.retain(|codec| !self.announced.contains(codec));
        terminal.send(Request::TerminalCapabilitySet(own_set(
            &terminal.config,
            &withdrawn,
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

    pub(super) fn handle_set(&mut self, set: &TerminalCapabilitySet, terminal: &mut Terminal) {
        let sequence_number = set.sequence_number;
        let peer = match self
            .peer
            .as_ref()
            .unwrap_or(&Default::default())
            .updated(set)
        {
            Ok(peer) => self.peer.insert(peer),
            Err(cause) => {
                let reject = TerminalCapabilitySetReject {
                    sequence_number,
                    cause,
                    ..Default::default()
                };
                return terminal.send(Response::TerminalCapabilitySetReject(reject));
            }
        };
        terminal.send(Response::TerminalCapabilitySetAck(Sequenced::new(
            sequence_number,
        )));
        terminal.events.push(Event::Capabilities {
            codecs: peer.codecs(),
        });
        if let Some(MultiplexCapability::H223(multiplex)) = &set.multiplex_capability {
            self.video_layers = (multiplex.video_with_al2, multiplex.video_with_al3);
            let may_use_al3 = multiplex.video_with_al3
                && (terminal.config.two_way_video || !multiplex.video_with_al2);
            let al3 = may_use_al3.then_some(multiplex.maximum_al3_sdu_size);
            let sizes = al3.into_iter().chain([multiplex.maximum_al2_sdu_size]);
            self.peer_max_sdu = sizes.filter(|&size| size > 0).min();
            terminal.peer_has_nsrp = multiplex.nsrp_support == Some(true);
        }
    }

    pub(super) fn run_timer(&self, now: Instant) -> Result<(), EndCause> {
        if self.is_complete() || now < self.deadline {
            Ok(())
        } else {
            Err(EndCause::NoCapabilities)
        }
    }

    fn is_complete(&self) -> bool {
        self.acknowledged && self.peer.is_some()
    }

    pub(crate) fn peer_max_sdu(&self) -> Option<u16> {
        self.peer_max_sdu
    }

    pub(super) fn peer(&self) -> Option<&PeerCapabilities> {
        self.peer.as_ref()
    }

    /// Whether the peer takes video on AL2, and on AL3.
    pub(super) fn video_layers(&self) -> (bool, bool) {
        self.video_layers
    }
}

/// Each codec always has the same entry number, so that a later set can withdraw it.
fn own_set(config: &Config, withdrawn: &[Codec], sequence_number: u8) -> TerminalCapabilitySet {
    let number = |codec: &Codec| *codec as u16 + 1;
    let entry = |codec: &Codec| CapabilityTableEntry {
        number: number(codec),
        capability: match ((codec.row().capability)(), config.symmetric) {
            _ if withdrawn.contains(codec) => None,
            (DataType::Audio(audio), false) => Some(Capability::ReceiveAudio(audio)),
            (DataType::Audio(audio), true) => Some(Capability::ReceiveAndTransmitAudio(audio)),
            (DataType::Video(video), false) => Some(Capability::ReceiveVideo(video)),
            (DataType::Video(video), true) => Some(Capability::ReceiveAndTransmitVideo(video)),
            _ => None,
        },
    };
    let keys = (FIRST_USER_INPUT..)
        .zip(USER_INPUT)
        .map(|(number, kind)| CapabilityTableEntry {
            number,
            capability: Some(Capability::ReceiveUserInput(kind)),
        });
    let table = config.codecs.iter().chain(withdrawn).map(entry).chain(keys);
    let media = Medium::ALL.into_iter().filter_map(|medium| {
        let codecs = config.codecs.iter().filter(|it| it.medium() == medium);
        unless_empty(codecs.map(number))
    });
    let alternatives = media.chain([(FIRST_USER_INPUT..).take(USER_INPUT.len()).collect()]);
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
        video_with_al3: true,
        audio_with_al2: true,
        maximum_al2_sdu_size: config.max_sdu,
        maximum_al3_sdu_size: config.max_sdu,
        maximum_delay_jitter: DELAY_JITTER,
        // Any entry is understood, but this is what all recorded terminals announce.
        table: TableCapability::Basic,
        max_mux_pdu_size: Some(true),
        nsrp_support: Some(true),
        mobile_operation: Some(MobileOperation {
            mode_change: true,
            annex_a: true,
            annex_a_double_flag: true,
            annex_b: true,
            annex_b_with_header: true,
            ..Default::default()
        }),
        ..Default::default()
    }
}
