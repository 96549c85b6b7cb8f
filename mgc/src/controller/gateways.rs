//! What gateways say, and keeping them in service (RFC 3525 7.2.7, 7.2.8, 11).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{
    ActionReply, ActionRequest, Command, CommandKind, CommandReply, ContextId, ErrorCode,
    ErrorDescriptor, TerminationId, TransactionReply,
};
use h248_link::Incoming;

use super::{Controller, Timer};
use crate::call::{Call, CallId};
use crate::gateway::{Leftovers, Role, Service};
use crate::mn;
use crate::phone::{Phone, PhoneCall};
use crate::requests::{Outcome, Purpose};

/// While a call waits for an event, silence looks just like a phone that is not answered.
const PROBE_INTERVAL: Duration = Duration::from_secs(3);
/// A silent gateway without calls is asked for this long, and must then register again.
const FORGET_AFTER: Duration = Duration::from_secs(3600);

pub(super) type Executed = Result<CommandReply, ErrorDescriptor>;

impl Controller {
    pub(super) fn handle_request(
        &mut self,
        incoming: Incoming,
        actions: &[ActionRequest],
        now: Instant,
    ) {
        let (address, mut replies, mut failed) = (incoming.peer(), Vec::new(), false);
        for action in actions {
            let mut reply = ActionReply::new(action.context, []);
            for command in &action.commands {
                let executed = self.execute(&incoming, action.context, command, now);
                failed = executed.is_err() && !command.optional;
                reply.commands.push(
                    executed.unwrap_or_else(|error| self.refuse(address, command, error, now)),
                );
                if failed {
                    break;
                }
            }
            reply.error = action
                .commands
                .is_empty()
                .then(|| ErrorCode::NOT_IMPLEMENTED.into());
            replies.push(reply);
            if failed {
                break;
            }
        }
        self.requests.link.reply(incoming, Ok(replies), now);
        // Only now, so that the reply to a ServiceChange goes out ahead of our first request.
        if self
            .gateways
            .get(address)
            .is_some_and(|gateway| gateway.service == Service::Arming)
        {
            self.arm(address, now);
        }
    }

    fn execute(
        &mut self,
        incoming: &Incoming,
        context: ContextId,
        command: &Command,
        now: Instant,
    ) -> Executed {
        let address = incoming.peer();
        match command.kind {
            CommandKind::ServiceChange if command.termination().is_root() => {
                self.change_service(incoming, command, now)
            }
            _ if self.gateways.get(address).is_none() => Err(ErrorDescriptor::new(
                ErrorCode::UNAUTHORIZED_SENDER,
                "register with ServiceChange first",
            )),
            CommandKind::Notify => self.handle_notify(address, context, command, now),
            CommandKind::ServiceChange => self.change_line_service(address, command, now),
            _ => Err(ErrorCode::UNSUPPORTED_COMMAND.into()),
        }
    }

    fn refuse(
        &mut self,
        gateway: SocketAddr,
        command: &Command,
        error: ErrorDescriptor,
        now: Instant,
    ) -> CommandReply {
        self.metrics.refused_commands.inc();
        if let Some(suppressed) = self.complaints.allow(now) {
            tracing::warn!(%gateway, suppressed, "{} refused with {error}", command.kind);
        }
        command.reply().with(error)
    }

    fn handle_notify(
        &mut self,
        gateway: SocketAddr,
        context: ContextId,
        notify: &Command,
        now: Instant,
    ) -> Executed {
        let observed = notify
            .observed_events()
            .ok_or(ErrorCode::INFORMATION_MISSING)?;
        let id = CallId(observed.request_id.0);
        if self.phones.contains_key(&gateway) {
            self.with_phone(gateway, now, |phone| phone.handle_events(observed, now));
        } else if let Some(ring) = observed
            .find("mdm/ring")
            .filter(|_| context == ContextId::NULL)
        {
            self.handle_ring(gateway, notify.termination(), ring, now);
        } else if self
            .calls
            .get(&id)
            .is_some_and(|call| call.is_at(gateway, context))
        {
            self.with_call(id, now, |call| {
                observed
                    .events
                    .iter()
                    .for_each(|event| call.handle_event(event, now))
            });
        } else if let Some(known) = self.gateways.get(gateway)
            && known.inherited.get(&context) == Some(&observed.request_id)
            && observed.events.iter().any(mn::ends_call)
        {
            known.inherited.remove(&context);
            self.subtract_orphan(gateway, context, mn::all_lines(), now);
        }
        Ok(notify.reply())
    }

    fn arm(&mut self, address: SocketAddr, now: Instant) {
        if let Some(gateway) = self.gateways.get(address).filter(|gateway| !gateway.arming) {
            gateway.arming = true;
            match gateway.role {
                Role::Trunk => {
                    self.requests
                        .send(address, Purpose::Arm, vec![mn::arm(mn::all_lines())], now)
                }
                Role::Phone => self.with_phone(address, now, Phone::rearm),
            }
        }
    }

    /// Schedules a probe, unless one is under way.
    pub(super) fn watch(&mut self, address: SocketAddr, now: Instant) {
        if let Some(gateway) = self
            .gateways
            .get(address)
            .filter(|gateway| !gateway.watched)
        {
            gateway.watched = true;
            self.timers.set(Timer::Probe(address), now + PROBE_INTERVAL);
        }
    }

    pub(super) fn probe(&mut self, address: SocketAddr, now: Instant) {
        let is_setting_up = |id: &CallId| {
            self.calls.get(id).is_some_and(Call::is_setting_up)
                || self
                    .phone_calls
                    .get(id)
                    .is_some_and(PhoneCall::is_setting_up)
        };
        let waiting = self.gateways.calls(address).iter().any(is_setting_up);
        if waiting {
            self.requests
                .send(address, Purpose::Probe, vec![mn::probe()], now);
        } else if let Some(gateway) = self.gateways.get(address) {
            gateway.watched = false;
        }
    }

