//! What the gateway sends as a source of its own: a multiplex's media in its codec's framing, or
//! sound as G.711.

use std::time::{Duration, Instant};

use h324::{Codec, Medium, Session};
use rtp_media::{Packet, Sender};
use sdp::Format;
use transcoding::{Form, StreamId};
use voice::{Frame, Law};

use super::keys::KeyWriter;
use super::lip_sync::CaptureClock;
use super::transcoder::{Job, VIDEO_RATE_TO_RTP};
use super::wire::Wire;
use super::{Effects, Fault};
use crate::codecs::{self, Emit, FrameClock, ModeSet, ToRtp, transcodable};
use crate::orders::LegPlan;
use crate::scratch;

/// An intra picture takes the phone about half a second to send, so asking more often cannot help.
const FAST_UPDATE_INTERVAL: Duration = Duration::from_secs(2);

/// Each source is made when it first has something to send.
#[derive(Default)]
pub(super) struct Egress {
    channel: Option<(Codec, Box<dyn ToRtp>, Source)>,
    /// The decoder configuration that came with the channel.
    configuration: Vec<u8>,
    sound: Option<(Law, FrameClock, Source)>,
    /// Where the channel's codec or mode is not Remote's.
    transcoding: Option<StreamId>,
    /// Remote's AMR modes, for as long as the phone keeps to them.
    modes: Option<ModeSet>,
    /// The controller has asked for an intra picture.
    pub(super) is_refresh_ordered: bool,
    is_intra_wanted: bool,
    last_fast_update: Option<Instant>,
    pub(super) keys: KeyWriter,
}

/// One SSRC.
struct Source {
    payload_type: u8,
    sender: Sender,
    /// The latest timestamp of the codec, with its time, and that of the key being sent.
    latest: Option<(u32, Instant)>,
    key_start: u32,
    capture: CaptureClock,
}

