//! Whether a new call is taken, and which kind of call it becomes.

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{ActionRequest, ContextId, ObservedEvent, TerminationId};
use sdp::Description;
use sip_agent::{Command, DialogId, Event, Invitation, Status};

use super::Controller;
use super::routing::Way;
use crate::call::{Call, CallId, Callee, Circuit, Clearmode, FarLeg, Origin, SipLeg};
use crate::gateway::Need;
use crate::ledger::{Cause, Parties};
use crate::number::Number;
use crate::requests::Purpose;
use crate::session::{Session, Terms};
use crate::{metrics, mn};

/// Of a 3G caller's number; a longer one is treated as withheld.
const MAX_CALLER: usize = 64;

/// The status for a call that is not even started, and the reason for the log.
pub(super) type Refusal = (Status, &'static str);

pub(super) fn offer_of(invitation: &Invitation) -> Result<Option<Description>, Refusal> {
    let offer = invitation.offer.as_deref().map(Description::parse);
    (offer.transpose()).map_err(|_| (Status::BAD_REQUEST, "the offer is not SDP"))
}

/// Who has logged in cannot pose as another, but can stay anonymous.
pub(super) fn shown_caller<'a>(from: &'a str, account: Option<&'a str>) -> &'a str {
    account
        .filter(|_| !from.eq_ignore_ascii_case("anonymous"))
        .unwrap_or(from)
}

impl Controller {
    pub(super) fn handle_invitation(
        &mut self,
        dialog: DialogId,
        invitation: Invitation,
        now: Instant,
    ) {
        let Invitation {
            call_id,
            callee,
            peer,
            ..
        } = &invitation;
        let account = invitation.account.as_deref();
        let (id, caller) = (
            self.next_call_id(),
            shown_caller(&invitation.caller, account),
        );
        // Rates go by the digits, whatever separators the caller wrote between them.
        let dialled = Number::parse(callee).map_or(callee.clone(), |it| it.to_string());
        let parties = Parties {
            call_id,
            account,
            ..Parties::new(metrics::Origin::Sip, Some(caller), &dialled)
        };
        let admitted = self.admit(id, parties, now);
        if admitted.is_ok() && self.with_server(|it| it.wants(&invitation)) == Some(true) {
            tracing::info!(call_id, caller, callee, %peer, "call to a conference");
            // Each party gets its record when it joins or fails.
            self.ledger.discard(id);
            self.with_server(|it| it.handle_sip(Event::Invited { dialog, invitation }, now));
            return;
        }
        match admitted.and_then(|()| self.place(id, dialog, &invitation, caller, now)) {
            Ok(()) => tracing::info!(call = id.0, call_id, caller, callee, %peer, "call from SIP"),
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
                self.close_with(id, status, now);
                self.commands.push_back(Command::Reject { dialog, status });
            }
        }
    }

    /// Begins a call's record, and checks the limits that hold for every call.
    pub(super) fn admit(
        &mut self,
        id: CallId,
        parties: Parties,
        now: Instant,
    ) -> Result<(), Refusal> {
        let is_at_limit = parties.account.is_some_and(|account| {
            let limit = self.call_limits.get(account);
            limit.is_some_and(|limit| self.ledger.calls_of(account) >= *limit)
        });
        self.ledger.begin(id, parties, now);
        let (cause, why) = if self.stopping {
            (Cause::Shutdown, "the controller is stopping")
        } else if self.store.is_full {
            (Cause::Overload, "the journal has no room for its record")
        } else if self.calls() >= self.config.max_calls {
            (Cause::Overload, "max-calls is reached")
        } else if !self.pace.admits(now) {
            (Cause::Overload, "max-call-rate is reached")
        } else if is_at_limit {
            self.ledger.blame(id, Cause::CallLimit);
            return Err((
                Status::FORBIDDEN,
                "the account has all the calls that it may have",
            ));
        } else {
            return Ok(());
        };
        self.ledger.blame(id, cause);
        Err((Status::SERVICE_UNAVAILABLE, why))
    }

    fn place(
        &mut self,
        id: CallId,
        dialog: DialogId,
        invitation: &Invitation,
        caller: &str,
        now: Instant,
    ) -> Result<(), Refusal> {
        let number = Number::parse(&invitation.callee).map(|it| it.to_string());
        if let Some(number) = number.ok().filter(|it| self.directory.knows(it)) {
            return self.invite_phone(id, dialog, invitation, &number, now);
        }
        let (way, offer) = (
            self.find_way(id, &invitation.callee)?,
            offer_of(invitation)?,
        );
        let callee = |target| Callee {
            target,
            caller: Some(caller.to_owned()).filter(|it| !it.is_empty()),
            hops: Some(invitation.hops.saturating_sub(1)),
        };
        let source = invitation.peer.address.ip().to_canonical();
        let mut trunks = self.config.trunks.iter();
        let is_from_trunk = trunks.any(|it| it.is_clearmode && it.peer.address.ip() == source);
        match (
            way,
            offer
                .as_ref()
                .filter(|_| is_from_trunk)
                .and_then(Clearmode::offered),
        ) {
            (Way::Sip(target), Some(bearer)) => {
                let trunk = Circuit::Sip(Box::new(FarLeg::trunk(dialog, SipLeg::Offered, bearer)));
                let (phone, origin) = (self.next_dialog(), Origin::Circuit(callee(target)));
                self.bridge(id, phone, (origin, trunk, Need::default()), None, now)
            }
            (Way::Clearmode(target, need), None) => {
                let trunk = FarLeg::to_trunk(self.next_dialog(), callee(target));
                let plan = (Origin::Sip(None), Circuit::Sip(Box::new(trunk)), need);
                self.bridge(id, dialog, plan, offer.as_ref(), now)
            }
            (Way::Line(number, circuit, need), _) => {
                let plan = (Origin::Sip(Some(number)), circuit, need);
                self.bridge(id, dialog, plan, offer.as_ref(), now)
            }
            (Way::Sip(target) | Way::Clearmode(target, _), _) => {
                self.begin_relay(id, dialog, callee(target), invitation.offer.as_deref(), now);
                Ok(())
            }
        }
    }

    /// Starts a call through the gateway that suits it best.
    pub(super) fn bridge(
        &mut self,
        id: CallId,
        phone: DialogId,
        (origin, circuit, need): (Origin, Circuit, Need),
        offer: Option<&Description>,
        now: Instant,
    ) -> Result<(), Refusal> {
        let gateway = self.gateways.choose(&need);
        let terms = Terms {
            is_group: need.multicast,
            ..self.terms(&circuit, gateway)
        };
        let session = Session::new(offer, terms);
        if session.bridges.is_empty() {
            let why = "the offer has no codec that the gateway carries or transcodes";
            return Err((Status::NOT_ACCEPTABLE_HERE, why));
        }
        if gateway.is_none() && !self.gateways.expects_trunk() {
            return Err((Status::SERVICE_UNAVAILABLE, "no gateway takes calls"));
        }
        gateway.map_or(Ok(()), |it| self.spare(id, it))?;
        let duration = self.config.max_call_duration;
        let mut call = Call::new(id, phone, origin, circuit, session, duration, now);
        call.need = need;
        self.begin(call, gateway, now);
        Ok(())
    }

    /// Refuses the share of calls that a congested gateway has asked for.
    fn spare(&mut self, id: CallId, gateway: SocketAddr) -> Result<(), Refusal> {
        if !self
            .gateways
            .get(gateway)
            .is_some_and(|it| it.shedding.refuses())
        {
            return Ok(());
        }
        self.ledger.blame(id, Cause::Overload);
        Err((Status::SERVICE_UNAVAILABLE, "the gateway is congested"))
    }

    fn terms(&self, circuit: &Circuit, gateway: Option<SocketAddr>) -> Terms {
        Terms {
            far: circuit.far(),
            transcodes: gateway.and_then(|it| self.gateways.find(it)?.transcodes),
            is_group: false,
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
        let held = self.gateways.find(gateway).map(|it| &it.held);
        if line.is_wildcard() || held.is_some_and(|it| it.contains_key(line)) {
            return;
        }
        let caller = ring.value("cli").map(ToString::to_string);
        let caller = caller.filter(|cli| (1..=MAX_CALLER).contains(&cli.len()));
        let user = self
            .config
            .user_for(line)
            .or_else(|| self.registrar.latest_user());
        let (user, id) = (user.unwrap_or_default().to_owned(), self.next_call_id());
        let parties = Parties::new(metrics::Origin::Circuit, caller.as_deref(), &user);
        let located = self.admit(id, parties, now).and_then(|()| {
            if self.gateways.get(gateway).is_some_and(|it| it.is_drained) {
                return Err((Status::SERVICE_UNAVAILABLE, "the gateway is drained"));
            }
            self.spare(id, gateway)?;
            let target = self.find_sip_party(id, &user);
            target.ok_or((
                Status::TEMPORARILY_UNAVAILABLE,
                "the user to ring is not registered",
            ))
        });
        match located {
            Ok(target) => {
                tracing::info!(call = id.0, termination = %line, caller, callee = target.uri, "call from 3G");
                let circuit = match self.config.is_voice_line(line) {
                    true => Circuit::Voice,
                    false => Circuit::Video,
                };
                let session = Session::new(None, self.terms(&circuit, Some(gateway)));
                let origin = Origin::Circuit(Callee {
                    target,
                    caller,
                    hops: None,
                });
                let (dialog, duration) = (self.next_dialog(), self.config.max_call_duration);
                let call = Call::new(id, dialog, origin, circuit, session, duration, now);
                self.begin(call.ringing_on(line.clone()), Some(gateway), now);
            }
            Err((status, why)) => {
                tracing::info!(%gateway, termination = %line, caller, "3G call refused: {why}");
                self.close_with(id, status, now);
                let refusal = ActionRequest::new(ContextId::NULL, [mn::refuse(line.clone())]);
                self.requests
                    .send(gateway, Purpose::Tidy, vec![refusal], now);
            }
        }
    }
}
