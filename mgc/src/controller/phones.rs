//! IP phones and their calls: where a number leads, and the carrying out of what they ask for.

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::Mid;
use sip_agent::{DialogId, Invitation, Status};

use super::admission::{Refusal, offer_of};
use super::{Controller, Timer, schedule};
use crate::call::{CallId, Callee};
use crate::gateway::{Leftovers, Service};
use crate::ledger::Parties;
use crate::metrics::Origin;
use crate::mn;
use crate::phone::{Party, Phone, PhoneCall, Phones, SipParty, Tone};
use crate::requests::{Outcome, Purpose};

impl Controller {
    pub(super) fn add_phone(&mut self, address: SocketAddr, mid: &Mid, leftovers: Leftovers) {
        let number = self.directory.number_of(mid, address);
        match &number {
            Some(number) => self.directory.enter(number, address),
            None => {
                tracing::warn!(gateway = %address, %mid, "the phone has no number; give it one with --phone")
            }
        }
        let hotline = number
            .as_ref()
            .and_then(|number| self.directory.hotline(number));
        self.phones
            .insert(address, Phone::new(address, number, hotline, leftovers));
    }

    pub(super) fn remove_phone(&mut self, address: SocketAddr) -> Option<Phone> {
        let phone = self.phones.remove(&address)?;
        self.timers.cancel(&Timer::Phone(address));
        if let Some(number) = &phone.number {
            self.directory.remove(number, address);
        }
        Some(phone)
    }

    pub(super) fn relocate_phone(&mut self, from: SocketAddr, to: SocketAddr) {
        if let Some(mut phone) = self.remove_phone(from) {
            if let Some(number) = &phone.number {
                self.directory.enter(number, to);
            }
            phone.address = to;
            phone.span.record("gateway", tracing::field::display(to));
            self.phones.insert(to, phone);
        }
    }

    /// Gives a phone one input, and carries out whatever follows from it.
    pub(super) fn with_phone(
        &mut self,
        address: SocketAddr,
        now: Instant,
        input: impl FnOnce(&mut Phone),
    ) {
        let Some(phone) = self.phones.get_mut(&address) else {
            return;
        };
        phone.span.clone().in_scope(|| input(phone));
        if let Some(destination) = phone.poll_dialled() {
            let caller = phone.number.clone();
            self.handle_dialled(address, caller, &destination, now);
        }
        for id in self.gateways.calls(address) {
            self.with_phone_call(id, now, |_, _| {});
        }
        self.drive_phone(address, now);
    }

    fn drive_phone(&mut self, address: SocketAddr, now: Instant) {
        let Some(phone) = self.phones.get_mut(&address) else {
            return;
        };
        if let Some(action) = phone.poll_request(|| self.directory.digit_map()) {
            self.requests
                .send(address, Purpose::Phone, vec![action], now);
        }
        schedule(
            &mut self.timers,
            Timer::Phone(address),
            phone.poll_timeout(),
        );
    }

    pub(super) fn handle_phone_outcome(
        &mut self,
        address: SocketAddr,
        outcome: &Outcome,
        now: Instant,
    ) {
        match outcome {
            Outcome::Reply(reply) => {
                self.with_phone(address, now, |phone| phone.handle_reply(reply, now));
                self.review_service(address, now);
            }
            Outcome::Slow => {}
            Outcome::Overdue => self.fail_set_ups(address, now),
            Outcome::Unanswered => self.with_phone(address, now, Phone::handle_no_reply),
        }
    }

    /// A phone is ready while it reports its hook.
    fn review_service(&mut self, address: SocketAddr, now: Instant) {
        let (Some(phone), Some(gateway)) = (self.phones.get(&address), self.gateways.get(address))
        else {
            return;
        };
        let service = if phone.is_faulty() {
            gateway.arming = true;
            Service::Arming
        } else if phone.is_armed() && std::mem::take(&mut gateway.arming) {
            phone.span.in_scope(|| tracing::info!("phone ready"));
            self.requests
                .send(address, Purpose::Tidy, vec![mn::arm_inactivity()], now);
            Service::Ready
        } else {
            return;
        };
        if gateway.service() != Service::Draining {
            self.gateways.set_service(address, service);
        }
    }

