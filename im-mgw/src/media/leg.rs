//! One RTP stream in the worker: it hands what arrives to a relay, a multiplex or a line, and
//! sends what they give it.

use std::net::SocketAddr;
use std::time::Instant;

use h324::{Event, LogicalChannel, Session};
use rtp_media::Packet;
use sdp::Format;
use voice::Frame;

use super::egress::Egress;
use super::group::Group;
use super::ingress::Ingress;
use super::latch::Latch;
use super::lip_sync::{Departure, Skew, Transit};
use super::sound::{Ear, KeyListener, Tonebox};
use super::wire::{Wire, numbered};
use super::{Effects, Fault, Legs, relay};
use crate::orders::{Happening, Keys, LegPlan, RtpPort};

pub(super) struct Leg {
    pub(super) plan: Box<LegPlan>,
    pub(super) wire: Wire,
    /// While Remote is a multicast group.
    pub(super) group: Option<Box<Group>>,
    /// If the gateway latches.
    latch: Option<Latch>,
    /// While a multiplex carries what arrives.
    ingress: Option<Box<Ingress>>,
    /// While a line plays it.
    ear: Option<Box<Ear>>,
    /// While DTMF is detected.
    keys: Option<Box<KeyListener>>,
    egress: Egress,
    tones: Tonebox,
    /// By RTCP, and the controller has yet to hear of it.
    pub(super) has_asked_for_intra: bool,
    /// Of the last packet that held a codec.
    payload_type: Option<u8>,
}

/// Takes a datagram from a leg's RTP socket.
pub(super) fn receive(
    legs: &mut Legs,
    port: RtpPort,
    from: SocketAddr,
    datagram: &[u8],
    now: Instant,
    effects: &mut Effects,
) {
    let Some(leg) = legs.get_mut(&port) else {
        return;
    };
    if let (Some(latch), None) = (&mut leg.latch, &leg.group) {
        latch.handle_rtp(from, datagram, &mut leg.plan);
    }
    let Some((packet, _)) = leg.wire.admit(from, datagram, &leg.plan, now, effects) else {
        return;
    };
    leg.distribute(&packet, now, effects);
    relay::forward(legs, port, &packet, Some(datagram), now, effects);
}

/// Keeps a part while it is wanted and its input has not changed.
fn keep<T>(part: &mut Option<Box<T>>, is_wanted: bool, is_same: bool, new: impl FnOnce() -> T) {
    let kept = part.take().filter(|_| is_same);
    *part = is_wanted.then(|| kept.unwrap_or_else(|| Box::new(new())));
}

impl Leg {
    pub(super) fn new(
        port: RtpPort,
        plan: Box<LegPlan>,
        now: Instant,
        effects: &mut Effects,
    ) -> Self {
        let mut leg = Self {
            wire: Wire::new(port, &plan, now, effects),
            plan,
            group: None,
            latch: effects.nat_latching.then(Latch::default),
            ingress: None,
            ear: None,
            keys: None,
            egress: Egress::default(),
            tones: Tonebox::default(),
            has_asked_for_intra: false,
            payload_type: None,
        };
        leg.equip(true);
        leg.follow_group(None, effects);
        leg
    }

    pub(super) fn replan(&mut self, plan: Box<LegPlan>, effects: &mut Effects) {
        let old = std::mem::replace(&mut self.plan, plan);
        if let Some(latch) = &mut self.latch {
            latch.handle_plan(&mut self.plan);
        }
        let new = &self.plan;
        self.wire.replan(new);
        if (new.from_circuit, &new.outgoing) != (old.from_circuit, &old.outgoing) {
            self.egress = Egress::default();
        }
        self.equip(
            (new.to_circuit, &new.incoming, new.jitter_limit)
                == (old.to_circuit, &old.incoming, old.jitter_limit),
        );
        self.follow_group(Some(&old), effects);
    }

    fn follow_group(&mut self, old: Option<&LegPlan>, effects: &mut Effects) {
        let Some(new) = &self.plan.group else {
            self.group = None;
            return;
        };
        let before = old.and_then(|it| it.group.as_ref());
        let is_same = before.is_some_and(|it| it.is_video == new.is_video);
        keep(&mut self.group, true, is_same, || {
            Group::new(new, &mut effects.random)
        });
        let hears_the_same = new.is_joined
            && old.is_some_and(|it| {
                (it.remote, &it.incoming) == (self.plan.remote, &self.plan.incoming)
            });
        if let Some(group) = self.group.as_mut().filter(|_| !hears_the_same) {
            group.forget_members();
        }
    }

