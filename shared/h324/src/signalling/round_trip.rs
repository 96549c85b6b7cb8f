//! Round-trip delay (H.245 C.10), which tells whether the peer is still there.

use std::time::Instant;

use h245::{Request, Response, Sequenced};

use crate::EndCause;
use crate::terminal::Terminal;

#[derive(Debug, Clone, Copy)]
enum State {
    Resting { until: Instant },
    Probing { deadline: Instant },
}

#[derive(Debug)]
pub(crate) struct RoundTrip {
    state: State,
    sequence_number: u8,
}

impl RoundTrip {
    pub(super) fn start(terminal: &Terminal, now: Instant) -> Self {
        Self {
            state: resting(terminal, now),
            sequence_number: 0,
        }
    }

    pub(super) fn handle_answer(&mut self, sequence_number: u8, terminal: &Terminal, now: Instant) {
        if matches!(self.state, State::Probing { .. }) && sequence_number == self.sequence_number {
            self.state = resting(terminal, now);
        }
    }

    /// A peer that ignores probes keeps its call for as long as it sends media or messages.
    pub(crate) fn handle_sign_of_life(&mut self, terminal: &Terminal, now: Instant) {
        if let State::Probing { .. } = self.state {
            self.state = probing(terminal, now);
        }
    }

    pub(super) fn run_timer(
        &mut self,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<(), EndCause> {
        match self.state {
            State::Resting { until } if now >= until => {
                self.sequence_number = self.sequence_number.wrapping_add(1);
                self.state = probing(terminal, now);
                terminal.send(Request::RoundTripDelayRequest(Sequenced::new(
                    self.sequence_number,
                )));
                Ok(())
            }
            State::Probing { deadline } if now >= deadline => Err(EndCause::PeerGone),
            _ => Ok(()),
        }
    }
}

pub(super) fn answer(sequence_number: u8, terminal: &mut Terminal) {
    terminal.send(Response::RoundTripDelayResponse(Sequenced::new(
        sequence_number,
    )));
}

fn resting(terminal: &Terminal, now: Instant) -> State {
    State::Resting {
        until: now + terminal.config.timers.probe_interval,
    }
}

fn probing(terminal: &Terminal, now: Instant) -> State {
    State::Probing {
        deadline: now + terminal.config.timers.probe_response,
    }
}
