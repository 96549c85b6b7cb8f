//! What the speech codecs share: timestamps on the way to RTP, and pacing on the way to the circuit.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rtp_media::Released;
use sdp::Format;

use super::{
    Circuit, Emit, FrameClock, Malformed, PACKET_TIMES, Refusal, Surplus, ToCircuit, ToRtp,
};

/// How often [`ToCircuit::handle_tick`] is called.
pub(super) const TICK: Duration = Duration::from_millis(20);
/// Five seconds of AMR. Frames beyond it are dropped.
const MAX_WAITING: usize = 250;
/// While more frames than this wait, they go at twice the pace, so that a burst leaves no lasting
/// delay.
const USUAL_WAITING: usize = 5;
/// Frames that have been to spare for so many ticks are more than the jitter needs, and go too.
const SPARE_TICKS: u32 = 50;
/// A longer packet of G.711 would not fit the smallest IPv6 MTU.
const MAX_PACKET_TIME: Duration = Duration::from_millis(140);
/// A packet that is not full goes once its next frame is this late.
const MAX_LATENESS: Duration = Duration::from_millis(40);

/// Takes whether a frame is speech, and its RTP payload, which is empty if it has none.
pub(super) type EachPayload<'a> = &'a mut dyn FnMut(bool, &[u8]);
/// Takes a frame as the circuit carries it.
pub(super) type EachSdu<'a> = &'a mut dyn FnMut(&[u8]);
/// Appends the one payload for several of a frame each.
pub(super) type Join = fn(&[Vec<u8>], &mut Vec<u8>);

/// A codec's frames in their two wrappings.
pub(super) trait Framing: Send {
    const CLOCK_RATE: u32;
    const FRAME_TIME: Duration;

    fn read_sdu(&mut self, sdu: &[u8], each: EachPayload) -> Result<(), Malformed>;

    fn read_payload(&mut self, payload: &[u8], each: EachSdu) -> Result<(), Malformed>;

    fn join(&self) -> Join {
        |frames, payload| payload.extend(frames.iter().flatten())
    }
}

/// What a far end asks of the length of packets (RFC 4867 8.1, RFC 4856).
fn packet_time(format: &Format) -> Duration {
    let [wanted, most] = PACKET_TIMES.map(|name| {
        let milliseconds = format.parameter(name)?.parse().ok()?;
        Some(Duration::from_millis(milliseconds))
    });
    let most = most.unwrap_or(Duration::MAX).min(MAX_PACKET_TIME);
    wanted.unwrap_or_default().min(most)
}

/// One frame for each packet, or as many in a row as Remote's packet time holds.
pub(super) struct Packetiser<F> {
    framing: F,
    clock: FrameClock,
    in_talk_spurt: bool,
    bundle: Bundle,
}

/// The frames of the next packet.
#[derive(Default)]
struct Bundle {
    /// Each as a payload of its own. The first `count` are in use.
    frames: Vec<Vec<u8>>,
    count: usize,
    /// The marker and the timestamp of the first.
    header: (bool, u32),
    payload: Vec<u8>,
}

impl Bundle {
    fn push(&mut self, header: (bool, u32), frame: &[u8]) {
        if self.count == 0 {
            self.header = header;
        }
        if let Some(place) = self.frames.get_mut(self.count) {
            frame.clone_into(place);
            self.count += 1;
        }
    }

    fn send(&mut self, join: Join, emit: Emit) {
        let (marker, timestamp) = self.header;
        match &self.frames[..std::mem::take(&mut self.count)] {
            [] => {}
            [only] => emit(marker, timestamp, only),
            frames => {
                self.payload.clear();
                join(frames, &mut self.payload);
                emit(marker, timestamp, &self.payload);
            }
        }
    }
}

impl<F: Framing> Packetiser<F> {
    pub(super) fn new(framing: F) -> Self {
        Self {
            framing,
            clock: FrameClock::new(F::FRAME_TIME),
            in_talk_spurt: false,
            bundle: Bundle {
                frames: vec![Vec::new()],
                ..Bundle::default()
            },
        }
    }
}

impl<F: Framing> ToRtp for Packetiser<F> {
    fn follow_packet_time(&mut self, format: &Format) {
        let frames = packet_time(format).as_millis() / F::FRAME_TIME.as_millis();
        self.bundle
            .frames
            .resize(frames.max(1) as usize, Vec::new());
    }

