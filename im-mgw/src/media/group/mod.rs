//! A leg on a multicast group. Its many sources become one stream, mixed or switched, which the
//! rest of the worker takes as it would a unicast peer's.

mod mixer;
mod roster;
mod switch;

use std::fmt::Arguments;
use std::net::SocketAddr;
use std::time::Instant;

use rtp_media::{Notice, Packet, PacketError, Splicer};

use super::leg::Leg;
use super::wire::{USUAL_CLOCK_RATE, numbered};
use super::{Effects, Fault, Legs, relay};
use crate::codecs::{self, entry};
use crate::orders::{GroupPlan, RtpPort};
use mixer::Mixer;
use roster::{Identity, MAX_MEMBERS, Roster};
use switch::Switch;

pub(super) struct Group {
    roster: Roster,
    medium: Medium,
    /// Makes one source of all that other legs relay to the group.
    own: Splicer,
}

enum Medium {
    Sound(Mixer),
    Video(Switch),
}

impl Group {
    pub(super) fn new(plan: &GroupPlan, random: &mut fastrand::Rng) -> Self {
        let mut splicer = || Splicer::new(random.u32(..), random.u16(..), random.u32(..));
        Self {
            roster: Roster::default(),
            own: splicer(),
            medium: match plan.is_video {
                true => Medium::Video(Switch::new(splicer())),
                false => Medium::Sound(Mixer::new(random)),
            },
        }
    }

    /// Forgets the others, on leaving or for another group. The party's stream runs on.
    pub(super) fn forget_members(&mut self) {
        for ssrc in Vec::from_iter(self.roster.members.keys().copied()) {
            self.roster.remove(ssrc);
        }
        if let Medium::Video(switch) = &mut self.medium {
            switch.shown = None;
        }
    }

    /// A relayed packet, as it goes to the group.
    pub(super) fn as_own<'a>(
        &mut self,
        packet: &Packet<'a>,
        clock_rate: Option<u32>,
        now: Instant,
    ) -> Option<Packet<'a>> {
        (self.own).splice(packet, clock_rate.unwrap_or(USUAL_CLOCK_RATE), now)
    }

    /// Whether it is video, and there is none to show.
    pub(super) fn is_blank(&self) -> bool {
        matches!(&self.medium, Medium::Video(switch) if switch.shown.is_none())
    }

    /// The party needs an intra picture of whomever it sees.
    pub(super) fn want_intra(&mut self) {
        if let Medium::Video(switch) = &mut self.medium {
            switch.is_intra_wanted = true;
        }
    }

    fn speaker(&self) -> Option<&Identity> {
        let Medium::Sound(mixer) = &self.medium else {
            return None;
        };
        Some(&self.roster.members.get(&mixer.speaker?)?.identity)
    }
}

/// Takes a datagram that came to either port of the group.
pub(super) fn receive(
    legs: &mut Legs,
    port: RtpPort,
    from: SocketAddr,
    datagram: &[u8],
    now: Instant,
    effects: &mut Effects,
) {
    let is_heard = |plan: &GroupPlan| {
        let is_own = from.ip() == plan.own_address && from.port().wrapping_sub(port.0) < 2;
        plan.is_joined && !is_own
    };
    let leg = legs.get_mut(&port);
    let Some(leg) = leg.filter(|it| it.plan.group.as_ref().is_some_and(is_heard)) else {
        return;
    };
    let passed = match Packet::parse(datagram) {
        Ok(packet) => take_packet(leg, from, &packet, now, effects),
        Err(PacketError::Rtcp) => return take_report(leg, datagram, now, effects),
        Err(error) => return (effects.faults).count(Fault::NotRtp, 1, &leg.plan.owner, now, error),
    };
    for datagram in passed.unwrap_or_default() {
        deliver(legs, port, &datagram, now, effects);
    }
}

/// Gives what the party gets for the packet at once.
fn take_packet(
    Leg {
        plan, wire, group, ..
    }: &mut Leg,
    from: SocketAddr,
    packet: &Packet,
    now: Instant,
    effects: &mut Effects,
) -> Option<Vec<Vec<u8>>> {
    let Group { roster, medium, .. } = &mut **group.as_mut()?;
    let Packet {
        ssrc, payload_type, ..
    } = *packet;
    let refuse = |effects: &mut Effects, fault, what: Arguments| {
        effects.faults.count(fault, 1, &plan.owner, now, what);
        None
    };
    let Some(format) = numbered(&plan.incoming, payload_type) else {
        let what = format_args!("payload type {payload_type} is in neither Local nor Remote");
        return refuse(effects, Fault::UnknownPayloadType, what);
    };
    if ssrc == wire.reporter().ssrc() {
        let what = format_args!("RTP from {from} has our own SSRC: look for a loop");
        return refuse(effects, Fault::Stranger, what);
    }
    let Some(member) = roster.admit(ssrc, now) else {
        let what = format_args!("RTP from {from}, but the group has {MAX_MEMBERS} sources");
        return refuse(effects, Fault::Stranger, what);
    };
    let clock_rate = format.clock_rate().unwrap_or(USUAL_CLOCK_RATE);
    if member.record(from, packet, clock_rate, now).is_none() {
        let what = format_args!("RTP from {from} has the SSRC of another member");
        return refuse(effects, Fault::Stranger, what);
    }
    wire.count_received(packet, wire.incoming.get(payload_type)?, plan, now, effects);
    match medium {
        Medium::Sound(_) => {
            mixer::hear(member.source.as_mut()?, packet, plan, now, effects);
            None
        }
        Medium::Video(switch) => {
            let codec = codecs::for_format(format).map(|it| it.codec);
            let Some(codec) = codec.filter(|it| entry::CODECS.contains(it)) else {
                let what = format_args!("video on a group must be H.263, MPEG-4 or H.264");
                return refuse(effects, Fault::NoCommonFormat, what);
            };
            Some(switch.pass(member, packet, codec, now))
        }
    }
}

