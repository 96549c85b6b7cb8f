//! What SIP parties say.

use std::time::Instant;

use sdp::{Description, Port};
use sip_agent::{Command, DialogId, EndReason, Event, Extensions, Need, Status};

use super::conference::Conference;
use super::member::{Link, Progress, Role, Stage};
use super::{Desk, FIRST_DIALOG};
use crate::Location;

impl Conference {
    pub fn handle_located(&mut self, at: usize, location: Location, desk: &mut Desk) {
        let target = match location {
            _ if self.members[at].link != Link::Locating => return,
            Location::Unknown => return self.members[at].dismiss(Status::NOT_FOUND),
            Location::Bridged => return self.needs_bridge(at, Link::Unbridged),
            Location::Sip(target) => target,
        };
        let dialog = DialogId::outgoing(FIRST_DIALOG + desk.next_id());
        let offer = self.sdp_for(at);
        let member = &mut self.members[at];
        member.link = Link::Sip(dialog);
        desk.dialogs.insert(dialog, Some(member.id));
        let has_preconditions = self.components.iter().any(|it| it.qos.is_some());
        desk.sip(Command::InviteExtended {
            dialog,
            target,
            caller: Some(member.caller.clone()),
            offer,
            hops: Some(self.hops),
            extensions: Extensions {
                reliability: Need::Required,
                preconditions: match has_preconditions {
                    true => Need::Required,
                    false => Need::Absent,
                },
                focus: Some(self.name.clone()),
                ..Extensions::default()
            },
        });
    }

    pub fn handle_sip(&mut self, at: usize, event: Event, desk: &mut Desk, now: Instant) {
        let member = &mut self.members[at];
        let Link::Sip(dialog) = member.link else {
            if matches!(event, Event::Ended { .. }) && member.link == Link::Clearing {
                member.link = Link::Unbridged;
            }
            return;
        };
        let is_first = member.stage == Stage::Invited;
        match event {
            Event::EarlyAnswer { answer, .. } if is_first => self.first_answer(at, &answer, desk),
            // Only a phone that has ignored our Require rings first, or answers unreliably.
            Event::Progress { status, answer, .. }
                if is_first && (status == Status::RINGING || answer.is_some()) =>
            {
                self.clear_for_bridge(at, dialog, desk)
            }
            Event::Progress { status, .. } if status == Status::RINGING => {
                member.progress = member.progress.max(Progress::Ringing)
            }
            Event::Answered { answer, .. } => {
                let answers_reinvite = member.progress == Progress::Answered;
                member.progress = Progress::Answered;
                let answer = answer.unwrap_or_default();
                if is_first {
                    self.first_answer(at, &answer, desk);
                } else if answers_reinvite && member.stage == Stage::Confirming {
                    self.read(at, &answer, Stage::Confirmed);
                }
            }
            Event::OfferAnswered { outcome, .. } => match outcome {
                Ok(answer) => self.read(at, &answer, Stage::Confirmed),
                Err(_) if member.is_connected => member.stage = Stage::Confirmed,
                Err(status) => member.dismiss(status),
            },
            Event::ChangeRefused { status, .. } => member.dismiss(status),
            Event::Offered { offer, .. } => self.handle_offer(at, dialog, offer, desk),
            Event::Invited { .. } => {
                let status = Status::NOT_ACCEPTABLE_HERE;
                desk.sip(Command::Reject { dialog, status });
            }
            Event::NotifyAnswered { status, .. } => member.watcher.handle_outcome(status, now),
            Event::Ended { reason, .. } => self.handle_end(at, reason),
            _ => {}
        }
    }

    fn first_answer(&mut self, at: usize, answer: &str, desk: &mut Desk) {
        let sdp = Description::parse(answer).unwrap_or_default();
        let is_multicast = sdp.media.iter().zip(&self.components).all(|(media, it)| {
            let group = sdp.group_of(media).map(|(group, _)| *group.ip());
            media.port == Port::Number(0) || group == Some(it.group)
        });
        match self.members[at].dialog() {
            Some(dialog) if !is_multicast => self.clear_for_bridge(at, dialog, desk),
            _ => self.read(at, answer, Stage::Accepted),
        }
    }

    fn clear_for_bridge(&mut self, at: usize, dialog: DialogId, desk: &mut Desk) {
        desk.sip(Command::HangUp { dialog });
        self.needs_bridge(at, Link::Clearing);
    }

    /// Takes a party's SDP. One that cannot be read accepts nothing.
    fn read(&mut self, at: usize, sdp: &str, next: Stage) {
        let member = &mut self.members[at];
        member.read(
            &Description::parse(sdp).unwrap_or_default(),
            &self.components,
        );
        member.stage = next;
        member.prune(&self.components);
        if member.role == Role::Initiator {
            for (at, take) in member.takes() {
                self.components[at].qos = take.qos;
            }
        }
    }

    fn handle_offer(
        &mut self,
        at: usize,
        dialog: DialogId,
        offer: Option<String>,
        desk: &mut Desk,
    ) {
        let member = &mut self.members[at];
        match (member.role, member.stage, offer) {
            // An invitee reports its own resources.
            (Role::Invitee, stage, Some(offer)) => {
                self.read(at, &offer, stage);
                let outcome = Ok(self.sdp_for(at));
                desk.sip(Command::AnswerOffer { dialog, outcome });
            }
            (_, Stage::Accepted, None) => member.stage = Stage::Confirming,
            // After a PRACK without an offer, which has its 200 at once, an UPDATE may come early.
            (_, Stage::Accepted | Stage::Confirming, Some(offer)) => {
                self.read(at, &offer, Stage::Confirming)
            }
            (_, Stage::Confirmed, Some(offer)) => self.read(at, &offer, Stage::Updating),
            (_, _, Some(_)) => {
                let outcome = Err(Status::SERVER_ERROR);
                desk.sip(Command::AnswerOffer { dialog, outcome });
            }
            (_, _, None) => {}
        }
    }

    fn handle_end(&mut self, at: usize, reason: EndReason) {
        let member = &mut self.members[at];
        let status = match reason {
            EndReason::Refused(Status(420 | 421 | 488 | 606))
                if member.role == Role::Invitee && member.stage == Stage::Invited =>
            {
                return self.needs_bridge(at, Link::Unbridged);
            }
            EndReason::Refused(status) => status,
            EndReason::NoAck | EndReason::Expired => Status::REQUEST_TIMEOUT,
            EndReason::Local | EndReason::Bye | EndReason::Cancelled => Status::REQUEST_TERMINATED,
        };
        member.link = Link::Ended;
        member.dismiss(status);
    }
}
