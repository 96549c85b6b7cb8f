//! A call between two phones, or between a phone and a SIP user.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use sdp::Direction;
use sip_agent::{Command, DialogId, Event, Status};
use store::Record;
use tracing::Span;

use super::audio::{Audio, Law};
use super::commands::{Path, Tone};
use super::{Party, Phone, Phones, SipParty};
use crate::call::{ANSWER_WAIT, CallId, SipLeg, status_after};
use crate::ledger::Stage;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    New,
    /// The caller is choosing its address and codec.
    Reserving,
    /// The callee is being added, or invited.
    Offering,
    Ringing,
    /// The tones are being stopped, and the path opened both ways.
    Opening,
    Active,
    /// The phones' contexts are being subtracted.
    Releasing,
}

#[derive(Debug)]
pub(crate) struct PhoneCall {
    id: CallId,
    pub span: Span,
    pub deadline: Option<Instant>,
    /// For a caller who waits when the call is released.
    status: Status,
    state: State,
    caller: Party,
    callee: Party,
    max_duration: Duration,
}

impl PhoneCall {
    pub fn new(
        id: CallId,
        caller: Party,
        callee: Party,
        max_duration: Duration,
        now: Instant,
    ) -> Self {
        Self {
            id,
            span: tracing::error_span!(parent: None, "call", call = id.0),
            deadline: Some(now + ANSWER_WAIT),
            status: Status::OK,
            state: State::New,
            caller,
            callee,
            max_duration,
        }
    }

    pub fn phones(&self) -> impl Iterator<Item = SocketAddr> + use<> {
        self.caller.phone().into_iter().chain(self.callee.phone())
    }

    fn sip(&mut self) -> Option<&mut SipParty> {
        match (&mut self.caller, &mut self.callee) {
            (Party::Sip(sip), _) | (_, Party::Sip(sip)) => Some(sip),
            _ => None,
        }
    }

    pub fn dialog(&mut self) -> Option<DialogId> {
        self.sip().map(|sip| sip.dialog)
    }

    pub fn poll_sip(&mut self) -> Option<Command> {
        self.sip()?.commands.pop_front()
    }

    pub fn stage(&self) -> Stage {
        match self.state {
            State::Active => Stage::Active,
            State::Releasing => Stage::Ending(self.status),
            _ => Stage::SettingUp,
        }
    }

    pub fn describe(&self, phones: &Phones, record: &mut Record) {
        if let Some(audio) = self.callee.audio(self.id, phones) {
            record.codecs = Vec::from_iter(audio.law.format().name().map(str::to_owned));
        }
        let mut parties = self.phones().filter_map(|address| phones.get(&address));
        if let Some((phone, it)) =
            parties.find_map(|phone| Some((phone, phone.connection(self.id)?)))
        {
            (record.gateway, record.context) =
                (Some(phone.address.to_string()), Some(it.context.0));
            record.terminations = vec![it.rtp.to_string()];
        }
    }

    pub fn is_setting_up(&self) -> bool {
        self.state < State::Active
    }

    /// Whether it has ended, and each phone has confirmed that or been given up.
    pub fn is_released(&self, phones: &Phones) -> bool {
        self.state == State::Releasing && !self.any_phone(phones, |phone| phone.holds(self.id))
    }

    fn any_phone(&self, phones: &Phones, test: impl Fn(&Phone) -> bool) -> bool {
        self.phones()
            .filter_map(|address| phones.get(&address))
            .any(test)
    }

    pub fn relocate(&mut self, from: SocketAddr, to: SocketAddr) {
        for party in [&mut self.caller, &mut self.callee] {
            if party.phone() == Some(from) {
                *party = Party::Phone(to);
            }
        }
    }

    /// Moves the call on as far as its parties allow, and tells the phones what it needs of them.
    pub fn advance(&mut self, phones: &mut Phones, now: Instant) {
        if let Some(status) = self.parting(phones) {
            let why = match status {
                Status::REQUEST_TERMINATED => "a phone has hung up",
                _ => "a phone has failed or restarted",
            };
            self.release(status, why, phones);
        }
        while let Some(next) = self.step(phones, now) {
            tracing::debug!(from = ?self.state, to = ?next, "call state");
            self.state = next;
        }
    }

    fn parting(&self, phones: &Phones) -> Option<Status> {
        let caller = (self.state >= State::Reserving).then_some(&self.caller);
        let callee = (self.state >= State::Offering).then_some(&self.callee);
        caller
            .into_iter()
            .chain(callee)
            .find_map(|party| party.parting(self.id, phones))
    }

    fn step(&mut self, phones: &mut Phones, now: Instant) -> Option<State> {
        match self.state {
            State::New => {
                let path = Path {
                    direction: Direction::ReceiveOnly,
                    laws: Law::ALL.into(),
                    remote: None,
                };
                self.engage(&self.caller, path, Tone::None, phones);
                Some(State::Reserving)
            }
            State::Reserving => self.offer(phones),
            State::Offering if self.callee.is_alerted(self.id, phones) => self.alert(phones),
            State::Ringing if self.callee.has_answered(phones) => self.open(phones),
            State::Opening if !self.any_phone(phones, |phone| !phone.is_settled()) => {
                self.connect(phones, now)
            }
            _ => None,
        }
    }

