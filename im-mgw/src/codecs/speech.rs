//! What the speech codecs share: timestamps on the way to RTP, and pacing on the way to the circuit.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rtp_media::Released;

use super::{Circuit, Emit, FrameClock, Malformed, Refusal, ToCircuit, ToRtp};

/// How often [`ToCircuit::handle_tick`] is called.
const TICK: Duration = Duration::from_millis(20);
/// Five seconds of AMR. Frames beyond it are dropped.
const MAX_WAITING: usize = 250;
/// While more frames than this wait, they go at twice the pace, so that a burst leaves no lasting
/// delay.
const USUAL_WAITING: usize = 5;
/// Frames that have been to spare for so many ticks are more than the jitter needs, and go too.
const SPARE_TICKS: u32 = 50;

/// Takes whether a frame is speech, and its RTP payload, which is empty if it has none.
pub(super) type EachPayload<'a> = &'a mut dyn FnMut(bool, &[u8]);
/// Takes a frame as the circuit carries it.
pub(super) type EachSdu<'a> = &'a mut dyn FnMut(&[u8]);

/// A codec's frames in their two wrappings.
pub(super) trait Framing: Send {
    const CLOCK_RATE: u32;
    const FRAME_TIME: Duration;

    fn read_sdu(&mut self, sdu: &[u8], each: EachPayload) -> Result<(), Malformed>;

    fn read_payload(&mut self, payload: &[u8], each: EachSdu) -> Result<(), Malformed>;
}

/// One frame for each packet.
pub(super) struct Packetiser<F> {
    framing: F,
    clock: FrameClock,
    in_talk_spurt: bool,
}

impl<F: Framing> Packetiser<F> {
    pub(super) fn new(framing: F) -> Self {
        Self {
            framing,
            clock: FrameClock::new(F::FRAME_TIME),
            in_talk_spurt: false,
        }
    }
}

impl<F: Framing> ToRtp for Packetiser<F> {
    fn handle_sdu(&mut self, sdu: &[u8], now: Instant, emit: Emit) -> Result<(), Refusal> {
        self.in_talk_spurt &= !self.clock.resume(now);
        Ok(self.framing.read_sdu(sdu, &mut |is_speech, payload| {
            let begins_talk_spurt = is_speech && !self.in_talk_spurt;
            self.in_talk_spurt = is_speech;
            let timestamp = self.clock.next(F::CLOCK_RATE);
            if !payload.is_empty() {
                emit(begins_talk_spurt, timestamp, payload);
            }
        })?)
    }

    /// The gap in the timestamps lets the receiver conceal the frame.
    fn handle_loss(&mut self, _: Emit) {
        self.clock.next(F::CLOCK_RATE);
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
            outcome = outcome.and(circuit.send(&self.sdu));
        }
        self.ahead = self.ahead.saturating_sub(allowance);
        self.ticks_with_spare = if self.sizes.is_empty() {
            0
        } else {
            self.ticks_with_spare + 1
        };
        outcome
    }
}
