//! AMR: IF2 on the circuit, RFC 4867 in either packing on RTP.

use std::collections::VecDeque;
use std::time::Instant;

use h324::Codec;
use rtp_media::Released;
use rtp_media::amr::{self, Frame, Packing, Payload};
use sdp::Format;

use super::{Carried, Channel, Emit, FrameClock, Malformed, Refusal, ToCircuit, ToRtp};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::Amr,
    accepts,
    same_payload: |one, other| packing(one) == packing(other),
    default_format: || Format::new(97, "AMR", amr::CLOCK_RATE).with_parameters("octet-align=1"),
    to_rtp: |format| Box::new(Packetiser::new(packing(format))),
    to_circuit: |format| Box::new(Player::new(packing(format))),
};

/// Five seconds of sound. Frames beyond it are dropped.
const MAX_WAITING: usize = 250;
/// While more frames than this wait, two go in each tick, so that a burst leaves no lasting delay.
const USUAL_WAITING: usize = 5;

fn accepts(format: &Format) -> bool {
    let is_on = |name| format.parameter(name).is_some_and(|value| value != "0");
    let channels = format.rtpmap.as_ref().and_then(|rtpmap| rtpmap.channels);
    format.is("AMR")
        && channels.unwrap_or(1) == 1
        && !["crc", "robust-sorting", "interleaving"]
            .into_iter()
            .any(is_on)
}

fn packing(format: &Format) -> Packing {
    match format.parameter("octet-align") {
        Some("1") => Packing::OctetAligned,
        _ => Packing::BandwidthEfficient,
    }
}

/// One frame for each packet. No-data frames are passed on too, so that both sides see the same
/// frames.
struct Packetiser {
    packing: Packing,
    clock: FrameClock,
    in_talk_spurt: bool,
    payload: Vec<u8>,
}

impl Packetiser {
    fn new(packing: Packing) -> Self {
        Self {
            packing,
            clock: FrameClock::default(),
            in_talk_spurt: false,
            payload: Vec::new(),
        }
    }
}

impl ToRtp for Packetiser {
    fn handle_sdu(&mut self, sdu: &[u8], now: Instant, emit: Emit) -> Result<(), Refusal> {
        self.in_talk_spurt &= !self.clock.resume(now);
        for frame in amr::read_if2(sdu) {
            let frame = frame.map_err(Malformed::AmrSdu)?;
            let is_speech = frame.frame_type().is_speech();
            let begins_talk_spurt = is_speech && !self.in_talk_spurt;
            self.in_talk_spurt = is_speech;
            amr::write_payload(self.packing, None, &[frame], &mut self.payload);
            emit(
                begins_talk_spurt,
                self.clock.next(amr::CLOCK_RATE),
                &self.payload,
            );
        }
        Ok(())
    }

    /// The gap in the timestamps lets the receiver conceal the frame.
    fn handle_loss(&mut self, _: Emit) {
        self.clock.next(amr::CLOCK_RATE);
    }
}

/// Spreads the frames of each packet out to one for each tick.
struct Player {
    packing: Packing,
    waiting: VecDeque<Frame>,
    sdu: Vec<u8>,
}

impl Player {
    fn new(packing: Packing) -> Self {
        Self {
            packing,
            waiting: VecDeque::new(),
            sdu: Vec::new(),
        }
    }
}

impl ToCircuit for Player {
    fn handle_packet(&mut self, released: &Released, _: &mut Channel) -> Result<(), Refusal> {
        let payload = Payload::parse(released.packet.payload, self.packing);
        for frame in payload.map_err(Malformed::AmrPayload)?.frames() {
            if self.waiting.len() == MAX_WAITING {
                return Err(Refusal::Overflow);
            }
            self.waiting.push_back(frame);
        }
        Ok(())
    }

    fn handle_tick(&mut self, channel: &mut Channel) -> Result<(), Refusal> {
        let count = if self.waiting.len() > USUAL_WAITING {
            2
        } else {
            1
        };
        for frame in self.waiting.drain(..count.min(self.waiting.len())) {
            self.sdu.clear();
            frame.append_if2(&mut self.sdu);
            channel.send(&self.sdu)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const SID: [u8; 6] = [0x78, 0x22, 0x4C, 0x38, 0xCD, 0x57];
    const SPEECH: [u8; 31] = [0x07; 31];

    /// The marker and timestamp of each SDU that arrives at the given millisecond.
    fn stamps(arrivals: &[(u64, &[u8])]) -> Vec<(bool, u32)> {
        let (start, mut stamps) = (Instant::now(), Vec::new());
        let mut packetiser = Packetiser::new(Packing::OctetAligned);
        for &(at, sdu) in arrivals {
            let now = start + Duration::from_millis(at);
            let emit = &mut |marker, ticks, _: &[u8]| stamps.push((marker, ticks));
            packetiser.handle_sdu(sdu, now, emit).unwrap();
        }
        stamps
    }

    #[test]
    fn jitter_on_the_bearer_leaves_timestamps_even() {
        assert_eq!(
            stamps(&[(0, &SPEECH), (75, &SPEECH), (76, &SPEECH)]),
            [(true, 0), (false, 160), (false, 320)]
        );
    }

    #[test]
    fn silence_between_sid_frames_advances_the_timestamp() {
        assert_eq!(
            stamps(&[(0, &SID), (160, &SID), (321, &SPEECH)]),
            [(false, 0), (false, 1280), (true, 2560)]
        );
    }
}