fn take_report(leg: &mut Leg, datagram: &[u8], now: Instant, effects: &mut Effects) {
    let Some(Group { roster, .. }) = leg.group.as_deref_mut() else {
        return;
    };
    let own = leg.wire.reporter().ssrc();
    let outcome = Notice::read(datagram, |ssrc, notice| match notice {
        Notice::IntraRequest if ssrc == own => leg.wire.note_intra_request(),
        Notice::IntraRequest => {}
        Notice::Bye => roster.remove(ssrc),
        Notice::Name(name) => {
            if let Some(member) = roster.admit(ssrc, now) {
                member.identity.name = Some(name.into());
            }
        }
    });
    if let Err(error) = outcome {
        (effects.faults).count(Fault::NotRtp, 1, &leg.plan.owner, now, error);
    }
}

/// Hands on a packet of the one stream that the group has become.
fn deliver(legs: &mut Legs, port: RtpPort, datagram: &[u8], now: Instant, effects: &mut Effects) {
    if let (Some(leg), Ok(packet)) = (legs.get_mut(&port), Packet::parse(datagram)) {
        leg.distribute(&packet, now, effects);
        relay::forward(legs, port, &packet, None, now, effects);
    }
}

/// Mixes 20 ms, or follows the speaker and carries requests for intra pictures.
pub(super) fn handle_tick(
    legs: &mut Legs,
    port: RtpPort,
    now: Instant,
    effects: &mut Effects,
) -> Option<()> {
    let Leg {
        plan, wire, group, ..
    } = &mut **legs.get_mut(&port)?;
    let Group { roster, medium, .. } = &mut **group.as_mut()?;
    roster.expire(now);
    let (lost, jitter) = roster.quality();
    plan.usage.packets_lost.set(lost);
    plan.usage.jitter.set(jitter.into());
    if std::mem::take(&mut roster.has_newcomer) {
        wire.hasten_report(now, effects);
    }
    if let Medium::Sound(mixer) = medium {
        let datagram = mixer.mix(roster, plan, now, effects)?;
        if plan.leads_anywhere() {
            deliver(legs, port, &datagram, now, effects);
        }
        return Some(());
    }
    ask_senders(legs, port, now, effects);
    ask_speaker(legs, port, now, effects)
}

/// Passes the group's request on to the unicast legs that feed it. A multiplex reads it itself.
fn ask_senders(legs: &mut Legs, port: RtpPort, now: Instant, effects: &mut Effects) -> Option<()> {
    let Leg { plan, wire, .. } = &mut **legs.get_mut(&port)?;
    (plan.from_circuit.is_none() && wire.take_intra_request()).then_some(())?;
    let mut is_too_soon = false;
    for feeder in plan.group.as_ref()?.feeders.clone() {
        is_too_soon |= !legs.get_mut(&feeder)?.request_intra(now, effects);
    }
    if is_too_soon {
        legs.get_mut(&port)?.wire.note_intra_request();
    }
    Some(())
}

fn ask_speaker(legs: &mut Legs, port: RtpPort, now: Instant, effects: &mut Effects) -> Option<()> {
    let plan = &legs.get(&port)?.plan;
    let sound = plan.group.as_ref()?.sound.and_then(|it| legs.get(&it));
    let speaker = sound.and_then(|it| it.group.as_ref()?.speaker().cloned());
    let mut is_asked_for = false;
    for relay in &*plan.relays.clone() {
        let viewer = legs.get_mut(&relay.port);
        is_asked_for |= viewer.is_some_and(|it| it.wire.take_intra_request());
    }
    let Leg {
        plan, wire, group, ..
    } = &mut **legs.get_mut(&port)?;
    let Group { roster, medium, .. } = &mut **group.as_mut()?;
    let Medium::Video(switch) = medium else {
        return None;
    };
    switch.is_intra_wanted |= is_asked_for;
    if !plan.leads_anywhere() {
        // Whoever comes to watch must begin with an intra picture.
        switch.shown = None;
        return None;
    }
    let source = switch.follow(speaker.as_ref(), roster)?;
    switch.is_intra_wanted &= !wire.request_intra(Some(source), plan, now, effects);
    Some(())
}
