//! What gateways say, and keeping them in service (RFC 3525 7.2.7, 7.2.8, 11).

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{
    ActionReply, ActionRequest, Command, CommandKind, CommandReply, ContextId, ErrorCode,
    ErrorDescriptor, TransactionReply,
};
use h248_link::Incoming;

use super::Controller;
use crate::call::CallId;
use crate::gateway::{Role, Service};
use crate::ledger::Cause;
use crate::mn;
use crate::phone::Phone;
use crate::requests::{Outcome, Purpose};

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
            .is_some_and(|gateway| gateway.service() == Service::Arming)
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
        } else if let Some(percent) = mn::reduction(observed) {
            if let Some(suppressed) = self.complaints.allow(now) {
                tracing::warn!(%gateway, percent, suppressed, "the gateway asks for fewer calls");
            }
            if let Some(gateway) = self.gateways.get(gateway) {
                gateway.shedding.set(percent);
            }
        } else if let Some(call) = self.calls.get(&id).filter(|it| it.is_at(gateway, context)) {
            if call.may_hear_old_events(now) && observed.events.iter().any(mn::ends_call) {
                self.ledger.blame(id, Cause::ControllerLost);
            }
            self.with_call(id, now, |call| {
                observed
                    .events
                    .iter()
                    .for_each(|event| call.handle_event(event, now))
            });
        } else {
            self.handle_stray_events(gateway, context, observed, now);
        }
        Ok(notify.reply())
    }

    pub(super) fn arm(&mut self, address: SocketAddr, now: Instant) {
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

    pub(super) fn handle_outcome(
        &mut self,
        address: SocketAddr,
        purpose: Purpose,
        outcome: Outcome,
        now: Instant,
    ) {
        if let Some(gateway) = self.gateways.get(address) {
            gateway.is_slow |= matches!(outcome, Outcome::Slow);
            gateway.is_probed &=
                purpose != Purpose::Probe || matches!(outcome, Outcome::Slow | Outcome::Overdue);
        }
        if let (Purpose::Inventory | Purpose::Audit(_), Outcome::Reply(reply)) = (purpose, &outcome)
            && (reply.first_error()).is_some_and(|it| it.code == ErrorCode::REPLY_TOO_LARGE)
        {
            tracing::warn!(
                gateway = %address,
                "an audit's reply is too large, so lines go uncounted or stray contexts stay: \
                 have the gateway offer H.248 version 3, which has segments"
            );
        }
        match (purpose, &outcome) {
            (Purpose::Probe | Purpose::Arm, Outcome::Reply(reply))
                if reply
                    .first_error()
                    .is_some_and(|it| it.code == ErrorCode::UNAUTHORIZED_SENDER) =>
            {
                self.forget(address, "the gateway has another controller", now)
            }
            (Purpose::Call(id), Outcome::Slow) => self.handle_slow_call(id, now),
            (_, Outcome::Slow) => {}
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
            (Purpose::Probe, _) => self.schedule_probe(address, now),
            (Purpose::Inventory, Outcome::Reply(reply)) => self.take_inventory(address, reply),
            (Purpose::Arm, Outcome::Reply(reply)) => self.handle_armed(address, reply, now),
            (Purpose::Audit(leftovers), Outcome::Reply(reply)) => {
                self.sort_leftovers(address, leftovers, reply, now)
            }
            (Purpose::Survey, Outcome::Reply(reply)) => {
                if let Some(gateway) = self.gateways.get(address) {
                    let is_on = |property| reply.commands().any(|it| mn::is_on(it, property));
                    gateway.transcodes = Some(is_on("mn324/xcode"));
                    gateway.has_multicast = is_on("mn324/mcast");
                }
                // Another gateway may lack `chp`, and would then lose `it/ito` with it.
                if reply
                    .commands()
                    .any(|it| mn::root_property(it, "mn324/xcode").is_some())
                {
                    self.requests
                        .send(address, Purpose::Tidy, vec![mn::arm_congestion()], now);
                }
            }
            (
                Purpose::Arm
                | Purpose::Survey
                | Purpose::Inventory
                | Purpose::Audit(_)
                | Purpose::Tidy,
                _,
            ) => {}
        }
        if matches!(outcome, Outcome::Unanswered) {
            self.handle_silence(address, purpose, now);
        }
    }

    fn handle_armed(&mut self, address: SocketAddr, reply: &TransactionReply, now: Instant) {
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        gateway.arming = false;
        let is_trunk = gateway.role == Role::Trunk;
        if gateway.service() != Service::Draining {
            self.gateways.set_service(address, Service::Ready);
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
        self.look_for_leftovers(address, now);
        let mut actions = vec![mn::arm_inactivity()];
        actions.extend(is_trunk.then(mn::audit_root));
        self.requests.send(address, Purpose::Survey, actions, now);
        if is_trunk {
            let audit = vec![mn::audit_idle_lines()];
            self.requests.send(address, Purpose::Inventory, audit, now);
        }
        self.schedule_probe(address, now);
        self.assign_queued(now);
    }

    fn take_inventory(&mut self, address: SocketAddr, audit: &TransactionReply) {
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        let error = audit.first_error().map(|error| error.code);
        gateway.lines.is_known |= error == Some(ErrorCode::NO_WILDCARD_MATCH);
        for line in audit.commands().filter(|line| line.error().is_none()) {
            if let Some(id) = mn::chosen(line) {
                gateway.lines.set(&id, mn::is_in_service(line));
                gateway.lines.is_known = true;
            }
        }
    }
}