impl Source {
    fn new(format: &Format, random: &mut fastrand::Rng) -> Option<Self> {
        Some(Self {
            payload_type: format.payload_type()?,
            sender: Sender::new(random.u32(..), random.u16(..), random.u32(..)),
            latest: None,
            key_start: 0,
            capture: CaptureClock::new(format.clock_rate()?),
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
            self.latest = Some((ticks, now));
            self.capture.record(ticks, now);
            self.send(
                (self.payload_type, marker, ticks),
                payload,
                wire,
                plan,
                now,
                effects,
            );
        }
    }

    /// Events share the sequence numbers and the clock of the sound (RFC 4733 2.1).
    fn send_key(
        &mut self,
        (payload, begins): ([u8; 4], bool),
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> Option<()> {
        let format = plan
            .outgoing
            .iter()
            .find(|it| it.is(codecs::TELEPHONE_EVENT))?;
        let (ticks, at) = self.latest?;
        if begins {
            let elapsed = (now - at).as_secs_f64() * f64::from(format.clock_rate()?);
            self.key_start = ticks.wrapping_add(elapsed as u32);
        }
        let header = (format.payload_type()?, begins, self.key_start);
        self.send(header, &payload, wire, plan, now, effects);
        Some(())
    }

    fn send(
        &mut self,
        (payload_type, marker, ticks): (u8, bool, u32),
        payload: &[u8],
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        scratch::lend(|datagram| {
            self.sender
                .write(payload_type, marker, ticks, payload, datagram);
            if let Ok(packet) = Packet::parse(datagram) {
                wire.send(&packet, datagram, plan, now, effects);
            }
        });
        if let Some(captured_now) = self.capture.ticks(now) {
            wire.backdate(captured_now.wrapping_sub(ticks).cast_signed());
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
        let is_gone = self
            .transcoding
            .is_some_and(|it| !effects.transcoder.is_open(it));
        if is_gone
            || self
                .channel
                .as_ref()
                .is_none_or(|(codec, ..)| *codec != media.codec)
        {
            let chosen = self.choose(media.codec, plan, now, effects);
            self.channel = chosen.and_then(|(format, mut framing)| {
                framing.follow_packet_time(format);
                self.modes = ModeSet::of(format);
                Some((
                    media.codec,
                    framing,
                    Source::new(format, &mut effects.random)?,
                ))
            });
        }
        if let Some(modes) = self
            .modes
            .take_if(|it| !media.damaged && it.excludes(media.payload))
        {
            let job = Job {
                from: Form::Amr,
                to: Form::Amr,
                bit_rate: modes.bit_rate(),
                configuration: Vec::new(),
            };
            self.transcoding = effects.transcoder.open(job, now);
        }
        let is_video = media.codec.medium() == Medium::Video;
        if let Some(stream) = self.transcoding {
            // A lost frame of speech is concealed, and a lost piece of a picture made good.
            self.is_intra_wanted |= media.damaged && is_video;
            let octets = if media.damaged { &[] } else { media.payload };
            return effects.transcoder.feed(stream, octets, false, now);
        }
        self.note_arrival(!media.damaged, now);
        let outcome = self.with_framing(wire, plan, now, effects, |framing, emit| {
            if media.damaged {
                framing.handle_loss(emit);
                return Ok(());
            }
            framing.handle_sdu(media.payload, now, emit)
        });
        // The newest piece of a picture is always held back.
        self.note_arrival(is_video && !media.damaged, now);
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
        let is_asked_for = wire.take_intra_request() | std::mem::take(&mut self.is_refresh_ordered);
        if let Some(stream) = self.transcoding {
            if is_asked_for {
                effects.transcoder.force_intra(stream);
            }
            self.is_intra_wanted |= effects.transcoder.take_intra_need(stream);
            self.send_transcoded(stream, wire, plan, now, effects);
        } else {
            let needs_intra = self.with_framing(wire, plan, now, effects, |framing, emit| {
                framing.handle_tick(session.partial_media(channel), now, emit);
                framing.needs_intra()
            });
            self.note_arrival(!session.partial_media(channel).is_empty(), now);
            self.is_intra_wanted |= is_asked_for || needs_intra == Some(true) && self.may_ask(now);
        }
        if self.may_ask(now) && std::mem::take(&mut self.is_intra_wanted) {
            session.request_fast_update(channel);
            self.last_fast_update = Some(now);
        }
        if let Some((key, (.., source))) = self.keys.handle_tick().zip(self.channel.as_mut()) {
            source.send_key(key, wire, plan, now, effects);
        }
    }

    fn note_arrival(&mut self, has_come: bool, now: Instant) {
        if let Some((.., source)) = self.channel.as_mut().filter(|_| has_come) {
            source.capture.note_arrival(now);
        }
    }

    pub(super) fn follow_skew(&mut self, stated_lag: Option<Duration>) {
        if let Some((.., source)) = &mut self.channel {
            source.capture.stated_lag = stated_lag;
        }
    }

    fn may_ask(&self, now: Instant) -> bool {
        self.last_fast_update
            .is_none_or(|last| now - last >= FAST_UPDATE_INTERVAL)
    }

    /// Remote's format for this codec, or else its first that the codec can be transcoded to.
    fn choose<'a>(
        &mut self,
        codec: Codec,
        plan: &'a LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> Option<(&'a Format, Box<dyn ToRtp>)> {
        self.transcoding = None;
        let carried = codecs::find(codec)?;
        if let Some(format) = plan.outgoing.iter().find(|format| carried.accepts(format)) {
            return Some((format, (carried.to_rtp)(format, &self.configuration)));
        }
        let from = transcodable::form(codec)?;
        let (format, to) = plan
            .outgoing
            .iter()
            .find_map(|it| Some((it, transcodable::partner(from, it)?)))?;
        let job = Job {
            from,
            to,
            // G.711 has only one rate.
            bit_rate: VIDEO_RATE_TO_RTP,
            configuration: self.configuration.clone(),
        };
        self.transcoding = Some(effects.transcoder.open(job, now)?);
        Some((format, transcodable::packetiser(format)))
    }

    fn send_transcoded(
        &mut self,
        stream: StreamId,
        wire: &mut Wire,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        let is_video = matches!(&self.channel, Some((it, ..)) if it.medium() == Medium::Video);
        while let Some(whole) = effects.transcoder.poll(stream) {
            self.note_arrival(true, now);
            let outcome = self.with_framing(wire, plan, now, effects, |framing, emit| {
                framing.handle_sdu(&whole, now, emit)?;
                if is_video {
                    framing.flush(emit);
                }
                Ok(())
            });
            effects
                .faults
                .count_refusal(outcome.unwrap_or(Ok(())), &plan.owner, now);
        }
        self.with_framing(wire, plan, now, effects, |framing, emit| {
            framing.handle_tick(&[], now, emit)
        });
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
