//! What SIP parties say: each event goes to its call, to the registrar, or starts a call.

use std::time::Instant;

use sip_agent::{
    BindingChange, Command, DialogId, Event, InstantMessage, MessageId, Registration,
    RegistrationId, Status,
};

use super::Controller;
use super::admission::shown_caller;
use crate::ledger::Job;

impl Controller {
    /// Takes an event of the SIP agent.
    pub fn handle_sip(&mut self, event: Event, now: Instant) {
        match event {
            Event::Invited { dialog, invitation } if self.is_new(dialog) => {
                self.handle_invitation(dialog, invitation, now)
            }
            Event::RegistrationRequested { id, registration } => {
                self.handle_registration(id, registration, now)
            }
            Event::MessageReceived { id, message } => self.forward_message(id, message),
            Event::Invited { dialog, .. }
            | Event::Confirmed { dialog }
            | Event::Progress { dialog, .. }
            | Event::Answered { dialog, .. }
            | Event::ChangeRefused { dialog, .. }
            | Event::Saved { dialog, .. }
            | Event::PictureRequested { dialog }
            | Event::Ended { dialog, .. } => self.handle_in_call(dialog, event, now),
            _ => _ = self.with_server(|it| it.handle_sip(event, now)),
        }
        self.settle(now);
    }

    fn is_new(&self, dialog: DialogId) -> bool {
        let is_conference = self
            .conferences
            .as_ref()
            .is_some_and(|it| it.server.owns(dialog));
        !is_conference && !self.by_dialog.contains_key(&dialog)
    }

    pub(super) fn handle_in_call(&mut self, dialog: DialogId, event: Event, now: Instant) {
        let Some(&id) = self.by_dialog.get(&dialog) else {
            self.with_server(|it| it.handle_sip(event, now));
            return;
        };
        let event = &event;
        if let Some(page) = self.ledger.page(id) {
            page.observe_event(dialog, event, now);
        }
        self.with_call(id, now, |call| call.handle_sip(dialog, event, now));
        self.with_relay(id, now, |call| call.handle_sip(dialog, event, now));
        self.with_phone_call(id, now, |call, phones| call.handle_sip(event, phones));
    }

    fn handle_registration(&mut self, id: RegistrationId, request: Registration, now: Instant) {
        let is_query = request.change == BindingChange::Update(Vec::new());
        let user = request.user.clone();
        let outcome = self.registrar.register(request, now);
        if outcome.is_ok() && !is_query {
            let clock = self.ledger.clock(now);
            let contacts = self.registrar.share(&user, &self.config.name, clock);
            self.ledger.order(Job::SaveContacts(user, contacts));
        }
        (self.commands).push_back(Command::AnswerRegistration { id, outcome });
    }

    fn forward_message(&mut self, id: MessageId, mut message: InstantMessage) {
        message.caller = shown_caller(&message.caller, message.account.as_deref()).into();
        let command = match self.registrar.locate(&message.callee) {
            Some(target) => Command::ForwardMessage {
                id,
                target,
                message,
            },
            None => Command::AnswerMessage {
                id,
                status: Status::NOT_FOUND,
            },
        };
        self.commands.push_back(command);
    }

    pub(super) fn next_dialog(&mut self) -> DialogId {
        self.calls_placed += 1;
        DialogId::outgoing(self.calls_placed)
    }
}