    fn handle_dialled(
        &mut self,
        address: SocketAddr,
        caller: Option<String>,
        callee: &str,
        now: Instant,
    ) {
        let id = self.next_call_id();
        let admitted = self.admit(
            id,
            Parties::new(Origin::Phone, caller.as_deref(), callee),
            now,
        );
        match admitted.and_then(|()| self.route(id, caller.clone(), callee)) {
            Ok(party) => {
                tracing::info!(call = id.0, gateway = %address, caller, callee, "call from a phone");
                self.begin_phone_call(id, Party::Phone(address), party, now);
            }
            Err((status, why)) => {
                tracing::info!(gateway = %address, caller, callee, status = status.0, "phone call refused: {why}");
                self.close_with(id, status, now);
                if let Some(phone) = self.phones.get_mut(&address) {
                    phone.clear(Tone::after(status));
                }
            }
        }
    }

    fn route(
        &mut self,
        id: CallId,
        caller: Option<String>,
        callee: &str,
    ) -> Result<Party, Refusal> {
        if self.directory.knows(callee) {
            return self.free_phone(callee);
        }
        let target = self.find_sip_party(id, callee);
        let target = target.ok_or((Status::NOT_FOUND, "no phone or SIP user has this number"))?;
        Ok(SipParty::callee(
            self.next_dialog(),
            Callee {
                target,
                caller,
                hops: None,
            },
        ))
    }

    fn free_phone(&mut self, number: &str) -> Result<Party, Refusal> {
        let is_ready = |address: &SocketAddr| {
            self.gateways
                .get(*address)
                .is_some_and(|gateway| gateway.service() == Service::Ready)
        };
        let address = self.directory.locate(number).filter(is_ready);
        let address = address.ok_or((
            Status::TEMPORARILY_UNAVAILABLE,
            "the phone is not in service",
        ))?;
        match self.phones.get(&address).is_some_and(Phone::is_idle) {
            true => Ok(Party::Phone(address)),
            false => Err((Status::BUSY_HERE, "the phone is busy")),
        }
    }

    pub(super) fn invite_phone(
        &mut self,
        id: CallId,
        dialog: DialogId,
        invitation: &Invitation,
        number: &str,
        now: Instant,
    ) -> Result<(), Refusal> {
        let offer = offer_of(invitation)?
            .ok_or((Status::NOT_ACCEPTABLE_HERE, "the INVITE has no offer"))?;
        let caller = SipParty::caller(dialog, &offer)
            .ok_or((Status::NOT_ACCEPTABLE_HERE, "the offer has no G.711"))?;
        let callee = self.free_phone(number)?;
        self.begin_phone_call(id, caller, callee, now);
        Ok(())
    }

    fn begin_phone_call(&mut self, id: CallId, caller: Party, callee: Party, now: Instant) {
        let mut call = PhoneCall::new(id, caller, callee, self.config.max_call_duration, now);
        self.add_dialogs(id, call.dialog());
        let phones = call.phones();
        self.phone_calls.insert(id, call);
        phones.for_each(|address| self.attach(id, address, now));
        self.with_phone_call(id, now, |_, _| {});
    }

    /// Gives a call one input, and carries out whatever follows from it.
    pub(super) fn with_phone_call(
        &mut self,
        id: CallId,
        now: Instant,
        input: impl FnOnce(&mut PhoneCall, &mut Phones),
    ) {
        let Some(call) = self.phone_calls.get_mut(&id) else {
            return;
        };
        let _in_call = call.span.clone().entered();
        input(call, &mut self.phones);
        call.advance(&mut self.phones, now);
        let commands = std::iter::from_fn(|| call.poll_sip());
        self.commands
            .extend(commands.inspect(|it| self.ledger.observe(id, it)));
        self.ledger.follow(id, call.stage(), now, |record| {
            call.describe(&self.phones, record);
            None
        });
        schedule(&mut self.timers, Timer::PhoneCall(id), call.deadline);
        let released = call.is_released(&self.phones);
        for address in call.phones() {
            self.drive_phone(address, now);
        }
        if released {
            self.remove_phone_call(id);
        }
    }

    fn remove_phone_call(&mut self, id: CallId) {
        let Some(call) = self.phone_calls.remove(&id) else {
            return;
        };
        self.close(id);
        for address in call.phones() {
            if let Some(gateway) = self.gateways.get(address) {
                gateway.calls.remove(&id);
            }
        }
    }
}
