//! A phone that can join multicast groups, as initiator, invitee or late joiner.

mod call;
mod media;

use std::collections::VecDeque;
use std::time::Instant;

use sdp::Description;
use sip_agent::{
    Command, DialogId, EndReason, Event, Extensions, Invitation, Need, Scope, Status, Target,
};

use self::call::{Call, Reservation, State};
use self::media::Session;
pub use self::media::{Profile, Stream};
use crate::Participant;
use crate::roster::View;

/// What a phone asks of its user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PartyOutput {
    /// A command for the SIP agent.
    Sip(Command),
    /// Ring, until [`Party::accept`], [`Party::refuse`] or the end.
    Ring {
        /// The initiator.
        caller: String,
    },
    /// An invitee rings.
    Ringback,
    /// The call is up.
    Connected,
    /// Join this group. Send nothing to it yet.
    Join(Stream),
    /// Stop sending to this group, and leave it.
    Leave(Stream),
    /// The component has a receiver: start sending.
    Send(Stream),
    /// It has none any more: stop sending.
    Pause(Stream),
    /// The call is over, and the phone is free for another.
    Ended(EndReason),
}

/// One phone, with one call at a time.
///
/// After [`new`](Self::new) and every other call that changes it, drain
/// [`poll_output`](Self::poll_output), and wake it at [`poll_timeout`](Self::poll_timeout).
#[derive(Debug)]
pub struct Party {
    profile: Profile,
    call: Option<Call>,
    conference: Option<String>,
    view: View,
    outputs: VecDeque<PartyOutput>,
}

impl Party {
    /// An idle phone. Its first output lets the agent take calls with extensions.
    pub fn new(profile: Profile) -> Self {
        let every_callee = Scope {
            callees: Vec::new(),
            prefix: Some(String::new()),
        };
        Self {
            profile,
            call: None,
            conference: None,
            view: View::default(),
            outputs: [PartyOutput::Sip(Command::Extend(every_callee))].into(),
        }
    }

    /// Calls the factory with `invitees`, or a group or a running conference with none. A phone that
    /// has a call ignores this.
    pub fn call(&mut self, dialog: DialogId, target: Target, invitees: &[String]) {
        if self.call.is_some() {
            return;
        }
        let mut call = self.begin(dialog, State::Calling);
        let extensions = Extensions {
            reliability: Need::Required,
            preconditions: (self.profile.reservation).map_or(Need::Supported, |_| Need::Required),
            recipients: invitees.to_vec(),
            ..Extensions::default()
        };
        self.sip(Command::InviteExtended {
            dialog,
            target,
            caller: Some(self.profile.user.clone()),
            offer: call.session.first_offer(&self.profile),
            hops: None,
            extensions,
        });
        self.call = Some(call);
    }

    /// Picks up a call that rings.
    pub fn accept(&mut self) {
        if let Some(call) = self.call.as_mut().filter(|it| it.state == State::Ringing) {
            call.state = State::Connected;
            let (dialog, answer) = (call.dialog, String::new());
            self.sip(Command::Answer { dialog, answer });
            self.outputs.push_back(PartyOutput::Connected);
            self.follow();
        }
    }

    /// Refuses a call that has not been picked up.
    pub fn refuse(&mut self, status: Status) {
        let state = self.call.as_ref().map(|call| &call.state);
        if matches!(state, Some(State::Invited { .. } | State::Ringing)) {
            self.leave(|dialog| Command::Reject { dialog, status });
        }
    }

    /// Ends the call in any state.
    pub fn hang_up(&mut self) {
        self.leave(|dialog| Command::HangUp { dialog });
    }

    /// Takes an event of the SIP agent.
    pub fn handle_sip(&mut self, event: Event, now: Instant) {
        let is_ours = (self.call.as_ref()).is_some_and(|it| Some(it.dialog) == event.dialog());
        match event {
            Event::Ended { reason, .. } if is_ours => {
                self.call
                    .iter_mut()
                    .for_each(|it| it.state = State::Leaving);
                self.follow();
                self.call = None;
                self.outputs.push_back(PartyOutput::Ended(reason));
            }
            _ if is_ours => self
                .handle_in_call(event, now)
                .unwrap_or_else(|| self.hang_up()),
            Event::Invited { dialog, invitation } => {
                if let Err(status) = self.handle_invitation(dialog, invitation) {
                    self.sip(Command::Reject { dialog, status });
                }
            }
            _ => {}
        }
        self.handle_timeout(now);
    }

    /// Finishes a reservation that is due.
    pub fn handle_timeout(&mut self, now: Instant) {
        let is_due = self.poll_timeout().is_some_and(|due| due <= now);
        let Some(call) = &mut self.call else {
            return;
        };
        if is_due {
            call.reservation = Reservation::Made;
        }
        let dialog = call.dialog;
        match &call.state {
            _ if call.reservation != Reservation::Made => {}
            State::Waiting if call.session.has_promised() => {
                call.state = State::Offering;
                let offer = call.session.next_offer(&self.profile, true);
                self.sip(Command::Offer { dialog, offer });
            }
            State::Invited { caller } if call.is_chosen && call.session.is_other_side_ready() => {
                let caller = caller.clone();
                call.state = State::Ringing;
                self.sip(Command::Ring { dialog });
                self.outputs.push_back(PartyOutput::Ring { caller });
            }
            _ => {}
        }
        self.follow();
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        match self.call.as_ref()?.reservation {
            Reservation::Until(due) => Some(due),
            Reservation::Needed | Reservation::Made => None,
        }
    }