    pub(super) fn handle_outcome(
        &mut self,
        address: SocketAddr,
        purpose: Purpose,
        outcome: Outcome,
        now: Instant,
    ) {
        match (purpose, &outcome) {
            (Purpose::Call(id), Outcome::Reply(reply)) => {
                self.with_call(id, now, |call| call.handle_reply(reply, now))
            }
            (Purpose::Call(id), Outcome::Overdue) => {
                self.with_call(id, now, |call| call.handle_silence(now))
            }
            (Purpose::Call(id), Outcome::Unanswered) => {
                self.with_call(id, now, |call| call.handle_no_reply(now))
            }
            (Purpose::Phone, _) => self.handle_phone_outcome(address, &outcome, now),
            (Purpose::Probe, Outcome::Overdue) => self.fail_set_ups(address, now),
            (Purpose::Probe, _) => self.timers.set(Timer::Probe(address), now + PROBE_INTERVAL),
            (Purpose::Arm, Outcome::Reply(reply)) => self.handle_armed(address, reply, now),
            (Purpose::Audit(leftovers), Outcome::Reply(reply)) => {
                self.sort_leftovers(address, leftovers, reply, now)
            }
            (Purpose::Survey, Outcome::Reply(reply)) => {
                if let Some(gateway) = self.gateways.get(address) {
                    gateway.transcodes = Some(reply.commands().any(mn::transcodes));
                }
            }
            (Purpose::Arm | Purpose::Survey | Purpose::Audit(_) | Purpose::Tidy, _) => {}
        }
        if matches!(outcome, Outcome::Unanswered) {
            self.handle_silence(address, purpose, now);
        }
    }

    pub(super) fn fail_set_ups(&mut self, address: SocketAddr, now: Instant) {
        for id in self.gateways.calls(address) {
            self.with_call(id, now, |call| call.handle_silence(now));
            self.with_phone_call(id, now, PhoneCall::handle_silence);
        }
    }

    /// Keeps arming a silent gateway: the reply shows its return, and makes up for any lost request.
    pub(super) fn handle_silence(&mut self, address: SocketAddr, purpose: Purpose, now: Instant) {
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        if gateway.leftovers == Leftovers::None {
            gateway.leftovers = Leftovers::Orphaned;
        }
        gateway.arming &= purpose != Purpose::Arm;
        match gateway.service {
            Service::Silent { since }
                if now >= since + FORGET_AFTER && gateway.calls.is_empty() =>
            {
                return self.forget(address, "the gateway is gone", now);
            }
            Service::Draining if gateway.calls.is_empty() => {
                return self.forget(address, "the gateway is gone", now);
            }
            Service::Silent { .. } | Service::Draining => {}
            _ => {
                tracing::warn!(gateway = %address, "the gateway does not answer");
                gateway.service = Service::Silent { since: now };
            }
        }
        if !self.stopping {
            self.arm(address, now);
        }
    }

    fn handle_armed(&mut self, address: SocketAddr, reply: &TransactionReply, now: Instant) {
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        gateway.arming = false;
        if gateway.service != Service::Draining {
            gateway.service = Service::Ready;
        }
        if let Some(error) = reply
            .first_error()
            .filter(|error| error.code != ErrorCode::NO_WILDCARD_MATCH)
        {
            tracing::warn!(gateway = %address, "its lines will not report 3G callers: {error}");
        }
        let idle_lines = reply
            .commands()
            .filter(|line| line.error().is_none())
            .count();
        tracing::info!(gateway = %address, idle_lines, "gateway ready");
        let is_trunk = gateway.role == Role::Trunk;
        let leftovers = std::mem::take(&mut gateway.leftovers);
        if leftovers != Leftovers::None {
            self.requests.send(
                address,
                Purpose::Audit(leftovers),
                vec![mn::audit_busy_lines()],
                now,
            );
        }
        let mut actions = vec![mn::arm_inactivity()];
        actions.extend(is_trunk.then(mn::audit_root));
        self.requests.send(address, Purpose::Survey, actions, now);
        self.assign_queued(now);
    }

    fn sort_leftovers(
        &mut self,
        gateway: SocketAddr,
        leftovers: Leftovers,
        audit: &TransactionReply,
        now: Instant,
    ) {
        for &ActionReply {
            context,
            ref commands,
            ..
        } in audit
            .actions()
            .iter()
            .filter(|action| action.context.is_specific())
        {
            let Some(line) = commands.first() else {
                continue;
            };
            let (Some(name), Some(request)) = (
                line.termination(),
                line.events().and_then(|events| events.request_id),
            ) else {
                continue;
            };
            let call = self.calls.get(&CallId(request.0));
            let is_ours = call.is_some_and(|call| call.is_at(gateway, context));
            let Some(known) = self.gateways.get(gateway).filter(|_| !is_ours) else {
                continue;
            };
            if leftovers == Leftovers::Inherited && known.inherited.len() < self.config.max_calls {
                known.inherited.insert(context, request);
            } else if known.inherited.get(&context) != Some(&request) {
                self.subtract_orphan(gateway, context, name.clone(), now);
            }
        }
    }

    fn subtract_orphan(
        &mut self,
        gateway: SocketAddr,
        context: ContextId,
        line: TerminationId,
        now: Instant,
    ) {
        tracing::info!(%gateway, %context, termination = %line, "subtracting a context that has no call");
        self.metrics.orphans.inc();
        let actions = vec![
            ActionRequest::new(context, [mn::subtract_all()]),
            mn::arm(line),
        ];
        self.requests.send(gateway, Purpose::Tidy, actions, now);
    }
}
