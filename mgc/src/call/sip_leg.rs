//! The SIP leg of a call.

use std::time::Instant;

use sdp::Description;
use sip_agent::{Command, DialogId, EndReason, Event, Status, Target};

use super::{Call, Origin, State};
use crate::relay::passed_on;

/// A SIP party to be rung.
#[derive(Clone, Debug)]
pub(crate) struct Callee {
    pub target: Target,
    /// The caller's name or number, unless it is withheld.
    pub caller: Option<String>,
    /// What a SIP caller has left of Max-Forwards.
    pub hops: Option<u8>,
}

impl Callee {
    pub fn invite(&self, dialog: DialogId, offer: String) -> Command {
        Command::Invite {
            dialog,
            target: self.target.clone(),
            caller: self.caller.clone(),
            hops: self.hops,
            offer,
        }
    }
}

/// What the other leg is told when a dialog ends.
pub(crate) fn status_after(reason: EndReason) -> Status {
    match reason {
        EndReason::Refused(status) => status,
        _ => Status::REQUEST_TERMINATED,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SipLeg {
    /// A SIP caller waits for our answer.
    Offered,
    /// A SIP user will be rung once the gateway has chosen its RTP ports.
    Planned,
    Inviting,
    Established,
    /// Whatever is left of the dialog is the agent's business.
    Ended,
}

impl SipLeg {
    /// Ends the leg, and gives the command that this needs.
    pub fn end(&mut self, dialog: DialogId, status: Status) -> Option<Command> {
        match std::mem::replace(self, Self::Ended) {
            Self::Offered => Some(Command::Reject { dialog, status }),
            Self::Inviting | Self::Established => Some(Command::HangUp { dialog }),
            Self::Planned | Self::Ended => None,
        }
    }
}

impl Call {
    pub fn handle_sip(&mut self, dialog: DialogId, event: &Event, now: Instant) {
        if dialog != self.dialog {
            self.handle_far_leg(event, now);
            return;
        }
        match event {
            Event::Invited { invitation, .. } => self.handle_reoffer(invitation.offer.as_deref()),
            Event::Progress { status, .. } if *status != Status::TRYING => {
                if let Some(dialog) = self.far_leg().map(|far| far.dialog) {
                    self.commands.push_back(Command::Ring { dialog });
                }
            }
            Event::Answered { answer, .. } => self.handle_sip_answer(answer.as_deref(), now),
            Event::PictureRequested { .. } => self.is_intra_wanted = self.multiplex.is_some(),
            Event::Ended { reason, .. } => {
                self.sip = SipLeg::Ended;
                self.release(status_after(*reason), &format!("SIP: {reason:?}"), now);
            }
            _ => {}
        }
    }

    pub(super) fn ring_sip(&mut self) {
        if self.sip == SipLeg::Offered {
            self.commands.push_back(Command::Ring {
                dialog: self.dialog,
            });
        }
    }

    pub(super) fn answer_sip(&mut self, answer: String) {
        if self.sip == SipLeg::Offered {
            self.sip = SipLeg::Established;
            self.reply_sip(Ok(answer));
        }
    }

    pub(super) fn invite_sip(&mut self, offer: String) {
        if let Origin::Circuit(callee) = &self.origin {
            self.sip = SipLeg::Inviting;
            self.commands.push_back(callee.invite(self.dialog, offer));
        }
    }

    pub(super) fn release_sip(&mut self, status: Status) {
        self.commands.extend(self.sip.end(self.dialog, status));
        // Our own lack of a gateway stays a 503.
        let status = if self.state == State::Alerting {
            passed_on(status)
        } else {
            status
        };
        let end = self.far_leg().and_then(|it| it.leg.end(it.dialog, status));
        self.commands.extend(end);
    }

    fn handle_sip_answer(&mut self, answer: Option<&str>, now: Instant) {
        if !matches!(self.state, State::Alerting | State::Active) {
            return;
        }
        self.sip = SipLeg::Established;
        self.session.take_answer(
            &answer
                .and_then(|sdp| Description::parse(sdp).ok())
                .unwrap_or_default(),
        );
        match self.session.bridges.is_empty() {
            true => self.release(
                Status::NOT_ACCEPTABLE_HERE,
                "the SIP answer has no usable codec",
                now,
            ),
            false if self.state == State::Alerting => self.enter(State::Answering, now),
            false => {}
        }
    }

    /// Takes a re-INVITE or UPDATE. An offer is answered once the gateway has carried it out.
    pub fn handle_reoffer(&mut self, offer: Option<&str>) {
        if self.state != State::Active {
            self.early_request = Some(offer.map(str::to_owned));
            return;
        }
        let Some(offer) = offer else {
            let ours = self.session.offer(self.id.0.into());
            return self.reply_sip(ours.ok_or(Status::NOT_ACCEPTABLE_HERE));
        };
        match Description::parse(offer).map(|offer| self.session.revised(&offer)) {
            Err(_) => self.reply_sip(Err(Status::BAD_REQUEST)),
            Ok(revised) if revised.bridges.is_empty() => {
                self.reply_sip(Err(Status::NOT_ACCEPTABLE_HERE))
            }
            Ok(revised) => self.previous = Some(std::mem::replace(&mut self.session, revised)),
        }
    }

    pub(super) fn answer_reoffer(&mut self) {
        self.channels_due = None;
        self.session.keep_reserved();
        self.session.is_stale |= self.session.keep_open();
        match self.session.answer(self.id.0.into()) {
            Some(answer) => {
                self.previous = None;
                self.reply_sip(Ok(answer));
            }
            None => self.refuse_reoffer(Status::BAD_GATEWAY),
        }
    }

    /// Puts the media back as they were before the offer that is being carried out, if any.
    pub(super) fn refuse_reoffer(&mut self, status: Status) {
        if let Some(previous) = self.previous.take().filter(|_| !self.is_ending()) {
            self.channels_due = None;
            self.session.adopt(previous);
            self.reply_sip(Err(status));
        }
    }

    fn reply_sip(&mut self, outcome: Result<String, Status>) {
        let dialog = self.dialog;
        self.commands.push_back(match outcome {
            Ok(answer) => Command::Answer { dialog, answer },
            Err(status) => Command::Reject { dialog, status },
        });
    }
}
