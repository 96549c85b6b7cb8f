//! Contexts that belong to none of our calls: left by a fault, or by another controller.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{ActionRequest, ContextId, ObservedEvents, TerminationId, TransactionReply};

use super::{Controller, Timer};
use crate::call::CallId;
use crate::gateway::{Claim, Leftovers, Role, Service};
use crate::ledger::Job;
use crate::mn;
use crate::requests::Purpose;

/// For the store. An answer that comes later still counts.
const CLAIM_WAIT: Duration = Duration::from_secs(5);

impl Controller {
    /// Asks the store for the calls that other controllers had on a gateway that has come to us.
    pub(super) fn claim(&mut self, address: SocketAddr, claim: Claim, now: Instant) {
        let gateway = self.gateways.get(address);
        if let Some(gateway) = gateway.filter(|it| it.role == Role::Trunk && self.config.has_store)
        {
            gateway.claim = Some(claim);
            self.ledger.order(Job::Claim(gateway.name()));
            self.timers.set(Timer::Claim(address), now + CLAIM_WAIT);
        }
    }

    /// Without the store's answer, another controller's calls are left up until they end.
    pub(super) fn end_claim(&mut self, address: SocketAddr, is_answered: bool, now: Instant) {
        self.timers.cancel(&Timer::Claim(address));
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        if gateway.claim.take() == Some(Claim::AfterFailover) && !is_answered {
            gateway.leftovers = Leftovers::Inherited;
        }
        if gateway.service() != Service::Arming {
            self.look_for_leftovers(address, now);
        }
    }

    pub(super) fn look_for_leftovers(&mut self, address: SocketAddr, now: Instant) {
        let Some(gateway) = self.gateways.get(address).filter(|it| it.claim.is_none()) else {
            return;
        };
        let leftovers = std::mem::take(&mut gateway.leftovers);
        // The context of a CLEARMODE call has no line.
        let holders = match self.config.trunks.iter().any(|it| it.is_clearmode) {
            true => TerminationId::all(),
            false => mn::all_lines(),
        };
        if leftovers != Leftovers::None {
            let audit = ActionRequest::new(ContextId::ALL, [mn::audit_events(holders)]);
            self.requests
                .send(address, Purpose::Audit(leftovers), vec![audit], now);
        }
    }

    pub(super) fn sort_leftovers(
        &mut self,
        address: SocketAddr,
        leftovers: Leftovers,
        audit: &TransactionReply,
        now: Instant,
    ) {
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        let mut found = BTreeMap::new();
        for action in audit.actions().iter().filter(|it| it.context.is_specific()) {
            for termination in &action.commands {
                let line = mn::chosen(termination).filter(mn::is_line);
                line.iter().for_each(|line| gateway.lines.note(line));
                if let Some(request) = mn::request_of(termination) {
                    let (_, known) = found.entry(action.context).or_insert((request, None));
                    *known = line.or(known.take());
                }
            }
        }
        found.retain(|context, (request, _)| {
            let call = self.calls.get(&CallId(request.0));
            let may_stay = leftovers == Leftovers::Inherited
                && gateway.inherited.len() < self.config.max_calls;
            if call.is_some_and(|call| call.is_at(address, *context)) {
                return false;
            } else if may_stay {
                gateway.inherited.insert(*context, *request);
            }
            gateway.inherited.get(context) != Some(request)
        });
        for (context, (_, line)) in found {
            self.subtract_orphan(address, context, line, now);
        }
    }

    /// A context that has been left up goes when its call ends. So does one that has yet to be
    /// claimed, since nobody would hear of its end again.
    pub(super) fn handle_stray_events(
        &mut self,
        address: SocketAddr,
        context: ContextId,
        observed: &ObservedEvents,
        now: Instant,
    ) {
        if let Some(gateway) = self.gateways.get(address).filter(|_| context.is_specific())
            && (gateway.inherited.get(&context) == Some(&observed.request_id)
                || gateway.claim.is_some()
                || gateway.leftovers != Leftovers::None)
            && observed.events.iter().any(mn::ends_call)
        {
            gateway.inherited.remove(&context);
            self.subtract_orphan(address, context, Some(mn::all_lines()), now);
        }
    }

    fn subtract_orphan(
        &mut self,
        gateway: SocketAddr,
        context: ContextId,
        line: Option<TerminationId>,
        now: Instant,
    ) {
        tracing::info!(%gateway, %context, "subtracting a context that has no call");
        self.metrics.orphans.inc();
        let mut actions = vec![ActionRequest::new(context, [mn::subtract_all()])];
        actions.extend(line.map(mn::arm));
        self.requests.send(gateway, Purpose::Tidy, actions, now);
    }
}
