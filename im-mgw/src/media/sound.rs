//! The parts of a leg or line that deal in sound: tones, playing G.711 out, and hearing keys.

use std::time::{Duration, Instant};

use rtp_media::{Continuity, JitterBuffer, Packet};
use sdp::Format;
use voice::{Detector, Frame, Generator, Key, Playout, SAMPLE_RATE, Stroke};

use super::{Effects, Fault};
use crate::codecs;
use crate::orders::{LegPlan, Tones};

/// A packet waits this long for its turn, and behind a gap for the one that it overtook.
const HOLD: Duration = Duration::from_millis(20);
const GAP_HOLD: Duration = Duration::from_millis(50);
/// The most sound that waits for a line, unless `nt/jit` says less.
pub(super) const MAX_DEPTH: Duration = Duration::from_secs(2);

/// The tones that a termination is playing.
#[derive(Default)]
pub(super) struct Tonebox(Vec<(u64, Generator)>);

impl Tonebox {
    pub(super) fn set(&mut self, tones: &Tones) {
        self.0
            .retain(|(playing, _)| tones.iter().any(|(number, _)| number == playing));
        for (number, tone) in tones {
            if !self.0.iter().any(|(playing, _)| playing == number) {
                self.0.push((*number, Generator::new(tone.clone())));
            }
        }
    }

    /// The next 20 ms of them all, if any plays.
    pub(super) fn frame(&mut self) -> Option<Frame> {
        mixed(self.0.iter_mut().map(|(_, generator)| generator.frame()))
    }
}

pub(super) fn mixed(frames: impl Iterator<Item = Frame>) -> Option<Frame> {
    frames.reduce(|mut sum, frame| {
        voice::mix(&mut sum, &frame);
        sum
    })
}

/// From G.711 packets to an even run of frames.
pub(super) struct Ear {
    pub(super) buffer: JitterBuffer,
    playout: Playout,
    /// The last frame and its tick, for a second line that hears the same leg.
    played: Option<(u64, Frame)>,
}

impl Ear {
    pub(super) fn new(limit: Option<Duration>) -> Self {
        let depth = limit.unwrap_or(MAX_DEPTH);
        Self {
            buffer: JitterBuffer::new(HOLD.min(depth)).with_gap_hold(GAP_HOLD.min(depth)),
            playout: Playout::new(depth),
            played: None,
        }
    }

    pub(super) fn frame(&mut self, plan: &LegPlan, now: Instant, effects: &mut Effects) -> Frame {
        if let Some((_, frame)) = self.played.filter(|(tick, _)| *tick == effects.ticks) {
            return frame;
        }
        while let Some(released) = self.buffer.pop(now) {
            let Packet {
                payload_type,
                payload,
                ..
            } = released.packet;
            let format = plan
                .incoming
                .iter()
                .find(|format| format.payload_type() == Some(payload_type));
            let Some(law) = format.and_then(codecs::law) else {
                let amount = !format.is_some_and(codecs::is_companion);
                effects.faults.count(
                    Fault::NoCommonFormat,
                    amount.into(),
                    &plan.owner,
                    now,
                    "only PCMA and PCMU are played on a line or mixed",
                );
                continue;
            };
            if let Continuity::Missing(packets) = released.continuity {
                self.playout.skip(packets as usize * payload.len());
            }
            let has_fitted = self
                .playout
                .push(payload.iter().map(|&octet| law.decode(octet)));
            effects.faults.count(
                Fault::Overflow,
                (!has_fitted).into(),
                &plan.owner,
                now,
                "sound arrives faster than it is played",
            );
        }
        self.played.insert((effects.ticks, self.playout.frame())).1
    }
}

/// Finds DTMF in RTP: as sound, or as the events of RFC 4733.
#[derive(Default)]
pub(super) struct KeyListener {
    detector: Detector,
    /// The timestamp that names the latest event, and whether that has ended.
    event: Option<(u32, bool)>,
}

impl KeyListener {
    pub(super) fn handle_packet(
        &mut self,
        packet: &Packet,
        format: &Format,
        mut found: impl FnMut(Stroke),
    ) {
        if let Some(law) = codecs::law(format) {
            // A sender of events may leave some of the tone in its sound, which is the same key.
            if self.event.is_none() {
                self.detector
                    .listen(packet.payload.iter().map(|&octet| law.decode(octet)), found);
            }
            return;
        }
        let &[code, flags, high, low, ..] = packet.payload else {
            return;
        };
        let Some(key) = Key::from_event_code(code).filter(|_| format.is(codecs::TELEPHONE_EVENT))
        else {
            return;
        };
        // Each packet of an event repeats its timestamp, and the last is sent three times.
        let age = self
            .event
            .map(|(timestamp, _)| packet.timestamp.wrapping_sub(timestamp).cast_signed());
        match age {
            Some(0) => {}
            Some(-65_535..0) => return,
            _ => {
                self.event = Some((packet.timestamp, false));
                found(Stroke::Down(key));
            }
        }
        if flags & 0x80 != 0
            && self.event.replace((packet.timestamp, true)) == Some((packet.timestamp, false))
        {
            let rate = format.clock_rate().unwrap_or(SAMPLE_RATE).max(1);
            found(Stroke::Up(
                key,
                Duration::from_secs(u16::from_be_bytes([high, low]).into()) / rate,
            ));
        }
    }
}
