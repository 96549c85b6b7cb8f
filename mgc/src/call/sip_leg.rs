//! The SIP leg of a call.

use std::time::Instant;

use sdp::Description;
use sip_agent::{Command, DialogId, Status};

use super::{Call, Callee, Origin, State};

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
            self.commands.push_back(Command::Answer {
                dialog: self.dialog,
                answer,
            });
        }
    }

    pub(super) fn invite_sip(&mut self, offer: String) {
        if let Origin::Circuit(Callee { target, caller }) = &self.origin {
            self.sip = SipLeg::Inviting;
            let (target, caller) = (target.clone(), caller.clone());
            self.commands.push_back(Command::Invite {
                dialog: self.dialog,
                target,
                caller,
                offer,
            });
        }
    }

    pub(super) fn release_sip(&mut self, status: Status) {
        self.commands.extend(self.sip.end(self.dialog, status));
    }

    pub fn handle_sip_answer(&mut self, answer: Option<&str>, now: Instant) {
        if self.state != State::Alerting {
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
            false => self.enter(State::Answering, now),
        }
    }

    pub fn handle_sip_end(&mut self, status: Status, why: &str, now: Instant) {
        self.sip = SipLeg::Ended;
        self.release(status, why, now);
    }
}
