//! From RTP to the circuit: the jitter buffer, then the codec's framing.

use std::time::{Duration, Instant};

use h324::{Direction, Medium, Session};
use rtp_media::JitterBuffer;

use super::{Effects, Fault};
use crate::codecs::{self, Channel, ToCircuit};
use crate::orders::LegPlan;

/// How long a packet waits for one that it has overtaken.
const HOLD: Duration = Duration::from_millis(60);
/// The same for video, once a packet is known to be missing: two pictures at the usual rate.
const VIDEO_GAP_HOLD: Duration = Duration::from_millis(200);

pub(super) struct Ingress {
    pub(super) buffer: JitterBuffer,
    /// For the payload type that came last.
    framing: Option<(u8, Box<dyn ToCircuit>)>,
}

impl Ingress {
    pub(super) fn new(plan: &LegPlan) -> Self {
        let mut carried = plan.incoming.iter().filter_map(codecs::for_format);
        let is_video = carried.any(|carried| carried.codec.medium() == Medium::Video);
        let limit = plan.jitter_limit.unwrap_or(Duration::MAX);
        let gap_hold = if is_video { VIDEO_GAP_HOLD } else { HOLD };
        Self {
            buffer: JitterBuffer::new(HOLD.min(limit)).with_gap_hold(gap_hold.min(limit)),
            framing: None,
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
        let faults = &mut effects.faults;
        let codec = session.channel_codec(Direction::Out, number);
        let mut channel = Channel {
            session,
            number,
            octets_sent: 0,
        };
        while let Some(released) = self.buffer.pop(now) {
            let Some(carried) = codec.and_then(codecs::find) else {
                let what = format_args!("RTP for channel {number}, which is not open");
                faults.count(Fault::NoRoute, 1, &plan.owner, now, what);
                continue;
            };
            let payload_type = released.packet.payload_type;
            let Some(format) = (plan.incoming.iter()).find(|format| {
                format.payload_type() == Some(payload_type) && carried.accepts(format)
            }) else {
                let name = carried.codec.name();
                let what =
                    format_args!("payload type {payload_type} is not channel {number}'s {name}");
                faults.count(Fault::NoCommonFormat, 1, &plan.owner, now, what);
                continue;
            };
            self.framing.take_if(|(last, _)| *last != payload_type);
            let new = || {
                // Remote's configuration describes what the remote side sends.
                let configuration = carried.configuration(&plan.outgoing);
                (payload_type, (carried.to_circuit)(format, &configuration))
            };
            let (_, framing) = self.framing.get_or_insert_with(new);
            let outcome = framing.handle_packet(&released, &mut channel);
            faults.count_refusal(outcome, &plan.owner, now);
        }
        if let Some((_, framing)) = &mut self.framing {
            faults.count_refusal(framing.handle_tick(&mut channel), &plan.owner, now);
        }
        channel.octets_sent
    }
}
