//! From one leg to others. Between two unicast legs a packet goes as it came, so the far end sees
//! its source, losses and timing.

use std::time::Instant;

use rtp_media::Packet;
use sdp::Format;

use super::leg::Leg;
use super::wire::numbered;
use super::{Effects, Fault, Legs};
use crate::orders::RtpPort;
use crate::{codecs, scratch};

/// Passes on what the leg at `port` has received. `datagram` holds it, unless it was made here.
pub(super) fn forward(
    legs: &mut Legs,
    port: RtpPort,
    packet: &Packet,
    datagram: Option<&[u8]>,
    now: Instant,
    effects: &mut Effects,
) {
    let plan = legs.get(&port).map(|leg| &leg.plan);
    let Some(plan) = plan.filter(|it| !it.relays.is_empty()) else {
        return;
    };
    let (relays, arriving) = (plan.relays.clone(), packet.payload_type);
    for relay in &*relays {
        // Only a packet to or from a group is looked into.
        let is_plain = |sink: &Leg| datagram.is_some() && sink.group.is_none();
        let format = (legs.get(&relay.port).filter(|it| !is_plain(it)))
            .and_then(|_| numbered(&legs.get(&port)?.plan.incoming, arriving));
        let law = format.and_then(codecs::law);
        let clock_rate = format.and_then(Format::clock_rate);
        let Some(sink) = legs.get_mut(&relay.port).filter(|it| !it.plays_tone()) else {
            continue;
        };
        let Leg {
            plan, wire, group, ..
        } = &mut **sink;
        let mut numbers = relay.payload_types.iter();
        let Some(&(_, payload_type)) = numbers.find(|(it, _)| *it == packet.payload_type) else {
            let what = "Remote lacks the format that the other side of the relay sends";
            (effects.faults).count(Fault::NoCommonFormat, 1, &plan.owner, now, what);
            continue;
        };
        let packet = Packet {
            payload_type,
            ..*packet
        };
        if let (Some(datagram), None) = (datagram, &group) {
            wire.send(&packet, datagram, plan, now, effects);
            continue;
        }
        let laws = law.zip(numbered(&plan.outgoing, payload_type).and_then(codecs::law));
        let converted = laws.filter(|(from, to)| from != to).map(|(from, to)| {
            Vec::from_iter(packet.payload.iter().map(|it| to.encode(from.decode(*it))))
        });
        let packet = Packet {
            payload: converted.as_deref().unwrap_or(packet.payload),
            ..packet
        };
        let leaving = match group {
            Some(group) => group.as_own(&packet, clock_rate, now),
            None => Some(packet),
        };
        if let Some(packet) = leaving {
            scratch::lend(|datagram| {
                packet.write(datagram);
                wire.send(&packet, datagram, plan, now, effects);
            });
        }
    }
}
