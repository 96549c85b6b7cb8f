//! What the gateway sends as a source of its own: a multiplex's media in its codec's framing, or
//! sound as G.711.

use std::time::{Duration, Instant};

use h324::{Codec, Session};
use rtp_media::{Packet, Sender};
use sdp::Format;
use voice::{Frame, Law};

use super::wire::Wire;
use super::{Effects, Fault};
use crate::codecs::{self, Emit, FrameClock, ToRtp};
use crate::orders::LegPlan;

/// An intra picture takes the phone about half a second to send, so asking more often cannot help.
const FAST_UPDATE_INTERVAL: Duration = Duration::from_secs(2);

/// Each source is made when it first has something to send.
#[derive(Default)]
pub(super) struct Egress {
    channel: Option<(Codec, Box<dyn ToRtp>, Source)>,
    /// The decoder configuration that came with the channel.
    configuration: Vec<u8>,
    sound: Option<(Law, FrameClock, Source)>,
    last_fast_update: Option<Instant>,
}

/// One SSRC.
struct Source {
    payload_type: u8,
    sender: Sender,
    datagram: Vec<u8>,
}

impl Source {
    fn new(format: &Format, random: &mut fastrand::Rng) -> Option<Self> {
        Some(Self {
            payload_type: format.payload_type()?,
            sender: Sender::new(random.u32(..), random.u16(..), random.u32(..)),
            datagram: Vec::new(),
        })
    }

    fn emitter(
        &mut self,
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> impl FnMut(bool, u32, &[u8]) {
        move |marker, ticks, payload| {
            self.sender.write(
                self.payload_type,
                marker,
                ticks,
                payload,
                &mut self.datagram,
            );
            if let Ok(packet) = Packet::parse(&self.datagram) {
                wire.send(&packet, &self.datagram, plan, now, effects);
            }
        }
    }
}

fn complain_of_missing(name: &str, plan: &LegPlan, now: Instant, effects: &mut Effects) {
    let (amount, what) = (
        plan.remote.is_some().into(),
        format_args!("Remote lacks the circuit's {name}"),
    );
    effects
        .faults
        .count(Fault::NoCommonFormat, amount, &plan.owner, now, what);
}

impl Egress {
    pub(super) fn speak(
        &mut self,
        frame: &Frame,
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        if self.sound.is_none() {
            let source = |format| {
                Some((
                    codecs::law(format)?,
                    FrameClock::default(),
                    Source::new(format, &mut effects.random)?,
                ))
            };
            self.sound = plan.outgoing.iter().find_map(source);
        }
        let Some((law, clock, source)) = &mut self.sound else {
            return complain_of_missing("PCMA or PCMU", plan, now, effects);
        };
        let (marker, payload) = (clock.resume(now), frame.map(|sample| law.encode(sample)));
        source.emitter(wire, plan, now, effects)(marker, clock.next(voice::SAMPLE_RATE), &payload);
    }

    /// A channel that is opened again with another configuration is a new source.
    pub(super) fn follow_configuration(&mut self, session: &Session, plan: &LegPlan) {
        let given = |channel| codecs::incoming_configuration(session, channel);
        let configuration = plan.from_circuit.map(given).unwrap_or_default();
        if !configuration.is_empty() && configuration != self.configuration {
            (self.configuration, self.channel) = (configuration.to_vec(), None);
        }
    }

    pub(super) fn handle_sdu(
        &mut self,
        media: &h324::Media,
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        if self
            .channel
            .as_ref()
            .is_none_or(|(codec, ..)| *codec != media.codec)
        {
            self.channel = codecs::find(media.codec).and_then(|carried| {
                let format = plan
                    .outgoing
                    .iter()
                    .find(|format| carried.accepts(format))?;
                Some((
                    media.codec,
                    (carried.to_rtp)(format, &self.configuration),
                    Source::new(format, &mut effects.random)?,
                ))
            });
        }
        let outcome = self.with_framing(wire, plan, now, effects, |framing, emit| {
            if media.damaged {
                framing.handle_loss(emit);
                return Ok(());
            }
            framing.handle_sdu(media.payload, now, emit)
        });
        match outcome {
            Some(outcome) => effects.faults.count_refusal(outcome, &plan.owner, now),
            None => complain_of_missing(media.codec.name(), plan, now, effects),
        }
    }

    pub(super) fn handle_tick(
        &mut self,
        session: &mut Session,
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        let Some(channel) = plan.from_circuit else {
            return;
        };
        let needs_intra = self.with_framing(wire, plan, now, effects, |framing, emit| {
            framing.handle_tick(session.partial_media(channel), now, emit);
            framing.needs_intra()
        });
        let may_ask = self
            .last_fast_update
            .is_none_or(|last| now - last >= FAST_UPDATE_INTERVAL);
        if needs_intra == Some(true) && may_ask {
            session.request_fast_update(channel);
            self.last_fast_update = Some(now);
        }
    }

    pub(super) fn flush(
        &mut self,
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        self.with_framing(wire, plan, now, effects, |framing, emit| {
            framing.flush(emit)
        });
    }

    /// Runs `act`, and sends what it emits, provided there is a framing and somewhere to send to.
    fn with_framing<T>(
        &mut self,
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
        act: impl FnOnce(&mut dyn ToRtp, Emit) -> T,
    ) -> Option<T> {
        let (_, framing, source) = self.channel.as_mut().filter(|_| plan.remote.is_some())?;
        Some(act(
            &mut **framing,
            &mut source.emitter(wire, plan, now, effects),
        ))
    }
}
