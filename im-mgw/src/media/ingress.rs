//! From RTP to the circuit: the jitter buffer, then the codec's framing or the transcoder.

use std::time::{Duration, Instant};

use h324::{Direction, Medium, Session};
use rtp_media::{Continuity, JitterBuffer, Released};
use sdp::Format;

use super::keys::KeyReader;
use super::lip_sync::Transit;
use super::recoding::{self, Recoding};
use super::transcoder::VIDEO_RATE_TO_CIRCUIT;
use super::{Effects, Fault, TICK};
use crate::codecs::{self, Carried, Channel, Circuit, Refusal, Surplus, ToCircuit};
use crate::orders::LegPlan;

/// How long the first packet, or one behind a gap, waits for one that it may have overtaken.
const HOLD: Duration = Duration::from_millis(60);
/// The same for video, once a packet is known to be missing: two pictures at the usual rate.
const VIDEO_GAP_HOLD: Duration = Duration::from_millis(200);

pub(super) struct Ingress {
    pub(super) buffer: JitterBuffer,
    /// The phone has asked for an intra picture.
    pub(super) is_intra_wanted: bool,
    /// The remote side must send one.
    pub(super) needs_intra: bool,
    /// It sends more than the circuit carries.
    pub(super) is_too_fast: bool,
    /// Of the codec's packets.
    pub(super) transit: Option<Transit>,
    way: Way,
    keys: KeyReader,
}

/// What becomes of a codec's packets.
#[derive(Default)]
struct Way {
    recoding: Option<Recoding>,
    /// Of transcoded speech.
    surplus: Surplus,
    /// For the payload type that came last.
    framing: Option<(u8, Box<dyn ToCircuit>)>,
}

fn buffer(is_video: bool, limit: Duration) -> JitterBuffer {
    let gap_hold = if is_video { VIDEO_GAP_HOLD } else { HOLD };
    JitterBuffer::new(HOLD.min(limit))
        .with_gap_hold(gap_hold.min(limit))
        .eager()
}

impl Ingress {
    pub(super) fn new(plan: &LegPlan) -> Self {
        let mut carried = plan.incoming.iter().filter_map(codecs::for_format);
        let is_video = carried.any(|carried| carried.codec.medium() == Medium::Video);

        Self {
            buffer: buffer(is_video, plan.jitter_limit.unwrap_or(Duration::MAX)),
            is_intra_wanted: false,
            needs_intra: false,
            is_too_fast: false,
            transit: None,
            way: Way::default(),
            keys: KeyReader::default(),
        }
    }

