//! From RTP to the circuit: the jitter buffer, then the codec's framing or the transcoder.

use std::time::{Duration, Instant};

use h324::{Direction, Medium, Session};
use rtp_media::{Continuity, JitterBuffer, Released};
use sdp::Format;

use super::keys::KeyReader;
use super::recoding::{self, Recoding};
use super::{Effects, Fault};
use crate::codecs::{self, Carried, Channel, Refusal, ToCircuit};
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
    way: Way,
    keys: KeyReader,
}

/// What becomes of a codec's packets.
#[derive(Default)]
struct Way {
    recoding: Option<Recoding>,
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
        if is_intra_wanted {
            effects.transcoder.force_intra(stream);
        }
        self.needs_intra |= effects.transcoder.take_intra_need(stream);
        recoding::deliver(stream, codec, channel, &mut effects.transcoder)
    }
}

impl Way {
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

#[cfg(test)]
mod tests {
    use std::cmp::Reverse;
    use std::collections::BinaryHeap;

    use rtp_media::Packet;

    use super::*;
    use crate::codecs::Circuit;

    /// The number in each frame sent.
    #[derive(Default)]
    struct Numbers(Vec<u32>);

    impl Circuit for Numbers {
        fn send(&mut self, sdu: &[u8]) -> Result<(), Refusal> {
            // IF2 has the speech bits four later, lowest first.
            let bits = u64::from_le_bytes(*sdu.first_chunk().expect("a speech frame"));
            self.0.push(((bits >> 4) as u32).reverse_bits());
            Ok(())
        }

        fn queued(&self) -> usize {
            0
        }

        fn max_sdu(&self) -> usize {
            160
        }
    }

    /// From sender to circuit, in milliseconds, for each frame of an hour that gets there.
    fn delays(frame_time: f64) -> Vec<f64> {
        let format = Format::new(97, "AMR", 8000).with_parameters("octet-align=1");
        let mut player = (codecs::for_format(&format).expect("AMR").to_circuit)(&format, &[]);
        let (mut buffer, mut circuit) = (buffer(false, Duration::MAX), Numbers::default());
        let (mut random, start) = (fastrand::Rng::with_seed(1), Instant::now());
        let (mut under_way, mut next, mut delays) = (BinaryHeap::new(), 0_u32, Vec::new());
        for time in (0..3_600_000_u64).step_by(20) {
            while f64::from(next) * frame_time <= time as f64 {
                let arrival = (f64::from(next) * frame_time) as u64 + random.u64(..=30);
                under_way.extend((random.f32() >= 0.02).then_some(Reverse((arrival, next))));
                next += 1;
            }
            while let Some(&Reverse((arrival, number))) =
                under_way.peek().filter(|it| it.0.0 <= time)
            {
                under_way.pop();
                let payload = &[&[0xF0, 0x04][..], &number.to_be_bytes(), &[0; 8]].concat();
                let (sequence, timestamp) = (number as u16, number * 160);
                let packet = Packet {
                    payload_type: 97,
                    marker: false,
                    sequence,
                    timestamp,
                    ssrc: 1,
                    payload,
                };
                buffer.push(&packet, start + Duration::from_millis(arrival));
            }
            while let Some(released) = buffer.pop(start + Duration::from_millis(time)) {
                player
                    .handle_packet(&released, &mut circuit)
                    .expect("a good packet");
            }
            player.handle_tick(&mut circuit).expect("room");
            delays.extend(
                circuit
                    .0
                    .drain(..)
                    .map(|it| time as f64 - f64::from(it) * frame_time),
            );
        }
        delays
    }

    #[test]
    fn an_hour_of_drift_jitter_loss_and_reordering_ends_with_the_delay_that_it_began_with() {
        const MINUTE: usize = 3_000;
        for frame_time in [19.998, 20.002] {
            let delays = delays(frame_time);
            let mean = |part: &[f64]| part.iter().sum::<f64>() / part.len() as f64;
            let (first, last) = (
                mean(&delays[..MINUTE]),
                mean(&delays[delays.len() - MINUTE..]),
            );
            println!(
                "{frame_time} ms a frame: {first:.0} ms in the first minute, {last:.0} in the last"
            );
            assert!(
                (first - last).abs() < 40.0 && delays.iter().all(|it| (0.0..250.0).contains(it))
            );
            assert!(delays.len() > 176_000, "only the lost are missing");
        }
    }
}
