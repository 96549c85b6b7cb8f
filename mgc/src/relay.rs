//! A call between two SIP parties. Their descriptions pass unchanged, so media need no gateway.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use sdp::{Description, Port};
use sip_agent::{Command, DialogId, Event, Status};
use store::Record;
use tracing::Span;

use crate::call::{ANSWER_WAIT, CallId, Callee, SipLeg, status_after};
use crate::ledger::{Resumable, Stage};

const CALLER: usize = 0;
const CALLEE: usize = 1;

/// An INVITE or re-INVITE on its way from one party to the other (RFC 3264).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Exchange {
    asker: usize,
    awaits: Awaits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Awaits {
    Answer,
    /// The request had no offer.
    Offer,
    /// The asker's ACK, which answers that offer.
    Acknowledgement,
}

#[derive(Debug)]
pub(crate) struct Relay {
    pub span: Span,
    pub stage: Stage,
    pub deadline: Option<Instant>,
    pub commands: VecDeque<Command>,
    dialogs: [DialogId; 2],
    legs: [SipLeg; 2],
    exchange: Option<Exchange>,
    /// The latest answer.
    answer: Option<Description>,
    max_duration: Duration,
}

impl Relay {
    /// Between dialogs that are up.
    pub fn resumed(id: CallId, dialogs: [DialogId; 2], left: Duration, now: Instant) -> Self {
        Self {
            span: tracing::error_span!("call", call = id.0),
            stage: Stage::Active,
            deadline: now.checked_add(left),
            commands: VecDeque::new(),
            dialogs,
            legs: [SipLeg::Established; 2],
            exchange: None,
            answer: None,
            max_duration: left,
        }
    }

    pub fn new(
        id: CallId,
        dialogs: [DialogId; 2],
        callee: Callee,
        offer: Option<&str>,
        max_duration: Duration,
        now: Instant,
    ) -> Self {
        Self {
            stage: Stage::SettingUp,
            deadline: Some(now + ANSWER_WAIT),
            commands: [callee.invite(dialogs[CALLEE], offer.unwrap_or_default().into())].into(),
            legs: [SipLeg::Offered, SipLeg::Inviting],
            exchange: Some(Exchange::new(CALLER, offer)),
            ..Self::resumed(id, dialogs, max_duration, now)
        }
    }

    pub fn handle_sip(&mut self, from: DialogId, event: &Event, now: Instant) {
        let side = usize::from(from == self.dialogs[CALLEE]);
        let dialog = self.dialogs[1 - side];
        match event {
            Event::Progress { status, answer, .. }
                if *status != Status::TRYING && self.stage == Stage::SettingUp =>
            {
                let (status, answer) = (*status, answer.clone());
                self.commands.push_back(Command::Progress {
                    dialog,
                    status,
                    answer,
                });
            }
            Event::Answered { answer, .. } => self.pass_description(side, answer.clone(), now),
            Event::Invited { .. } if self.exchange.is_some() => {
                self.commands.push_back(Command::Reject {
                    dialog: from,
                    status: Status::REQUEST_PENDING,
                })
            }
            Event::Invited { invitation, .. } => {
                self.exchange = Some(Exchange::new(side, invitation.offer.as_deref()));
                let offer = invitation.offer.clone().unwrap_or_default();
                self.commands.push_back(Command::Reinvite { dialog, offer });
            }
            Event::ChangeRefused { status, .. }
                if self.exchange.take_if(|it| it.asker != side).is_some() =>
            {
                let status = passed_on(*status);
                self.commands.push_back(Command::Reject { dialog, status });
            }
            Event::PictureRequested { .. } => {
                self.commands.push_back(Command::RequestPicture { dialog })
            }
            Event::Ended { reason, .. } => {
                self.legs[side] = SipLeg::Ended;
                self.release(
                    passed_on(status_after(*reason)),
                    &format!("SIP: {reason:?}"),
                );
            }
            _ => {}
        }
    }

    fn pass_description(&mut self, side: usize, description: Option<String>, now: Instant) {
        let is_due =
            |it: &mut Exchange| (it.asker == side) == (it.awaits == Awaits::Acknowledgement);
        let Some(Exchange { asker, awaits }) = self.exchange.take_if(is_due) else {
            return;
        };
        self.legs[side] = SipLeg::Established;
        let Some(answer) = description else {
            return self.release(Status::NOT_ACCEPTABLE_HERE, "a party has sent no SDP");
        };
        let dialog = self.dialogs[1 - side];
        match awaits {
            Awaits::Offer => {
                let awaits = Awaits::Acknowledgement;
                self.exchange = Some(Exchange { asker, awaits });
            }
            _ => self.answer = Description::parse(&answer).ok(),
        }
        self.commands.push_back(match awaits {
            Awaits::Acknowledgement => Command::Acknowledge { dialog, answer },
            _ => Command::Answer { dialog, answer },
        });
        if self.stage == Stage::SettingUp {
            tracing::info!("call connected");
            (self.stage, self.legs[CALLER]) = (Stage::Active, SipLeg::Established);
            self.deadline = now.checked_add(self.max_duration);
        }
    }

    pub fn handle_timeout(&mut self) {
        match self.stage {
            Stage::Active => self.release(Status::OK, "the call has reached its longest duration"),
            _ => self.release(Status::TEMPORARILY_UNAVAILABLE, "no answer"),
        }
    }

    /// Ends both legs. `status` goes to a caller who still waits.
    pub fn release(&mut self, status: Status, why: &str) {
        tracing::info!(status = status.0, "releasing: {why}");
        for (leg, dialog) in self.legs.iter_mut().zip(self.dialogs) {
            self.commands.extend(leg.end(dialog, status));
        }
        (self.stage, self.deadline) = (Stage::Ending(status), None);
    }

    pub fn describe(&self, record: &mut Record) -> Option<Resumable> {
        if let Some(answer) = &self.answer {
            let taken = answer.media.iter().filter(|it| it.port != Port::Number(0));
            let codecs = taken.filter_map(|media| media.formats.first()?.name());
            record.codecs = codecs.map(str::to_owned).collect();
        }
        (self.stage == Stage::Active).then_some(Resumable::Relay)
    }
}

impl Exchange {
    fn new(asker: usize, offer: Option<&str>) -> Self {
        let awaits = offer.map_or(Awaits::Offer, |_| Awaits::Answer);
        Self { asker, awaits }
    }
}

/// Some refusals mean something only between neighbours, or only with their headers. A 503 from
/// us would say that we ourselves are out of service (RFC 3261 16.7).
pub(crate) fn passed_on(status: Status) -> Status {
    match status.0 {
        300..=399 => Status::TEMPORARILY_UNAVAILABLE,
        401 | 407 => Status::FORBIDDEN,
        405 | 420..=423 | 503 => Status::BAD_GATEWAY,
        _ => status,
    }
}
