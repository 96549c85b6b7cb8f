//! Speech from a sender whose clock is faster than the bearer's.

use std::time::Duration;

use super::speech::TICK;
use super::{Circuit, Refusal};

/// How much sound may wait in the phone before frames of silence are dropped, and before any are.
const LEAD_FOR_SILENCE: Duration = Duration::from_millis(40);
const LEAD_FOR_SPEECH: Duration = Duration::from_millis(80);
/// Nothing is dropped until the lead has been over the latter for so many ticks in a row: 10 s.
const TICKS_TO_JUDGE: u32 = 500;
/// In every codec a SID or no-data frame has at most so many octets, and speech has more.
const MAX_SILENT_OCTETS: usize = 6;

/// Reckons how much sound waits in a phone that plays at the bearer's pace, and keeps that short.
#[derive(Default)]
pub(crate) struct Surplus {
    lead: Duration,
    /// It stays at [`TICKS_TO_JUDGE`] once it is there.
    ticks_ahead: u32,
}

impl Surplus {
    /// Sends a frame that lasts for `time`, unless it is one too many.
    pub(crate) fn send(
        &mut self,
        frame: &[u8],
        time: Duration,
        circuit: &mut dyn Circuit,
    ) -> Result<(), Refusal> {
        let limit = match frame.len() {
            ..=MAX_SILENT_OCTETS => LEAD_FOR_SILENCE,
            _ => LEAD_FOR_SPEECH,
        };
        if self.ticks_ahead == TICKS_TO_JUDGE && self.lead > limit {
            return Err(Refusal::Overflow);
        }
        circuit.send(frame).map(|()| self.lead += time)
    }

    /// Called after each tick's frames.
    pub(crate) fn handle_tick(&mut self) {
        self.lead = self.lead.saturating_sub(TICK);
        self.ticks_ahead = match self.ticks_ahead {
            TICKS_TO_JUDGE => TICKS_TO_JUDGE,
            ticks if self.lead > LEAD_FOR_SPEECH => ticks + 1,
            _ => 0,
        };
    }
}
