//! The start and end of calls, and the carrying out of what they ask for.

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{ActionRequest, ContextId, ObservedEvent, RequestId, TerminationId};
use sdp::Description;
use sip_agent::{Command, DialogId, Invitation, Status};

use super::{Controller, Timer, schedule};
use crate::call::{Call, CallId, Callee, State};
use crate::metrics::Origin;
use crate::mn;
use crate::number::Number;
use crate::requests::Purpose;
use crate::session::Session;

/// Of a 3G caller's number; a longer one is treated as withheld.
const MAX_CALLER: usize = 64;

/// The status for a call that is not even started, and the reason for the log.
pub(super) type Refusal = (Status, &'static str);

pub(super) fn offer_of(invitation: &Invitation) -> Result<Description, Refusal> {
    let offer = invitation
        .offer
        .as_deref()
        .ok_or((Status::NOT_ACCEPTABLE_HERE, "the INVITE has no offer"))?;
    Description::parse(offer).map_err(|_| (Status::BAD_REQUEST, "the offer is not SDP"))
}

impl Controller {
    pub(super) fn handle_invitation(
        &mut self,
        dialog: DialogId,
        invitation: &Invitation,
        now: Instant,
    ) {
        let Invitation {
            call_id,
            callee,
            caller,
            peer,
            ..
        } = invitation;
        if let Some(&id) = self.by_dialog.get(&dialog) {
            if self.phone_calls.contains_key(&id) {
                let status = Status::NOT_ACCEPTABLE_HERE;
                self.commands.push_back(Command::Reject { dialog, status });
            }
            return self.with_call(id, now, |call| {
                call.handle_reoffer(invitation.offer.as_deref())
            });
        }
        match self.admit_invitation(dialog, invitation, now) {
            Ok(id) => tracing::info!(call = id.0, call_id, caller, callee, %peer, "call from SIP"),
            Err((status, why)) => {
                if let Some(suppressed) = self.complaints.allow(now) {
                    tracing::info!(
                        call_id,
                        callee,
                        status = status.0,
                        suppressed,
                        "SIP call refused: {why}"
                    );
                }
                self.metrics.count_call(Origin::Sip, status);
                self.commands.push_back(Command::Reject { dialog, status });
            }
        }
    }

    fn admit_invitation(
        &mut self,
        dialog: DialogId,
        invitation: &Invitation,
        now: Instant,
    ) -> Result<CallId, Refusal> {
        let number = Number::parse(&invitation.callee)
            .map_err(|status| (status, "the user is not a telephone number"))?;
        let digits = number.to_string();
        if self.directory.knows(&digits) {
            return self.invite_phone(dialog, invitation, &digits, now);
        }
        let gateway = self.gateways.choose();
        // While it is unknown, an offer is tried, and `mn324/caps` decides.
        let transcodes = gateway.and_then(|it| self.gateways.get(it)?.transcodes);
        let session = match invitation.offer {
            Some(_) => Session::offered(&offer_of(invitation)?, transcodes != Some(false)),
            None => Session::proposed(transcodes == Some(true)),
        };
        if session.bridges.is_empty() {
            return Err((
                Status::NOT_ACCEPTABLE_HERE,
                "the offer has no codec that the gateway carries or transcodes",
            ));
        }
        self.check_room()?;
        if gateway.is_none() && !self.gateways.expects_trunk() {
            return Err((Status::SERVICE_UNAVAILABLE, "no gateway is registered"));
        }
        let id = self.next_call_id();
        let call = Call::from_sip(
            id,
            dialog,
            number,
            session,
            self.config.max_call_duration,
            now,
        );
        self.begin(call, gateway, now);
        Ok(id)
    }

    pub(super) fn check_room(&self) -> Result<(), Refusal> {
        if self.stopping {
            Err((Status::SERVICE_UNAVAILABLE, "the controller is stopping"))
        } else if self.calls() >= self.config.max_calls {
            Err((Status::SERVICE_UNAVAILABLE, "max-calls is reached"))
        } else {
            Ok(())
        }
    }

    pub(super) fn handle_ring(
        &mut self,
        gateway: SocketAddr,
        line: &TerminationId,
        ring: &ObservedEvent,
        now: Instant,
    ) {
        // A line reports again when it is armed again. Its call arms it once more at the end.
        let holds_line = |id| {
            self.calls
                .get(id)
                .is_some_and(|call| call.line.as_ref() == Some(line))
        };
        if line.is_wildcard() || self.gateways.calls(gateway).iter().any(holds_line) {
            return;
        }
        let caller = ring
            .value("cli")
            .map(ToString::to_string)
            .filter(|cli| (1..=MAX_CALLER).contains(&cli.len()));
        let located = self.check_room().and_then(|()| {
            let target = self.registrar.locate(self.config.user_for(line));
            target.ok_or((
                Status::TEMPORARILY_UNAVAILABLE,
                "the user to ring is not registered",
            ))
        });
        match located {
            Ok(target) => {
                let (id, dialog) = (self.next_call_id(), self.next_dialog());
                tracing::info!(call = id.0, termination = %line, caller, callee = target.uri, "call from 3G");
                let transcodes = self.gateways.get(gateway).and_then(|it| it.transcodes);
                let call = Call::from_circuit(
                    id,
                    dialog,
                    line.clone(),
                    Callee { target, caller },
                    Session::proposed(transcodes == Some(true)),
                    self.config.max_call_duration,
                    now,
                );
                self.begin(call, Some(gateway), now);
            }
            Err((status, why)) => {
                tracing::info!(%gateway, termination = %line, caller, "3G call refused: {why}");
                self.metrics.count_call(Origin::Circuit, status);
                let refusal = ActionRequest::new(ContextId::NULL, [mn::refuse(line.clone())]);
                self.requests
                    .send(gateway, Purpose::Tidy, vec![refusal], now);
            }
        }
    }

    pub(super) fn next_dialog(&mut self) -> DialogId {
        self.calls_placed += 1;
        DialogId::outgoing(self.calls_placed)
    }

    pub(super) fn next_call_id(&mut self) -> CallId {
        loop {
            self.last_call = CallId(self.last_call.0.wrapping_add(1));
            let reserved =
                [RequestId(0), mn::RING_REQUEST, RequestId::ALL].contains(&self.last_call.into());
            let taken = self.calls.contains_key(&self.last_call)
                || self.phone_calls.contains_key(&self.last_call);
            if !reserved && !taken {
                return self.last_call;
            }
        }
    }

    fn begin(&mut self, call: Call, gateway: Option<SocketAddr>, now: Instant) {
        let id = call.id;
        self.by_dialog.insert(call.dialog, id);
        self.calls.insert(id, call);
        self.queued.insert(id);
        match gateway {
            Some(gateway) => self.assign(id, gateway, now),
            None => self.with_call(id, now, |_| {}),
        }
    }

    pub(super) fn assign_queued(&mut self, now: Instant) {
        while let (Some(&id), Some(gateway)) = (self.queued.first(), self.gateways.choose()) {
            self.assign(id, gateway, now);
        }
    }

    fn assign(&mut self, id: CallId, address: SocketAddr, now: Instant) {
        self.queued.remove(&id);
        self.attach(id, address, now);
        self.with_call(id, now, |call| call.assign(address, now));
    }

    /// Notes that a call depends on a gateway.
    pub(super) fn attach(&mut self, id: CallId, address: SocketAddr, now: Instant) {
        if let Some(gateway) = self.gateways.get(address) {
            gateway.calls.insert(id);
        }
        self.watch(address, now);
    }

    /// Gives a call one input, and carries out whatever follows from it.
    pub(super) fn with_call(&mut self, id: CallId, now: Instant, input: impl FnOnce(&mut Call)) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        let _in_call = call.span.clone().entered();
        let was_active = call.state == State::Active;
        input(call);
        if let (Some(action), Some(gateway)) = (call.poll_request(now), call.gateway) {
            self.requests
                .send(gateway, Purpose::Call(id), vec![action], now);
        }
        self.commands.extend(std::iter::from_fn(|| call.poll_sip()));
        schedule(&mut self.timers, Timer::Call(id), call.poll_timeout());
        match call.state {
            State::Active if !was_active => self
                .metrics
                .setup
                .observe((now - call.started).as_secs_f64()),
            State::Released => self.remove(id, now),
            _ => {}
        }
    }

    fn remove(&mut self, id: CallId, now: Instant) {
        let Some(call) = self.calls.remove(&id) else {
            return;
        };
        tracing::info!("call released");
        let origin = if call.is_from_sip() {
            Origin::Sip
        } else {
            Origin::Circuit
        };
        self.metrics.count_call(origin, call.status);
        self.by_dialog.remove(&call.dialog);
        self.queued.remove(&id);
        let Some(address) = call.gateway else { return };
        if let Some(gateway) = self.gateways.get(address) {
            gateway.calls.remove(&id);
        }
        if let Some(lines) = call.disarmed {
            self.requests
                .send(address, Purpose::Tidy, vec![mn::arm(lines)], now);
        }
    }
}