    fn engage(&self, party: &Party, path: Path, tone: Tone, phones: &mut Phones) {
        if let Some(phone) = party.phone().and_then(|address| phones.get_mut(&address)) {
            phone.engage(self.id, path, tone);
        }
    }

    fn offer(&mut self, phones: &mut Phones) -> Option<State> {
        let caller = self.caller.audio(self.id, phones)?;
        match &mut self.callee {
            Party::Sip(sip) => sip.invite(self.id, caller),
            Party::Phone(address) if phones.get(address).is_some_and(Phone::is_idle) => {
                self.engage(
                    &self.callee,
                    path_to(&caller, caller.laws()),
                    Tone::Ringing,
                    phones,
                );
            }
            Party::Phone(_) => {
                self.release(Status::BUSY_HERE, "the callee has become busy", phones);
                return None;
            }
        }
        Some(State::Offering)
    }

    fn alert(&mut self, phones: &mut Phones) -> Option<State> {
        if let Party::Sip(sip) = &mut self.caller {
            sip.commands.push_back(Command::Ring { dialog: sip.dialog });
        }
        let path = Path {
            direction: Direction::ReceiveOnly,
            laws: vec![self.caller.audio(self.id, phones)?.law],
            remote: self
                .callee
                .audio(self.id, phones)
                .and_then(|callee| callee.destination()),
        };
        self.engage(&self.caller, path, Tone::Ringing, phones);
        Some(State::Ringing)
    }

    fn open(&mut self, phones: &mut Phones) -> Option<State> {
        let (caller, callee) = (
            self.caller.audio(self.id, phones)?,
            self.callee.audio(self.id, phones)?,
        );
        for (party, other) in [(&self.caller, &callee), (&self.callee, &caller)] {
            self.engage(party, path_to(other, vec![callee.law]), Tone::None, phones);
        }
        Some(State::Opening)
    }

    fn connect(&mut self, phones: &Phones, now: Instant) -> Option<State> {
        let callee = self.callee.audio(self.id, phones)?;
        tracing::info!(law = ?callee.law, "call connected");
        if let Party::Sip(sip) = &mut self.caller {
            sip.answer(self.id, callee);
        }
        self.deadline = now.checked_add(self.max_duration);
        Some(State::Active)
    }

    /// Ends both sides. `status` goes to a SIP caller who still waits, and picks a phone's tone.
    pub fn release(&mut self, status: Status, why: &str, phones: &mut Phones) {
        let tone = match self.state {
            State::Releasing => return,
            State::Active => {
                tracing::info!("releasing: {why}");
                Tone::after(Status::OK)
            }
            _ => {
                tracing::info!(status = status.0, "set-up failed: {why}");
                Tone::after(status)
            }
        };
        (self.state, self.status, self.deadline) = (State::Releasing, status, None);
        for address in self.phones() {
            if let Some(phone) = phones
                .get_mut(&address)
                .filter(|phone| phone.is_in(self.id))
            {
                phone.clear(tone);
            }
        }
        if let Some(sip) = self.sip() {
            sip.commands.extend(sip.leg.end(sip.dialog, status));
        }
    }

    pub fn handle_timeout(&mut self, phones: &mut Phones) {
        match self.state {
            State::Active => self.release(
                Status::OK,
                "the call has reached its longest duration",
                phones,
            ),
            _ => self.release(Status::TEMPORARILY_UNAVAILABLE, "no answer", phones),
        }
    }

    /// One of its phones is slow or gone, which fails only a call in set-up.
    pub fn handle_silence(&mut self, phones: &mut Phones) {
        if self.is_setting_up() {
            self.release(Status::SERVER_TIMEOUT, "a phone does not answer", phones);
        }
    }

    pub fn handle_sip(&mut self, event: &Event, phones: &mut Phones) {
        let Some(sip) = self.sip() else { return };
        match event {
            Event::Invited { .. } => sip.commands.push_back(Command::Reject {
                dialog: sip.dialog,
                status: Status::NOT_ACCEPTABLE_HERE,
            }),
            Event::Progress { status, .. } => sip.rings |= *status != Status::TRYING,
            Event::Answered { answer, .. } if sip.leg == SipLeg::Inviting => {
                let has_g711 = sip.take_answer(answer.as_deref());
                if !has_g711 {
                    let why = "the SIP answer has no G.711";
                    self.release(Status::NOT_ACCEPTABLE_HERE, why, phones);
                }
            }
            Event::Ended { reason, .. } => {
                sip.leg = SipLeg::Ended;
                self.release(status_after(*reason), &format!("SIP: {reason:?}"), phones);
            }
            _ => {}
        }
    }
}

fn path_to(other: &Audio, laws: Vec<Law>) -> Path {
    Path {
        direction: other.counterpart(),
        laws,
        remote: other.destination(),
    }
}
