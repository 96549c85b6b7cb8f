//! The steps from the initiator's INVITE to each party's 200.

use std::time::{Duration, Instant};

use sip_agent::{Command, Status};

use super::Desk;
use super::conference::{Conference, Phase};
use super::member::{Member, Progress, Role, Stage};

impl Conference {
    /// Ends the present phase if it can be ended, and says whether anything has changed. Until the
    /// conference is open, its first member is the initiator.
    pub fn next_phase(&mut self, desk: &mut Desk, now: Instant) -> bool {
        let is_late = self.due.is_some_and(|due| due <= now);
        let timers = desk.config.timers;
        let enter = |phase, wait: Option<Duration>| Some((phase, wait.map(|wait| now + wait)));
        let next = match self.phase {
            Phase::Gathering if self.invitees().all(|it| it.stage > Stage::Invited) => {
                self.combine();
                enter(Phase::Choosing, None)
            }
            Phase::Gathering if is_late => {
                let is_silent = |it: &&mut Member| it.stage == Stage::Invited;
                for silent in self.members.iter_mut().skip(1).filter(is_silent) {
                    silent.dismiss(Status::REQUEST_TIMEOUT);
                }
                return true;
            }
            Phase::Choosing if self.members[0].stage >= Stage::Confirming => {
                self.choose();
                enter(Phase::Confirming, Some(timers.confirmation))
            }
            Phase::Confirming if is_late || !self.awaits_confirmation() => {
                self.drop_unconfirmed();
                enter(Phase::Reserving, Some(timers.reservation))
            }
            Phase::Reserving if self.members[0].is_reserved() => enter(Phase::Open, None),
            Phase::Reserving if is_late => {
                self.members[0].dismiss(Status::PRECONDITION_FAILURE);
                return true;
            }
            _ => None,
        };
        if let Some(next) = next {
            (self.phase, self.due) = next;
        }
        next.is_some()
    }

    fn combine(&mut self) {
        for (at, component) in self.components.iter_mut().enumerate() {
            let takes = self.members.iter().skip(1).filter_map(|it| it.take(at));
            component.narrow(&takes.map(|take| &take.formats[..]).collect::<Vec<_>>());
        }
        self.prune();
    }

    /// The initiator's first format is its choice.
    fn choose(&mut self) {
        for (at, component) in self.components.iter_mut().enumerate() {
            let formats = &mut component.media.formats;
            let mut wanted = self.members[0]
                .take(at)
                .into_iter()
                .flat_map(|it| &it.formats);
            let chosen = wanted.find(|id| formats.iter().any(|format| format.id == **id));
            formats.retain(|format| Some(&format.id) == chosen);
            formats.truncate(1);
        }
        self.prune();
    }

    fn is_confirmed(&self, component: usize) -> bool {
        let has_confirmed = |it: &Member| it.stage >= Stage::Confirmed || it.is_bridged();
        (self.invitees()).any(|it| has_confirmed(it) && it.take(component).is_some())
    }

    fn awaits_confirmation(&self) -> bool {
        (0..self.components.len())
            .any(|at| !self.is_confirmed(at) && self.invitees().any(|it| it.take(at).is_some()))
    }

    fn drop_unconfirmed(&mut self) {
        for at in 0..self.components.len() {
            if !self.is_confirmed(at) {
                self.components[at].media.formats.clear();
            }
        }
        self.prune();
    }

    fn prune(&mut self) {
        for member in &mut self.members {
            member.prune(&self.components);
        }
    }

    /// Sends each invitee the PRACK or UPDATE that it is due.
    pub fn serve_invitees(&mut self, desk: &mut Desk) {
        if self.phase < Phase::Confirming {
            return;
        }
        for at in 0..self.members.len() {
            let member = &self.members[at];
            if member.role != Role::Invitee {
                continue;
            }
            let is_behind =
                |(at, _): (usize, _)| member.told.get(at) != Some(&self.components[at].qos);
            let has_answered = member.progress == Progress::Answered;
            let next = match member.stage {
                Stage::Accepted => Stage::Confirming,
                Stage::Confirmed if !has_answered && member.takes().any(is_behind) => {
                    Stage::Updating
                }
                Stage::Confirmed | Stage::Updating if has_answered && !member.is_connected => {
                    self.connect(at, desk);
                    continue;
                }
                _ => continue,
            };
            let Some(dialog) = member.dialog() else {
                self.members[at].stage = Stage::Confirmed;
                continue;
            };
            let offer = self.sdp_for(at);
            let member = &mut self.members[at];
            member.stage = next;
            member.told = self.components.iter().map(|it| it.qos).collect();
            desk.sip(match has_answered {
                true => Command::Reinvite { dialog, offer },
                false => Command::Offer { dialog, offer },
            });
        }
    }

    /// Sends the initiator and late joiners the responses that they are due.
    pub fn serve_callers(&mut self, desk: &mut Desk) {
        for at in 0..self.members.len() {
            let member = &self.members[at];
            let Some(dialog) = member.dialog().filter(|_| member.role != Role::Invitee) else {
                continue;
            };
            let is_joiner = member.role == Role::Joiner;
            let is_answerable = match member.stage {
                Stage::Invited => self.phase > Phase::Gathering,
                Stage::Confirming => self.phase > Phase::Confirming,
                Stage::Updating => is_joiner || self.has_passed_update_on(),
                Stage::Accepted | Stage::Confirmed => false,
            };
            if is_answerable {
                let is_first = member.stage == Stage::Invited;
                self.members[at].stage = if is_first {
                    Stage::Accepted
                } else {
                    Stage::Confirmed
                };
                let answer = self.sdp_for(at);
                desk.sip(match is_first {
                    true => Command::Progress {
                        dialog,
                        status: Status::SESSION_PROGRESS,
                        answer: Some(answer),
                    },
                    false => Command::AnswerOffer {
                        dialog,
                        outcome: Ok(answer),
                    },
                });
            }
            let member = &self.members[at];
            if self.phase != Phase::Open || member.stage < Stage::Confirmed || member.is_connected {
                continue;
            }
            let has_company = is_joiner || self.members.iter().any(|it| it.is_connected);
            if has_company && member.stage == Stage::Confirmed && member.is_reserved() {
                let answer = String::new();
                desk.sip(Command::Answer { dialog, answer });
                self.connect(at, desk);
            } else if !is_joiner
                && member.progress == Progress::Silent
                && self.invitees().any(|it| it.progress >= Progress::Ringing)
            {
                self.members[at].progress = Progress::Ringing;
                desk.sip(Command::Ring { dialog });
            }
        }
    }

    /// Whether some invitee knows of the initiator's last UPDATE, or none is left to tell.
    fn has_passed_update_on(&self) -> bool {
        self.invitees()
            .any(|it| it.stage == Stage::Confirmed || it.is_connected)
            || self.invitees().next().is_none()
    }
}
