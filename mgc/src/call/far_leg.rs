//! A second SIP dialog in the place of a line: a CLEARMODE trunk, or a plain phone in a conference.

use std::net::IpAddr;
use std::time::Instant;

use h248_codec::{Media, StreamId};
use sdp::Description;
use sip_agent::{Command, DialogId, Event, Status};

use super::clearmode::{Clearmode, End};
use super::{Call, Callee, Circuit, SipLeg, status_after};
use crate::mn;
use crate::relay::passed_on;
use crate::session::Session;

/// What the dialog's media are.
#[derive(Debug)]
pub(super) enum Carriage {
    Clearmode(Clearmode),
    /// With the streams that the gateway has been given.
    Plain(Session, Vec<StreamId>),
}

#[derive(Debug)]
pub(crate) struct FarLeg {
    pub(super) dialog: DialogId,
    pub(super) leg: SipLeg,
    /// Whom to invite, if the call goes out.
    callee: Option<Callee>,
    pub(super) carriage: Carriage,
    /// The gateway has yet to be told of the far party's last description.
    pub(super) is_stale: bool,
}

impl FarLeg {
    pub fn trunk(dialog: DialogId, leg: SipLeg, bearer: Clearmode) -> Self {
        Self {
            dialog,
            leg,
            callee: None,
            carriage: Carriage::Clearmode(bearer),
            is_stale: false,
        }
    }

    pub fn to_trunk(dialog: DialogId, callee: Callee) -> Self {
        Self {
            callee: Some(callee),
            ..Self::trunk(dialog, SipLeg::Planned, Clearmode::default())
        }
    }

    /// The phone is offered the media of `group`.
    pub fn to_phone(dialog: DialogId, callee: Callee, group: &Session) -> Self {
        let session = group.mirrored();
        let streams = session
            .bridges
            .iter()
            .map(|it| mn::stream_of(it.codec))
            .collect();
        Self {
            carriage: Carriage::Plain(session, streams),
            ..Self::to_trunk(dialog, callee)
        }
    }

    /// The same outgoing leg, for another gateway.
    pub(super) fn afresh(&self, session: &Session) -> Option<Self> {
        Some(match self.carriage {
            Carriage::Clearmode(_) => Self::to_trunk(self.dialog, self.callee.clone()?),
            Carriage::Plain(..) => Self::to_phone(self.dialog, self.callee.clone()?, session),
        })
    }

    /// The streams of its termination.
    pub(super) fn media(&mut self, gateway: IpAddr) -> Media {
        self.is_stale = false;
        match &self.carriage {
            Carriage::Clearmode(bearer) => mn::bearer_media(bearer.descriptors(gateway)),
            Carriage::Plain(session, streams) => mn::rtp_media(&session.bridges, streams, gateway),
        }
    }

    /// Takes the addresses that the gateway has chosen. `None` if there are none.
    pub(super) fn take_local(&mut self, media: &Media) -> Option<()> {
        match &mut self.carriage {
            Carriage::Clearmode(bearer) => {
                let local = Description::parse(media.streams.first()?.local.as_deref()?).ok()?;
                bearer.local = Some(End::find(&local)?);
                Some(())
            }
            Carriage::Plain(session, _) => session.take_locals(media),
        }
    }

    /// Takes the far party's offer or answer. `None` if it has nothing that fits `near`.
    fn take_remote(&mut self, theirs: &str, is_offer: bool, near: &Session) -> Option<()> {
        let theirs = Description::parse(theirs).ok()?;
        match &mut self.carriage {
            Carriage::Clearmode(bearer) => bearer.remote = Some(End::find(&theirs)?),
            Carriage::Plain(session, _) => {
                let mut next = match is_offer {
                    true => session.revised(&theirs),
                    false => session.clone(),
                };
                if !is_offer {
                    next.take_answer(&theirs);
                }
                next.keep_reserved();
                next.keep_shared_with(near);
                next.bridges.first()?;
                *session = next;
            }
        }
        self.is_stale = true;
        Some(())
    }

    /// The INVITE of an outgoing call, or else a 200.
    pub(super) fn speak(&mut self, id: u64, is_offer: bool) -> Option<Command> {
        let sdp = match &mut self.carriage {
            Carriage::Clearmode(bearer) => bearer.description()?,
            Carriage::Plain(session, _) if is_offer => session.offer(id)?,
            Carriage::Plain(session, _) => session.answer(id)?,
        };
        match self.leg {
            SipLeg::Planned => {
                self.leg = SipLeg::Inviting;
                Some(self.callee.as_ref()?.invite(self.dialog, sdp))
            }
            SipLeg::Offered | SipLeg::Established => {
                self.leg = SipLeg::Established;
                Some(Command::Answer {
                    dialog: self.dialog,
                    answer: sdp,
                })
            }
            SipLeg::Inviting | SipLeg::Ended => None,
        }
    }
}

impl Call {
    pub(super) fn far_leg(&mut self) -> Option<&mut FarLeg> {
        match &mut self.circuit {
            Circuit::Sip(far) => Some(far),
            Circuit::Video | Circuit::Voice => None,
        }
    }

    pub(super) fn speak_to_far_leg(&mut self, is_offer: bool) {
        let id = self.id.0.into();
        let command = self.far_leg().and_then(|far| far.speak(id, is_offer));
        self.commands.extend(command);
    }

    pub(super) fn handle_far_leg(&mut self, event: &Event, now: Instant) {
        let Circuit::Sip(far) = &mut self.circuit else {
            return;
        };
        let status = Status::NOT_ACCEPTABLE_HERE;
        match event {
            Event::Progress { status, .. } if *status != Status::TRYING => self.ring_sip(),
            Event::Answered { answer, .. } if far.leg != SipLeg::Ended => {
                far.leg = SipLeg::Established;
                let taken = answer
                    .as_ref()
                    .and_then(|it| far.take_remote(it, false, &self.session));
                match (taken, &far.carriage) {
                    (None, _) => {
                        self.release(status, "the far party's answer has no usable format", now)
                    }
                    (_, Carriage::Plain(theirs, _)) => self.session.keep_shared_with(theirs),
                    (_, Carriage::Clearmode(_)) => {}
                }
            }
            Event::Invited { invitation, .. } => match &invitation.offer {
                Some(offer) if far.take_remote(offer, true, &self.session).is_none() => {
                    let dialog = far.dialog;
                    self.commands.push_back(Command::Reject { dialog, status });
                }
                offer => self.speak_to_far_leg(offer.is_none()),
            },
            Event::Ended { reason, .. } => {
                far.leg = SipLeg::Ended;
                let status = passed_on(status_after(*reason));
                self.release(status, &format!("the far party: {reason:?}"), now);
            }
            _ => {}
        }
    }
}