    /// Hands the session the packets whose turn has come, and returns how many octets that was.
    pub(super) fn play(
        &mut self,
        session: &mut Session,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> usize {
        let Some(number) = plan.to_circuit else {
            return 0;
        };
        let carried = session
            .channel_codec(Direction::Out, number)
            .and_then(codecs::find);
        let is_video = carried.is_some_and(|it| it.codec.medium() == Medium::Video);
        let mut channel = Channel {
            session,
            number,
            octets_sent: 0,
        };
        let mut has_lost = false;
        while let Some(released) = self.buffer.pop(now) {
            let payload_type = released.packet.payload_type;
            let format = plan
                .incoming
                .iter()
                .find(|it| it.payload_type() == Some(payload_type));
            let Some((carried, format)) = carried.zip(format) else {
                let what = format_args!("RTP for channel {number}, which is not open");
                effects
                    .faults
                    .count(Fault::NoRoute, 1, &plan.owner, now, what);
                continue;
            };
            if format.is(codecs::TELEPHONE_EVENT) {
                channel.session.send_user_input(
                    self.keys
                        .handle_packet(&released.packet)
                        .unwrap_or_default(),
                );
                continue;
            }
            has_lost |= matches!(released.continuity, Continuity::Missing(_));
            let (wait, octets_before) = (self.way.wait(&channel, is_video), channel.octets_sent);
            let outcome = match carried.accepts(format) {
                true => Some(
                    self.way
                        .pass(&released, (format, carried), &mut channel, plan),
                ),
                false => self
                    .way
                    .recode(&released, (format, carried), plan, now, effects),
            };
            let Some(outcome) = outcome else {
                let name = carried.codec.name();
                let what =
                    format_args!("payload type {payload_type} is not channel {number}'s {name}");
                effects
                    .faults
                    .count(Fault::NoCommonFormat, 1, &plan.owner, now, what);
                continue;
            };
            let is_passed_picture = is_video && self.way.recoding.is_none();
            let is_dropped = is_passed_picture && channel.octets_sent == octets_before;
            if let Some(transit) = self.transit.as_mut().filter(|_| !is_dropped) {
                transit.depart(&released.packet, now + wait);
            }
            has_lost |= outcome.is_err();
            self.is_too_fast |= is_video && matches!(outcome, Err(Refusal::Overflow));
            effects.faults.count_refusal(outcome, &plan.owner, now);
        }
        self.needs_intra |= has_lost && is_video;
        let outcome = self.handle_tick(&mut channel, effects);
        effects.faults.count_refusal(outcome, &plan.owner, now);
        channel.octets_sent
    }

    fn handle_tick(&mut self, channel: &mut Channel, effects: &mut Effects) -> Result<(), Refusal> {
        let is_intra_wanted = std::mem::take(&mut self.is_intra_wanted);
        let Some(Recoding { stream, codec, .. }) = self.way.recoding else {
            self.needs_intra |= is_intra_wanted;
            return self
                .way
                .framing
                .as_mut()
                .map_or(Ok(()), |(_, it)| it.handle_tick(channel));
        };
        if codec.medium() == Medium::Audio {
            let mut outcome = Ok(());
            while let Some(frame) = effects.transcoder.poll(stream) {
                outcome = outcome.and(self.way.surplus.send(&frame, TICK, channel));
            }
            self.way.surplus.handle_tick();
            return outcome;
        }
        if is_intra_wanted {
            effects.transcoder.force_intra(stream);
        }
        self.needs_intra |= effects.transcoder.take_intra_need(stream);
        recoding::deliver(stream, codec, channel, &mut effects.transcoder)
    }
}

impl Way {
    /// How long the next packet waits for the bearer. Speech goes first there.
    fn wait(&self, channel: &Channel, is_video: bool) -> Duration {
        match &self.framing {
            _ if is_video => {
                Duration::from_secs(8 * channel.queued() as u64) / VIDEO_RATE_TO_CIRCUIT
            }
            Some((_, framing)) => framing.backlog(),
            None => Duration::ZERO,
        }
    }

    fn pass(
        &mut self,
        released: &Released,
        (format, carried): (&Format, &Carried),
        channel: &mut Channel,
        plan: &LegPlan,
    ) -> Result<(), Refusal> {
        let payload_type = released.packet.payload_type;
        self.recoding = None;
        self.framing.take_if(|(last, _)| *last != payload_type);
        let new = || {
            // Remote's configuration describes what the remote side sends.
            let configuration = carried.configuration(&plan.outgoing);
            (payload_type, (carried.to_circuit)(format, &configuration))
        };
        self.framing
            .get_or_insert_with(new)
            .1
            .handle_packet(released, channel)
    }

    /// `None` if this format cannot be transcoded for the channel.
    fn recode(
        &mut self,
        released: &Released,
        (format, carried): (&Format, &Carried),
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> Option<Result<(), Refusal>> {
        let transcoder = &mut effects.transcoder;
        let fits = |it: &Recoding| {
            (it.payload_type, it.codec) == (released.packet.payload_type, carried.codec)
                && transcoder.is_open(it.stream)
        };
        if !self.recoding.as_ref().is_some_and(fits) {
            self.recoding = Some(Recoding::new(
                format,
                &plan.outgoing,
                carried.codec,
                transcoder,
                now,
            )?);
        }
        Some(
            self.recoding
                .as_mut()?
                .handle_packet(released, transcoder, now),
        )
    }
}
