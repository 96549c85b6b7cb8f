//! What gateways say, and keeping them in service (RFC 3525 7.2.7, 7.2.8, 11).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{
    ActionReply, ActionRequest, Command, CommandKind, CommandReply, ContextId, ErrorCode,
    ErrorDescriptor, ServiceChangeMethod as Method, Services, TransactionReply,
};
use h248_link::Incoming;

use super::{Controller, Timer};
use crate::call::{Call, CallId};
use crate::gateway::Service;
use crate::mn;
use crate::requests::{Outcome, Purpose};

/// The highest protocol version that we speak.
const VERSION: u8 = 2;
/// While a call waits for an event, silence looks just like a phone that is not answered.
const PROBE_INTERVAL: Duration = Duration::from_secs(3);
/// A silent gateway without calls is asked for this long, and must then register again.
const FORGET_AFTER: Duration = Duration::from_secs(3600);

type Executed = Result<CommandReply, ErrorDescriptor>;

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
            // A line that comes or goes shows when it is seized.
            CommandKind::ServiceChange => Ok(command.reply()),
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
        if let Some(ring) = observed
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
        }
        Ok(notify.reply())
    }

    fn change_service(&mut self, incoming: &Incoming, command: &Command, now: Instant) -> Executed {
        let (address, services) = (incoming.peer(), command.services());
        let method = services
            .and_then(|services| services.method.as_ref())
            .ok_or(ErrorCode::INFORMATION_MISSING)?;
        let reason = services.and_then(Services::reason_code);
        tracing::info!(gateway = %address, mid = %incoming.mid(), ?method, reason, "service change");
        match method {
            Method::Extension(_) => return Err(ErrorCode::UNSUPPORTED_VALUE.into()),
            Method::Forced => self.forget(address, "the gateway has stopped", now),
            Method::Graceful => self
                .gateways
                .get(address)
                .into_iter()
                .for_each(|gateway| gateway.service = Service::Draining),
            Method::Restart | Method::Disconnected | Method::Failover | Method::Handoff => {
                let restarted = *method == Method::Restart;
                if restarted {
                    self.forget(address, "the gateway has restarted", now);
                }
                let gateway = self
                    .gateways
                    .register(address, now)
                    .ok_or(ErrorCode::INSUFFICIENT_RESOURCES)?;
                gateway.needs_audit = !restarted;
                let offered = services
                    .and_then(|services| services.version)
                    .unwrap_or(incoming.version());
                let version = offered.clamp(1, VERSION);
                self.requests.link.set_version(address, version);
                return Ok(command.reply().with(Services {
                    version: Some(version),
                    ..Services::default()
                }));
            }
        }
        Ok(command.reply())
    }

    /// Drops a gateway, whose contexts are gone, and clears its calls on the SIP side.
    fn forget(&mut self, address: SocketAddr, why: &str, now: Instant) {
        self.requests.abandon(address);
        self.requests.link.set_version(address, VERSION);
        self.timers.cancel(&Timer::Probe(address));
        for id in self
            .gateways
            .remove(address)
            .into_iter()
            .flat_map(|gateway| gateway.calls)
        {
            self.with_call(id, now, |call| call.abandon(why, now));
        }
    }

    fn arm(&mut self, address: SocketAddr, now: Instant) {
        if let Some(gateway) = self.gateways.get(address).filter(|gateway| !gateway.arming) {
            gateway.arming = true;
            self.requests
                .send(address, Purpose::Arm, vec![mn::arm(mn::all_lines())], now);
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
        let waiting = self
            .gateways
            .calls(address)
            .iter()
            .filter_map(|id| self.calls.get(id))
            .any(Call::is_setting_up);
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
            (Purpose::Probe, Outcome::Overdue) => {
                for id in self.gateways.calls(address) {
                    self.with_call(id, now, |call| call.handle_silence(now));
                }
            }
            (Purpose::Probe, _) => self.timers.set(Timer::Probe(address), now + PROBE_INTERVAL),
            (Purpose::Arm, Outcome::Reply(reply)) => self.handle_armed(address, reply, now),
            (Purpose::Audit, Outcome::Reply(reply)) => self.subtract_orphans(address, reply, now),
            (Purpose::Arm | Purpose::Audit | Purpose::Tidy, _) => {}
        }
        if matches!(outcome, Outcome::Unanswered) {
            self.handle_silence(address, purpose, now);
        }
    }

    /// Keeps arming a silent gateway: the reply shows its return, and makes up for any lost request.
    fn handle_silence(&mut self, address: SocketAddr, purpose: Purpose, now: Instant) {
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        gateway.needs_audit = true;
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
        self.arm(address, now);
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
        if std::mem::take(&mut gateway.needs_audit) {
            self.requests
                .send(address, Purpose::Audit, vec![mn::audit_busy_lines()], now);
        }
        self.assign_queued(now);
    }

    fn subtract_orphans(&mut self, gateway: SocketAddr, audit: &TransactionReply, now: Instant) {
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
            if !self
                .calls
                .get(&CallId(request.0))
                .is_some_and(|call| call.is_at(gateway, context))
            {
                tracing::info!(%gateway, %context, termination = %name, "subtracting a context that has no call");
                self.metrics.orphans.inc();
                let actions = vec![
                    ActionRequest::new(context, [mn::subtract_all()]),
                    mn::arm(name.clone()),
                ];
                self.requests.send(gateway, Purpose::Tidy, actions, now);
            }
        }
    }
}
