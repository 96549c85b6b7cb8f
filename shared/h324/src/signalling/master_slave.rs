//! Master-slave determination (H.245 C.2).

use std::cmp::Ordering;
use std::time::Instant;

use h245::{MasterSlaveDetermination, MasterSlaveDeterminationAck, Request, Response, Role};

use crate::EndCause;
use crate::terminal::Terminal;

/// N100: a tie in the last of these ends the session.
const MAX_BIDS: u8 = 3;
const NUMBERS: u32 = 1 << 24;

#[derive(Debug)]
enum State {
    /// Our bid is out.
    Bidding {
        deadline: Instant,
    },
    /// We have told the peer its role, and wait to be told ours.
    Confirming {
        role: Role,
        deadline: Instant,
    },
    Determined {
        role: Role,
    },
}

#[derive(Debug)]
pub(super) struct MasterSlave {
    state: State,
    random: fastrand::Rng,
    number: u32,
    bids: u8,
}

impl MasterSlave {
    pub(super) fn start(terminal: &mut Terminal, now: Instant) -> Self {
        let random = fastrand::Rng::with_seed(terminal.config.seed);
        let mut entity = Self {
            state: State::Bidding { deadline: now },
            random,
            number: 0,
            bids: 0,
        };
        entity.bid(terminal, now);
        entity
    }

    /// Known from the peer's bid on, a round trip before it is confirmed.
    pub(super) fn is_master(&self) -> Option<bool> {
        match &self.state {
            State::Bidding { .. } => None,
            State::Confirming { role, .. } | State::Determined { role } => {
                Some(*role == Role::Master)
            }
        }
    }

    pub(super) fn handle_bid(
        &mut self,
        theirs: &MasterSlaveDetermination,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<(), EndCause> {
        let ours = (terminal.config.terminal_type, self.number);
        match (
            our_role(
                ours,
                (theirs.terminal_type, theirs.status_determination_number),
            ),
            &self.state,
        ) {
            (None, State::Bidding { .. }) => return self.handle_reject(terminal, now),
            (None, _) => {
                terminal.send(Response::MasterSlaveDeterminationReject(Default::default()))
            }
            (Some(role), State::Determined { .. }) => {
                tell_peer(&role, terminal);
                self.state = State::Determined { role };
            }
            (Some(role), _) => {
                tell_peer(&role, terminal);
                self.state = State::Confirming {
                    role,
                    deadline: now + terminal.config.timers.response,
                };
            }
        }
        Ok(())
    }

    pub(super) fn handle_ack(
        &mut self,
        our_role: &Role,
        terminal: &mut Terminal,
    ) -> Result<(), EndCause> {
        match &self.state {
            State::Bidding { .. } => tell_peer(our_role, terminal),
            State::Confirming { role, .. } if role != our_role => {
                return Err(EndCause::Undetermined);
            }
            State::Confirming { .. } | State::Determined { .. } => {}
        }
        self.state = State::Determined {
            role: our_role.clone(),
        };
        Ok(())
    }

    pub(super) fn handle_reject(
        &mut self,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<(), EndCause> {
        match self.state {
            State::Bidding { .. } if self.bids == MAX_BIDS => return Err(EndCause::Undetermined),
            State::Bidding { .. } => self.bid(terminal, now),
            State::Confirming { .. } | State::Determined { .. } => {}
        }
        Ok(())
    }

    pub(super) fn run_timer(&self, now: Instant) -> Result<(), EndCause> {
        match self.state {
            State::Bidding { deadline } | State::Confirming { deadline, .. } if now >= deadline => {
                Err(EndCause::Undetermined)
            }
            _ => Ok(()),
        }
    }

    fn bid(&mut self, terminal: &mut Terminal, now: Instant) {
        self.bids += 1;
        self.number = self.random.u32(..NUMBERS);
        self.state = State::Bidding {
            deadline: now + terminal.config.timers.response,
        };
        terminal.send(Request::MasterSlaveDetermination(
            MasterSlaveDetermination {
                terminal_type: terminal.config.terminal_type,
                status_determination_number: self.number,
                ..Default::default()
            },
        ));
    }
}

/// From each side's terminal type and number. `None` is a tie.
fn our_role(ours: (u8, u32), theirs: (u8, u32)) -> Option<Role> {
    let difference = theirs.1.wrapping_sub(ours.1) % NUMBERS;
    let by_number = if difference == 0 {
        Ordering::Equal
    } else {
        (NUMBERS / 2).cmp(&difference)
    };
    match ours.0.cmp(&theirs.0).then(by_number) {
        Ordering::Greater => Some(Role::Master),
        Ordering::Less => Some(Role::Slave),
        Ordering::Equal => None,
    }
}

/// An acknowledgement names the role of its receiver.
fn tell_peer(our_role: &Role, terminal: &mut Terminal) {
    let decision = match our_role {
        Role::Master => Role::Slave,
        Role::Slave => Role::Master,
    };
    terminal.send(Response::MasterSlaveDeterminationAck(
        MasterSlaveDeterminationAck {
            decision,
            ..Default::default()
        },
    ));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roles_follow_type_and_then_number_as_in_recorded_calls() {
        assert_eq!(
            our_role((128, 11_224_466), (128, 12_842_778)),
            Some(Role::Master)
        );
        assert_eq!(
            our_role((128, 12_842_778), (128, 11_224_466)),
            Some(Role::Slave)
        );
        assert_eq!(
            our_role((240, 12_842_778), (128, 11_224_466)),
            Some(Role::Master)
        );
        assert_eq!(our_role((128, 5), (128, 5)), None);
        assert_eq!(our_role((128, 5), (128, 5 + (1 << 23))), None);
    }
}
