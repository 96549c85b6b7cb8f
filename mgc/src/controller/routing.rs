//! Whether a new call is taken, and where it goes.

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{ActionRequest, ContextId, ObservedEvent, TerminationId};
use sdp::Description;
use sip_agent::{Command, DialogId, Invitation, Status, Target};

use super::Controller;
use crate::call::{BearerEnd, Call, CallId, Callee, Circuit, Origin, TrunkLeg};
use crate::gateway::Need;
use crate::ledger::{Cause, Parties};
use crate::number::Number;
use crate::requests::Purpose;
use crate::route::{Destination, Route};
use crate::session::Session;
use crate::{metrics, mn};

/// Of a 3G caller's number; a longer one is treated as withheld.
const MAX_CALLER: usize = 64;

/// The status for a call that is not even started, and the reason for the log.
pub(super) type Refusal = (Status, &'static str);

/// Where a call goes on to.
enum Way {
    Sip(Target),
    Clearmode(Target, Need),
    Line(Number, Circuit, Need),
}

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
        invitation: &Invitation,
        now: Instant,
    ) {
        let Invitation {
            call_id,
            callee,
            peer,
            ..
        } = invitation;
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
        match admitted.and_then(|()| self.place(id, dialog, invitation, caller, now)) {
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
                self.close_refused(id, status, now);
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
        let is_bearer = trunks.any(|it| it.is_clearmode && it.peer.address.ip() == source)
            && offer.as_ref().and_then(BearerEnd::find).is_some();
        match (way, offer) {
            (Way::Sip(target), Some(offer)) if is_bearer => {
                let trunk = Circuit::Trunk(Box::new(TrunkLeg::incoming(dialog, offer)));
                let (phone, origin) = (self.next_dialog(), Origin::Circuit(callee(target)));
                self.bridge(id, phone, (origin, trunk, Need::default()), None, now)
            }
            (Way::Clearmode(target, need), offer) if !is_bearer => {
                let trunk = TrunkLeg::outgoing(self.next_dialog(), callee(target));
                let plan = (Origin::Sip(None), Circuit::Trunk(Box::new(trunk)), need);
                self.bridge(id, dialog, plan, offer.as_ref(), now)
            }
            (Way::Line(number, circuit, need), offer) => {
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
    fn bridge(
        &mut self,
        id: CallId,
        phone: DialogId,
        (origin, circuit, need): (Origin, Circuit, Need),
        offer: Option<&Description>,
        now: Instant,
    ) -> Result<(), Refusal> {
        let gateway = self.gateways.choose(&need);
        let session = self.session_for(&circuit, offer, gateway);
        if session.bridges.is_empty() {
            let why = "the offer has no codec that the gateway carries or transcodes";
            return Err((Status::NOT_ACCEPTABLE_HERE, why));
        }
        if gateway.is_none() && !self.gateways.expects_trunk() {
            return Err((Status::SERVICE_UNAVAILABLE, "no gateway takes calls"));
        }
        let duration = self.config.max_call_duration;
        let mut call = Call::new(id, phone, origin, circuit, session, duration, now);
        call.need = need;
        self.begin(call, gateway, now);
        Ok(())
    }

    fn session_for(
        &mut self,
        circuit: &Circuit,
        offer: Option<&Description>,
        gateway: Option<SocketAddr>,
    ) -> Session {
        match circuit {
            Circuit::Voice => Session::voice(offer),
            _ => Session::video(
                offer,
                gateway.and_then(|it| self.gateways.get(it)?.transcodes),
            ),
        }
    }

    /// A registered user, or else the route with the longest prefix. The record gets its name.
    fn find_way(&mut self, id: CallId, callee: &str) -> Result<Way, Refusal> {
        let (name, way) = match self.registrar.locate(callee) {
            Some(target) => ("user".to_owned(), Ok(Way::Sip(target))),
            None => {
                let unknown = |status| (status, "the callee is neither a user nor a number");
                let number = Number::parse(callee).map_err(unknown)?;
                let any_line = self.config.routes.is_empty().then(Route::to_any_line);
                let route = Route::find(&self.config.routes, &number).or(any_line.as_ref());
                let route = route.ok_or((Status::NOT_FOUND, "no route has the number's prefix"))?;
                (route.destination.to_string(), self.follow(route, &number))
            }
        };
        if let Some(page) = self.ledger.page(id) {
            page.record.route = name;
        }
        way
    }

    fn follow(&self, route: &Route, number: &Number) -> Result<Way, Refusal> {
        let number = (route.rewrite(number)).ok_or((
            Status::ADDRESS_INCOMPLETE,
            "the route leaves no number to dial",
        ))?;
        let need = |lines: Option<&TerminationId>| Need {
            lines: lines.cloned(),
            gateway: route.gateway.clone(),
            tried: Vec::new(),
        };
        let digits = number.to_string();
        Ok(match &route.destination {
            Destination::Lines(lines) => Way::Line(number, Circuit::Video, need(Some(lines))),
            Destination::Voice(lines) => Way::Line(number, Circuit::Voice, need(Some(lines))),
            Destination::User(name) => {
                let target = self.registrar.locate(name.as_ref().unwrap_or(&digits));
                Way::Sip(target.ok_or((
                    Status::TEMPORARILY_UNAVAILABLE,
                    "the user is not registered",
                ))?)
            }
            Destination::Trunk(name) => {
                let trunk = self.config.trunk(name);
                let trunk =
                    trunk.ok_or((Status::NOT_FOUND, "the route's trunk is not configured"))?;
                let target = Target::user_at(&digits, trunk.peer);
                match trunk.is_clearmode {
                    true => Way::Clearmode(target, need(None)),
                    false => Way::Sip(target),
                }
            }
        })
    }

    /// The SIP party that a caller on a line or an IP phone reaches under this name.
    pub(super) fn find_sip_party(&mut self, id: CallId, callee: &str) -> Option<Target> {
        match self.find_way(id, callee) {
            Ok(Way::Sip(target)) => Some(target),
            _ => None,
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
                let session = self.session_for(&circuit, None, Some(gateway));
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
                self.close_refused(id, status, now);
                let refusal = ActionRequest::new(ContextId::NULL, [mn::refuse(line.clone())]);
                self.requests
                    .send(gateway, Purpose::Tidy, vec![refusal], now);
            }
        }
    }
}
