//! One RTP stream in the worker: who may send to it, its statistics, and the relay.

use std::net::SocketAddr;
use std::time::Instant;

use h324::Session;
use rtp_media::{Packet, PacketError, Reception};

use super::egress::Egress;
use super::ingress::Ingress;
use super::{Effects, Fault, Output};
use crate::orders::{LegPlan, RtpPort};

/// For a format whose `a=rtpmap` is missing. Every static audio format but two has it.
const USUAL_CLOCK_RATE: u32 = 8_000;
const MARKER_BIT: u8 = 0x80;

pub(super) struct Leg {
    plan: LegPlan,
    /// With its clock rate, which is that of the first packet's format.
    reception: Option<(Reception, u32)>,
    ingress: Ingress,
    egress: Egress,
}

impl Leg {
    pub(super) fn new(port: RtpPort, plan: LegPlan, random: &mut fastrand::Rng) -> Self {
        Self {
            ingress: Ingress::new(&plan),
            plan,
            reception: None,
            egress: Egress::new(port, random),
        }
    }

    pub(super) fn replan(&mut self, plan: LegPlan) {
        if (plan.to_circuit, &plan.incoming) != (self.plan.to_circuit, &self.plan.incoming) {
            self.ingress = Ingress::new(&plan);
        }
        if (plan.from_circuit, &plan.outgoing) != (self.plan.from_circuit, &self.plan.outgoing) {
            self.egress.restart();
        }
        self.plan = plan;
    }

    pub(super) fn handle_datagram(
        &mut self,
        from: SocketAddr,
        datagram: &[u8],
        now: Instant,
        effects: &mut Effects,
    ) {
        let Some(packet) = self.admit(from, datagram, now, effects) else {
            return;
        };
        let plan = &self.plan;
        if plan.to_circuit.is_some() {
            self.ingress.push(&packet, plan, now, effects);
        } else if plan.relays.is_empty() {
            let what = "RTP for a stream that leads nowhere";
            (effects.faults).count(Fault::NoRoute, 1, &plan.owner, now, what);
        }
        // The packet is relayed as it came, so the far end sees its source, losses and timing.
        for relay in &plan.relays {
            let mut pairs = relay.payload_types.iter();
            let Some((_, leaving)) = pairs.find(|pair| pair.0 == packet.payload_type) else {
                let what = "the other side of the relay lacks this format";
                (effects.faults).count(Fault::NoCommonFormat, 1, &plan.owner, now, what);
                continue;
            };
            let (port, to) = (relay.port, relay.to);
            if let [_, marker_and_type, ..] =
                effects.outbox.push(Output::Rtp { port, to }, datagram)
            {
                *marker_and_type = *marker_and_type & MARKER_BIT | leaving;
            }
            relay.usage.count_sent(1, packet.payload.len());
            effects.rtp_sent.inc();
        }
    }

    /// The packet, counted, if it is RTP of a signalled format from the signalled source.
    fn admit<'a>(
        &mut self,
        from: SocketAddr,
        datagram: &'a [u8],
        now: Instant,
        effects: &mut Effects,
    ) -> Option<Packet<'a>> {
        let plan = &self.plan;
        let mut refuse = |fault, what: std::fmt::Arguments| {
            effects.faults.count(fault, 1, &plan.owner, now, what);
            None
        };
        // Not `==` on the addresses: that of an IPv6 sender also holds a scope and a flow label.
        if plan.remote.map(|to| (to.ip(), to.port())) != Some((from.ip(), from.port())) {
            return refuse(
                Fault::Stranger,
                format_args!("RTP from {from}, which is not Remote"),
            );
        }
        let packet = match Packet::parse(datagram) {
            Ok(packet) => packet,
            Err(PacketError::Rtcp) => return None,
            Err(error) => return refuse(Fault::NotRtp, format_args!("{error}")),
        };
        let number = packet.payload_type;
        let Some(format) = plan
            .incoming
            .iter()
            .find(|f| f.payload_type() == Some(number))
        else {
            let what = format_args!("payload type {number} is in neither Local nor Remote");
            return refuse(Fault::UnknownPayloadType, what);
        };
        let rate = format.clock_rate().unwrap_or(USUAL_CLOCK_RATE);
        let (reception, rate) =
            (self.reception).get_or_insert_with(|| (Reception::new(rate), rate));
        reception.record(&packet, now);
        let jitter = reception.jitter().as_secs_f64() * f64::from(*rate);
        plan.usage.jitter.set(jitter.round() as u64);
        plan.usage.packets_lost.set(reception.lost());
        plan.usage.count_received(1, packet.payload.len());
        effects.rtp_received.inc();
        Some(packet)
    }

    pub(super) fn handle_sdu(&mut self, media: &h324::Media, now: Instant, effects: &mut Effects) {
        if self.plan.from_circuit == Some(media.channel) {
            self.egress.handle_sdu(media, &self.plan, now, effects);
        }
    }

    /// Moves media both ways, and returns how many octets went to the circuit.
    pub(super) fn handle_tick(
        &mut self,
        session: &mut Session,
        now: Instant,
        effects: &mut Effects,
    ) -> usize {
        self.egress.handle_tick(session, &self.plan, now, effects);
        self.ingress.play(session, &self.plan, now, effects)
    }

    pub(super) fn flush(&mut self, effects: &mut Effects) {
        self.egress.flush(&self.plan, effects);
    }
}
