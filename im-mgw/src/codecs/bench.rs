//! Runs either half of a codec without a call around it.

use std::time::{Duration, Instant};

use rtp_media::{Continuity, Packet, Released};
use sdp::Format;

use super::{Carried, Circuit, Refusal};

/// The marker, the timestamp and the payload.
pub(super) type Sent = (bool, u32, Vec<u8>);

pub(super) fn stamps(packets: &[Sent]) -> Vec<(bool, u32)> {
    Vec::from_iter(packets.iter().map(|(marker, ticks, _)| (*marker, *ticks)))
}

pub(super) fn payloads(packets: &[Sent]) -> Vec<&[u8]> {
    Vec::from_iter(packets.iter().map(|(.., payload)| &**payload))
}

pub(super) fn released(marker: bool, payload: &[u8], continuity: Continuity) -> Released<'_> {
    let packet = Packet {
        payload_type: 96,
        marker,
        sequence: 0,
        timestamp: 0,
        ssrc: 0,
        payload,
    };
    Released { packet, continuity }
}

pub(super) struct Recorder {
    pub(super) max_sdu: usize,
    pub(super) queued: usize,
    pub(super) sdus: Vec<Vec<u8>>,
}

impl Recorder {
    pub(super) fn new(max_sdu: usize) -> Self {
        Self {
            max_sdu,
            queued: 0,
            sdus: Vec::new(),
        }
    }
}

impl Circuit for Recorder {
    fn send(&mut self, sdu: &[u8]) -> Result<(), Refusal> {
        assert!((1..=self.max_sdu).contains(&sdu.len()), "{}", sdu.len());
        self.sdus.push(sdu.to_vec());
        Ok(())
    }

    fn queued(&self) -> usize {
        self.queued
    }

    fn max_sdu(&self) -> usize {
        self.max_sdu
    }
}

/// A codec in one RTP format. The format's configuration stands for the channel's too.
pub(super) struct Bench {
    carried: &'static Carried,
    pub(super) format: Format,
    configuration: Vec<u8>,
}

impl Bench {
    pub(super) fn new(carried: &'static Carried, parameters: &str) -> Self {
        let format = (carried.default_format)().with_parameters(parameters);
        assert!(carried.accepts(&format));
        Self {
            carried,
            configuration: carried.configuration([&format]),
            format,
        }
    }

    /// Each SDU arrives at its millisecond, just after a tick.
    pub(super) fn to_rtp<'a>(&self, sdus: impl IntoIterator<Item = (u64, &'a [u8])>) -> Vec<Sent> {
        let mut framing = (self.carried.to_rtp)(&self.format, &self.configuration);
        framing.follow_packet_time(&self.format);
        let (start, mut packets) = (Instant::now(), Vec::new());
        let emit =
            &mut |marker, ticks, payload: &[u8]| packets.push((marker, ticks, payload.into()));
        for (at, sdu) in sdus {
            let now = start + Duration::from_millis(at);
            framing.handle_tick(&[], now, emit);
            framing.handle_sdu(sdu, now, emit).expect("a good SDU");
        }
        framing.flush(emit);
        packets
    }

    /// The SDUs for payloads without markers, of which `None` is lost.
    pub(super) fn to_circuit<'a>(
        &self,
        max_sdu: usize,
        payloads: impl IntoIterator<Item = impl Into<Option<&'a [u8]>>>,
    ) -> Vec<Vec<u8>> {
        let unmarked = payloads.into_iter().map(|it| Some((false, it.into()?)));
        self.marked_to_circuit(max_sdu, unmarked)
    }

    pub(super) fn marked_to_circuit<'a>(
        &self,
        max_sdu: usize,
        packets: impl IntoIterator<Item = Option<(bool, &'a [u8])>>,
    ) -> Vec<Vec<u8>> {
        let mut framing = (self.carried.to_circuit)(&self.format, &self.configuration);
        let (mut circuit, mut continuity) = (Recorder::new(max_sdu), Continuity::Start);
        for packet in packets {
            let Some((marker, payload)) = packet else {
                continuity = Continuity::Missing(1);
                continue;
            };
            let released = released(marker, payload, continuity);
            (framing.handle_packet(&released, &mut circuit)).expect("a good packet");
            framing.handle_tick(&mut circuit).expect("room");
            continuity = Continuity::InOrder;
        }
        (0..500).for_each(|_| framing.handle_tick(&mut circuit).expect("room"));
        circuit.sdus
    }
}
