//! A line that carries G.711.

use std::collections::HashMap;
use std::time::Instant;

use voice::{Detector, Frame, Playout, Stroke};

use super::sound::{self, MAX_DEPTH, Tonebox};
use super::{Effects, Legs, OCTETS_PER_TICK};
use crate::lines::LineId;
use crate::orders::VoicePlan;

/// Sound on its way from one line to another, by the line that hears it and the one that speaks.
pub(super) type Hairpins = HashMap<LineId, HashMap<LineId, Playout>>;

pub(super) struct Voice {
    line: LineId,
    plan: Box<VoicePlan>,
    tones: Tonebox,
    detector: Detector,
    /// What has arrived of the next frame.
    heard: Frame,
    heard_samples: usize,
}

impl Voice {
    /// Keeps what is running of `old`.
    pub(super) fn replan(
        old: Option<Box<Self>>,
        line: LineId,
        plan: Option<Box<VoicePlan>>,
        hairpins: &mut Hairpins,
    ) -> Option<Box<Self>> {
        let mut queues = hairpins.remove(&line).unwrap_or_default();
        let plan = plan?;
        let queue = |from: &LineId| {
            (
                *from,
                queues
                    .remove(from)
                    .unwrap_or_else(|| Playout::new(MAX_DEPTH)),
            )
        };
        hairpins.insert(line, plan.from_lines.iter().map(queue).collect());
        let mut voice = match old {
            Some(old) => Self { plan, ..*old },
            None => Self {
                line,
                plan,
                tones: Tonebox::default(),
                detector: Detector::default(),
                heard: [0; _],
                heard_samples: 0,
            },
        };
        voice.tones.set(&voice.plan.tones);
        Some(Box::new(voice))
    }

    /// Whether it has anything to write.
    pub(super) fn needs_ticks(&self) -> bool {
        self.plan.sending || !self.plan.tones.is_empty()
    }

    /// Passes the line's sound on, and adds the keys that are pressed in it to `strokes`.
    pub(super) fn handle_bearer(
        &mut self,
        octets: &[u8],
        strokes: &mut Vec<Stroke>,
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        let plan = &self.plan;
        let samples = || octets.iter().map(|&octet| plan.law.decode(octet));
        plan.usage.count_received(0, octets.len());
        if plan.detects_dtmf {
            self.detector
                .listen(samples(), |stroke| strokes.push(stroke));
        }
        for to in &plan.to_lines {
            if let Some(queue) = effects
                .hairpins
                .get_mut(to)
                .and_then(|from| from.get_mut(&self.line))
            {
                queue.push(samples());
            }
        }
        for sample in samples() {
            self.heard[self.heard_samples] = sample;
            self.heard_samples = (self.heard_samples + 1) % self.heard.len();
            for port in plan.to_legs.iter().filter(|_| self.heard_samples == 0) {
                if let Some(leg) = legs.get_mut(port) {
                    leg.speak(&self.heard, now, effects);
                }
            }
        }
    }

    /// The next 20 ms for the line. Its sources are read even under a tone, so that they keep up.
    pub(super) fn handle_tick(
        &mut self,
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) -> [u8; OCTETS_PER_TICK] {
        let plan = &self.plan;
        let of_legs = sound::mixed(
            plan.from_legs
                .iter()
                .filter_map(|port| legs.get_mut(port)?.listen(now, effects)),
        );
        let queues = effects
            .hairpins
            .get_mut(&self.line)
            .into_iter()
            .flat_map(HashMap::values_mut);
        let speech = sound::mixed(queues.map(Playout::frame).chain(of_legs));
        let mut frame = self.tones.frame().or(speech).unwrap_or([0; _]);
        voice::amplify(&mut frame, plan.gain);
        frame.map(|sample| plan.law.encode(sample))
    }

    pub(super) fn count_sent(&self, octets: usize) {
        self.plan.usage.count_sent(0, octets);
    }
}