    fn handle_sdu(&mut self, sdu: &[u8], now: Instant, emit: Emit) -> Result<(), Refusal> {
        if self.clock.resume(now) {
            self.in_talk_spurt = false;
            self.flush(emit);
        }
        let join = self.framing.join();
        Ok(self.framing.read_sdu(sdu, &mut |is_speech, payload| {
            let begins_talk_spurt = is_speech && !self.in_talk_spurt;
            self.in_talk_spurt = is_speech;
            let timestamp = self.clock.next(F::CLOCK_RATE);
            // The marker speaks of a packet's first frame, and a packet has no gaps.
            if begins_talk_spurt || payload.is_empty() {
                self.bundle.send(join, emit);
            }
            if !payload.is_empty() {
                self.bundle.push((begins_talk_spurt, timestamp), payload);
            }
            if self.bundle.count == self.bundle.frames.len() {
                self.bundle.send(join, emit);
            }
        })?)
    }

    /// The gap in the timestamps lets the receiver conceal the frame.
    fn handle_loss(&mut self, emit: Emit) {
        self.flush(emit);
        self.clock.next(F::CLOCK_RATE);
    }

    fn handle_tick(&mut self, _: &[u8], now: Instant, emit: Emit) {
        if self.clock.lateness(now) >= Some(MAX_LATENESS) {
            self.flush(emit);
        }
    }

    fn flush(&mut self, emit: Emit) {
        self.bundle.send(self.framing.join(), emit);
    }
}

/// Spreads the frames of each packet out to one SDU for each frame time.
///
/// Its depth adapts. A late packet leaves it deeper by that much, and it catches up while a frame
/// is always to spare, which also takes up the drift between the two clocks.
pub(super) struct Player<F> {
    framing: F,
    /// The waiting frames back to back, and the size of each.
    octets: VecDeque<u8>,
    sizes: VecDeque<usize>,
    /// How far the sound that has been sent reaches beyond this tick.
    ahead: Duration,
    /// Since the queue was last empty.
    ticks_with_spare: u32,
    surplus: Surplus,
    sdu: Vec<u8>,
}

impl<F: Framing> Player<F> {
    pub(super) fn new(framing: F) -> Self {
        Self {
            framing,
            octets: VecDeque::new(),
            sizes: VecDeque::new(),
            ahead: Duration::ZERO,
            ticks_with_spare: 0,
            surplus: Surplus::default(),
            sdu: Vec::new(),
        }
    }
}

impl<F: Framing> ToCircuit for Player<F> {
    fn handle_packet(&mut self, released: &Released, _: &mut dyn Circuit) -> Result<(), Refusal> {
        let mut outcome = Ok(());
        let keep = &mut |frame: &[u8]| {
            if self.sizes.len() == MAX_WAITING {
                outcome = Err(Refusal::Overflow);
            } else {
                self.octets.extend(frame);
                self.sizes.push_back(frame.len());
            }
        };
        self.framing.read_payload(released.packet.payload, keep)?;
        outcome
    }

    fn backlog(&self) -> Duration {
        self.ahead + F::FRAME_TIME * self.sizes.len() as u32
    }

    fn handle_tick(&mut self, circuit: &mut dyn Circuit) -> Result<(), Refusal> {
        let is_behind = self.sizes.len() > USUAL_WAITING || self.ticks_with_spare >= SPARE_TICKS;
        let allowance = if is_behind { 2 * TICK } else { TICK };
        let mut outcome = Ok(());
        while self.ahead < allowance
            && let Some(size) = self.sizes.pop_front()
        {
            self.ahead += F::FRAME_TIME;
            self.sdu.clear();
            self.sdu.extend(self.octets.drain(..size));
            outcome = outcome.and(self.surplus.send(&self.sdu, F::FRAME_TIME, circuit));
        }
        self.surplus.handle_tick();
        self.ahead = self.ahead.saturating_sub(allowance);
        self.ticks_with_spare = if self.sizes.is_empty() {
            0
        } else {
            self.ticks_with_spare + 1
        };
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::super::transcodable;
    use super::*;

    #[test]
    fn g711_from_the_transcoder_is_joined_to_the_packet_time() {
        let format = Format::new(8, "PCMA", 8000).with_parameters("ptime=40");
        let (mut framing, mut packets) = (transcodable::packetiser(&format), Vec::new());
        framing.follow_packet_time(&format);
        let emit = &mut |_, ticks, payload: &[u8]| packets.push((ticks, payload.to_vec()));
        let (frames, now) = ([1, 2, 3, 4].map(|sample| [sample; 160]), Instant::now());
        for frame in frames {
            framing.handle_sdu(&frame, now, emit).unwrap();
        }
        let expected = [(0, frames[..2].concat()), (320, frames[2..].concat())];
        assert_eq!(packets, expected);
    }
}