    /// The next thing to do.
    pub fn poll_output(&mut self) -> Option<PartyOutput> {
        self.outputs.pop_front()
    }

    /// The user part of the last conference's URI, which a late joiner calls.
    pub fn conference(&self) -> Option<&str> {
        self.conference.as_deref()
    }

    /// The parties of the last conference, this one among them.
    pub fn participants(&self) -> &[Participant] {
        &self.view.participants
    }

    fn sip(&mut self, command: Command) {
        self.outputs.push_back(PartyOutput::Sip(command));
    }

    fn begin(&mut self, dialog: DialogId, state: State) -> Call {
        self.view = View::default();
        Call {
            dialog,
            state,
            session: Session::default(),
            reservation: (self.profile.reservation)
                .map_or(Reservation::Made, |_| Reservation::Needed),
            is_chosen: false,
            joined: Vec::new(),
        }
    }

    fn leave(&mut self, command: impl FnOnce(DialogId) -> Command) {
        if let Some(call) = self.call.as_mut().filter(|it| it.state != State::Leaving) {
            call.state = State::Leaving;
            let command = command(call.dialog);
            self.sip(command);
            self.follow();
        }
    }

    fn handle_invitation(
        &mut self,
        dialog: DialogId,
        invitation: Invitation,
    ) -> Result<(), Status> {
        if self.call.is_some() {
            return Err(Status::BUSY_HERE);
        } else if invitation.extensions.reliability == Need::Absent {
            return Err(Status::EXTENSION_REQUIRED);
        }
        let caller = invitation.caller;
        let mut call = self.begin(dialog, State::Invited { caller });
        self.conference = invitation.extensions.focus;
        let answer = call.answer(&self.profile, &invitation.offer.unwrap_or_default());
        self.sip(Command::Progress {
            dialog,
            status: Status::SESSION_PROGRESS,
            answer: Some(answer.ok_or(Status::NOT_ACCEPTABLE_HERE)?),
        });
        self.call = Some(call);
        Ok(())
    }

    /// Gives nothing if the call cannot go on.
    fn handle_in_call(&mut self, event: Event, now: Instant) -> Option<()> {
        let (call, profile) = (self.call.as_mut()?, &self.profile);
        let dialog = call.dialog;
        match event {
            Event::Notified { state, .. } => _ = self.view.apply(&state),
            _ if call.state == State::Leaving => {}
            Event::EarlyAnswer { answer, focus, .. } => {
                self.conference = focus;
                (call.session).read(profile, &Description::parse(&answer).ok()?)?;
                call.state = State::Offering;
                let offer = call
                    .session
                    .next_offer(profile, call.reservation == Reservation::Made);
                self.sip(Command::Offer { dialog, offer });
            }
            Event::OfferAnswered { outcome, .. } if call.state == State::Offering => {
                (call.session).read(profile, &Description::parse(&outcome.ok()?).ok()?)?;
                call.state = State::Waiting;
                call.choose(profile, now);
            }
            Event::OfferAnswered {
                outcome: Ok(answer),
                ..
            } => (call.session).read(profile, &Description::parse(&answer).ok()?)?,
            Event::Offered { offer, .. } => {
                call.choose(profile, now);
                if let Some(offer) = offer {
                    let outcome = call
                        .answer(profile, &offer)
                        .ok_or(Status::NOT_ACCEPTABLE_HERE);
                    self.sip(Command::AnswerOffer { dialog, outcome });
                }
            }
            Event::Progress { status, .. } if status == Status::RINGING => {
                self.outputs.push_back(PartyOutput::Ringback)
            }
            Event::Answered { .. } if call.state == State::Calling => return None,
            Event::Answered { .. } if call.state != State::Connected => {
                call.state = State::Connected;
                self.outputs.push_back(PartyOutput::Connected);
            }
            Event::Invited { .. } => {
                let status = Status::NOT_ACCEPTABLE_HERE;
                self.sip(Command::Reject { dialog, status });
            }
            _ => {}
        }
        Some(())
    }

    /// Joins, leaves, sends and pauses as the call and the other parties now require.
    fn follow(&mut self) {
        let Some(call) = &mut self.call else {
            return;
        };
        let wanted = match call.state {
            State::Connected => call.session.streams(),
            _ => Vec::new(),
        };
        let left = call.joined.extract_if(.., |it| !wanted.contains(&it.0));
        self.outputs.extend(left.map(|it| PartyOutput::Leave(it.0)));
        for stream in wanted {
            if !call.joined.iter().any(|it| it.0 == stream) {
                self.outputs.push_back(PartyOutput::Join(stream.clone()));
                call.joined.push((stream, false));
            }
        }
        for (stream, is_sent) in &mut call.joined {
            let listens =
                |it: &Participant| it.user != self.profile.user && it.receives(stream.label);
            let is_heard = stream.direction.sends() && self.view.participants.iter().any(listens);
            if std::mem::replace(is_sent, is_heard) != is_heard {
                let change = if is_heard {
                    PartyOutput::Send
                } else {
                    PartyOutput::Pause
                };
                self.outputs.push_back(change(stream.clone()));
            }
        }
    }
}