    fn equip(&mut self, has_same_input: bool) {
        let plan = &self.plan;
        keep(
            &mut self.ingress,
            plan.to_circuit.is_some(),
            has_same_input,
            || Ingress::new(plan),
        );
        keep(&mut self.ear, plan.is_heard, has_same_input, || {
            Ear::new(plan.jitter_limit)
        });
        keep(
            &mut self.keys,
            plan.detects_dtmf,
            true,
            KeyListener::default,
        );
        self.tones.set(&plan.tones);
    }

    pub(super) fn plays_tone(&self) -> bool {
        !self.plan.tones.is_empty()
    }

    /// Gives an admitted packet to every part of this leg that wants it.
    pub(super) fn distribute(&mut self, packet: &Packet, now: Instant, effects: &mut Effects) {
        let plan = &self.plan;
        let Some(format) = self.wire.incoming.get(packet.payload_type) else {
            return;
        };
        let described = || numbered(&plan.incoming, packet.payload_type);
        if plan.reports_payload && !format.is_companion {
            let before = self.payload_type.replace(packet.payload_type);
            if let Some(name) = described()
                .and_then(Format::name)
                .filter(|_| before.is_some_and(|it| it != packet.payload_type))
            {
                effects.report_sample(&plan.owner, Happening::Payload(name.to_owned()));
            }
        }
        if let Some(keys) = &mut self.keys
            && let Some(format) = described()
        {
            keys.handle_packet(packet, format, |stroke| {
                effects.report_sample(&plan.owner, Happening::Key(Keys::Dtmf, stroke))
            });
        }
        if let Some(ingress) = &mut self.ingress
            && let Some(clock_rate) = format.clock_rate
            && !format.is_companion
        {
            Transit::arrive(&mut ingress.transit, packet, clock_rate, now);
        }
        let buffers = [
            self.ingress.as_mut().map(|it| &mut it.buffer),
            self.ear.as_mut().map(|it| &mut it.buffer),
        ];
        if !plan.leads_anywhere() {
            effects.faults.count(
                Fault::NoRoute,
                1,
                &plan.owner,
                now,
                "RTP for a stream that leads nowhere",
            );
        }
        for arrival in buffers
            .into_iter()
            .flatten()
            .map(|buffer| buffer.push(packet, now))
        {
            let (amount, what) = (
                arrival != rtp_media::Arrival::Held,
                format_args!("the jitter buffer dropped a packet: {arrival:?}"),
            );
            effects
                .faults
                .count(Fault::Unplayable, amount.into(), &plan.owner, now, what);
        }
    }

    /// The packet, if it is a piece of the bearer that this leg is.
    pub(super) fn take_bearer<'a>(
        &mut self,
        from: SocketAddr,
        datagram: &'a [u8],
        now: Instant,
        effects: &mut Effects,
    ) -> Option<Packet<'a>> {
        let plan = &self.plan;
        let (packet, format) = self.wire.admit(from, datagram, plan, now, effects)?;
        let (fault, what) = match (plan.to_multiplex, format.is_clearmode) {
            (true, true) => return Some(packet),
            (false, _) => (Fault::NoRoute, "RTP for a bearer that does not receive"),
            (_, false) => (Fault::NoCommonFormat, "a bearer takes only CLEARMODE"),
        };
        effects.faults.count(fault, 1, &plan.owner, now, what);
        None
    }

    /// Remote's number for CLEARMODE, while this leg is a bearer that may and can send.
    pub(super) fn bearer_payload_type(&self) -> Option<u8> {
        let plan = &self.plan;
        plan.remote.filter(|_| plan.from_multiplex)?;
        self.wire.outgoing.clearmode()
    }

    /// Sends `datagram`, which holds `packet`.
    pub(super) fn send_bearer(
        &mut self,
        packet: &Packet,
        datagram: &[u8],
        now: Instant,
        effects: &mut Effects,
    ) {
        self.wire.send(packet, datagram, &self.plan, now, effects);
    }

    pub(super) fn handle_rtcp(
        &mut self,
        from: SocketAddr,
        datagram: &[u8],
        now: Instant,
        effects: &mut Effects,
    ) {
        if let (Some(latch), None) = (&mut self.latch, &self.group) {
            latch.handle_rtcp(from, &mut self.plan);
        }
        self.wire
            .handle_rtcp(from, datagram, &self.plan, now, effects);
    }

    pub(super) fn send_report(&mut self, now: Instant, effects: &mut Effects) {
        self.wire.send_report(&self.plan, now, effects);
    }

    pub(super) fn follow_configuration(&mut self, session: &Session) {
        self.egress.follow_configuration(session, &self.plan);
    }

    pub(super) fn handle_sdu(&mut self, media: &h324::Media, now: Instant, effects: &mut Effects) {
        if self.plan.from_circuit == Some(media.channel) {
            self.egress
                .handle_sdu(media, &mut self.wire, &self.plan, now, effects);
        }
    }

    /// Moves a multiplex's media both ways, and returns how many octets went to the circuit.
    pub(super) fn handle_tick(
        &mut self,
        session: &mut Session,
        now: Instant,
        effects: &mut Effects,
    ) -> usize {
        self.egress
            .handle_tick(session, &mut self.wire, &self.plan, now, effects);
        let Some(ingress) = &mut self.ingress else {
            return 0;
        };
        let sent = ingress.play(session, &self.plan, now, effects);
        if std::mem::take(&mut ingress.is_too_fast) {
            self.wire.note_excess();
        }
        if ingress.needs_intra {
            self.has_asked_for_intra = self.request_intra(now, effects);
            if let Some(ingress) = &mut self.ingress {
                ingress.needs_intra = !self.has_asked_for_intra;
            }
            // On a group the controller could not tell whom to ask.
            self.has_asked_for_intra &= self.group.is_none();
        }
        sent
    }

    /// Asks whoever sends this leg's video for an intra picture. `false` if it is too soon.
    pub(super) fn request_intra(&mut self, now: Instant, effects: &mut Effects) -> bool {
        let Some(group) = &mut self.group else {
            return self.wire.request_intra(None, &self.plan, now, effects);
        };
        group.want_intra();
        true
    }

    pub(super) fn follow_skew(&mut self, skew: &Skew) {
        let stated_lag = self.plan.from_circuit.and_then(|it| skew.stated_lag(it));
        self.egress.follow_skew(stated_lag);
    }

    /// What this leg is putting onto the bearer.
    pub(super) fn departure(&self, now: Instant) -> Option<Departure> {
        let transit = self.ingress.as_ref()?.transit.as_ref()?;
        transit.departure(self.wire.reporter(), now)
    }

    pub(super) fn refresh(&mut self) {
        self.egress.is_refresh_ordered = true;
    }

    pub(super) fn feeds(&self, channel: LogicalChannel) -> bool {
        self.plan.to_circuit == Some(channel) && !self.group.as_deref().is_some_and(Group::is_blank)
    }

    /// Takes up what the phone asks for or presses, if it concerns this stream.
    pub(super) fn handle_event(&mut self, event: &Event) {
        match (event, &mut self.ingress) {
            (Event::FastUpdateRequested { channel }, Some(ingress)) => {
                ingress.is_intra_wanted |= self.plan.to_circuit == Some(*channel)
            }
            (Event::UserInput(keys), _) if self.plan.from_circuit.is_some() => {
                self.egress.keys.push(keys)
            }
            _ => {}
        }
    }

    pub(super) fn flush(&mut self, now: Instant, effects: &mut Effects) {
        self.egress.flush(&mut self.wire, &self.plan, now, effects);
    }

    /// This tick's sound, for a line.
    pub(super) fn listen(&mut self, now: Instant, effects: &mut Effects) -> Option<Frame> {
        Some(self.ear.as_mut()?.frame(&self.plan, now, effects))
    }

    /// Sends a line's sound, unless a tone has its place.
    pub(super) fn speak(&mut self, frame: &Frame, now: Instant, effects: &mut Effects) {
        if !self.plays_tone() {
            self.egress
                .speak(frame, &mut self.wire, &self.plan, now, effects);
        }
    }

    pub(super) fn play_tone(&mut self, now: Instant, effects: &mut Effects) {
        if let Some(frame) = self.tones.frame() {
            self.egress
                .speak(&frame, &mut self.wire, &self.plan, now, effects);
        }
    }
}
