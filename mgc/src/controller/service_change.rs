//! Gateways that come, move and go (RFC 3525 7.2.8, 11).

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{
    ActionRequest, Command, CommandKind, ContextId, ErrorCode, ErrorDescriptor,
    ServiceChangeMethod as Method, Services, TerminationId,
};
use h248_link::{Encoding, Incoming};
use sip_agent::Status;

use super::gateways::Executed;
use super::{Controller, Timer};
use crate::call::CallId;
use crate::gateway::{Claim, Leftovers, Role, Service};
use crate::ledger::Cause;
use crate::mn;
use crate::requests::Purpose;

/// The reason with which a Restart takes back a Graceful.
const CANCEL_GRACEFUL: u16 = 918;

fn method_of(command: &Command) -> Result<(&Method, &Services), ErrorCode> {
    command
        .services()
        .and_then(|services| Some((services.method.as_ref()?, services)))
        .ok_or(ErrorCode::INFORMATION_MISSING)
}

impl Controller {
    pub(super) fn change_service(
        &mut self,
        incoming: &Incoming,
        command: &Command,
        now: Instant,
    ) -> Executed {
        let (address, (method, services)) = (incoming.peer(), method_of(command)?);
        let reason = services.reason_code();
        let profile = services.profile.as_ref().map(tracing::field::display);
        tracing::info!(gateway = %address, mid = %incoming.mid(), ?method, reason, profile, "service change");
        let former = self.gateways.former_address(incoming.mid(), address);
        let known = former.unwrap_or(address);
        let leftovers = match method {
            Method::Extension(_) => return Err(ErrorCode::UNSUPPORTED_VALUE.into()),
            Method::Forced => {
                self.forget(known, "the gateway has stopped", now);
                return Ok(command.reply());
            }
            Method::Graceful => {
                self.gateways.set_service(known, Service::Draining);
                return Ok(command.reply());
            }
            Method::Restart if reason != Some(CANCEL_GRACEFUL) => {
                for stale in former.into_iter().chain([address]) {
                    self.forget(stale, "the gateway has restarted", now);
                }
                Leftovers::None
            }
            Method::Handoff => Leftovers::Inherited,
            Method::Restart | Method::Disconnected | Method::Failover => Leftovers::Orphaned,
        };
        if let Some(former) = former.filter(|_| leftovers != Leftovers::None) {
            self.relocate(former, address, now);
        }
        let agreed = self.register(incoming, services, leftovers, now)?;
        let claim = match method {
            Method::Failover => Claim::AfterFailover,
            _ => Claim::Routine,
        };
        self.claim(address, claim, now);
        Ok(command.reply().with(agreed))
    }

    /// Admits a gateway, and gives the version and profile that it is to use (11.3).
    fn register(
        &mut self,
        incoming: &Incoming,
        offer: &Services,
        leftovers: Leftovers,
        now: Instant,
    ) -> Result<Services, ErrorDescriptor> {
        let address = incoming.peer();
        if let Some(spare) = self.gateways.displaced_by(address) {
            self.forget(spare, "the gateway is gone", now);
        }
        let gateway = self
            .gateways
            .register(
                address,
                incoming.mid(),
                Role::of(offer.profile.as_ref()),
                now,
            )
            .ok_or(ErrorCode::INSUFFICIENT_RESOURCES)?;
        gateway.leftovers = leftovers;
        if gateway.role == Role::Phone && !self.phones.contains_key(&address) {
            self.add_phone(address, incoming.mid(), leftovers);
        }
        let offered = offer.version.unwrap_or(incoming.version());
        let version = offered.min(self.config.version).max(1);
        let encoding = self.config.encoding.unwrap_or(incoming.encoding());
        self.speak_to(address, version, encoding);
        Ok(Services {
            version: Some(version),
            profile: offer.profile.as_ref().and_then(Role::counter_offer),
            ..Services::default()
        })
    }

    pub(super) fn speak_to(&mut self, address: SocketAddr, version: u8, encoding: Encoding) {
        self.requests.link.set_version(address, version);
        self.requests.link.set_encoding(address, encoding);
        if let Some(gateway) = self.gateways.get(address) {
            (gateway.version, gateway.encoding) = (version, encoding);
        }
    }

    /// A line that returns has lost its events.
    pub(super) fn change_line_service(
        &mut self,
        address: SocketAddr,
        command: &Command,
        now: Instant,
    ) -> Executed {
        let returns = matches!(method_of(command), Ok((Method::Restart, _)));
        let Some(gateway) = self
            .gateways
            .get(address)
            .filter(|it| it.role == Role::Trunk)
        else {
            return Ok(command.reply());
        };
        for lines in command.terminations.iter().filter(|it| mn::is_line(it)) {
            gateway.lines.set(lines, returns);
        }
        if returns {
            let arm = command.terminations.iter().cloned().map(mn::arm);
            self.requests
                .send_after_reply(address, Purpose::Tidy, arm.collect(), now);
        }
        Ok(command.reply())
    }

    /// Follows a gateway to another port, as when it has opened a new TCP connection.
    fn relocate(&mut self, from: SocketAddr, to: SocketAddr, now: Instant) {
        tracing::info!(gateway = %to, %from, "the gateway has moved");
        self.forget(to, "another gateway has taken its address", now);
        self.gateways.relocate(from, to);
        self.relocate_phone(from, to);
        for id in self.gateways.calls(to) {
            if let Some(call) = self.calls.get_mut(&id) {
                call.relocate(to);
            } else if let Some(call) = self.phone_calls.get_mut(&id) {
                call.relocate(from, to);
            }
        }
        self.requests.relocate(from, to);
        self.vacate(from);
        self.watch(to, now);
    }

    /// Takes the end of a gateway's TCP connection. Its answered calls wait for its return.
    pub fn handle_closed(&mut self, address: SocketAddr, now: Instant) {
        self.requests.link.handle_closed(address, now);
        self.settle(now);
        self.handle_silence(address, Purpose::Probe, now);
        self.settle(now);
    }

    /// Drops a gateway, whose contexts are gone, and clears the other side of its calls.
    pub(super) fn forget(&mut self, address: SocketAddr, why: &str, now: Instant) {
        self.vacate(address);
        self.remove_phone(address);
        let gateway = self.gateways.remove(address);
        self.abandon_calls(
            gateway.into_iter().flat_map(|gateway| gateway.calls),
            why,
            now,
        );
    }

    pub(super) fn abandon_calls(
        &mut self,
        calls: impl IntoIterator<Item = CallId>,
        why: &str,
        now: Instant,
    ) {
        for id in calls {
            self.ledger.blame(id, Cause::GatewayLost);
            self.with_call(id, now, |call| call.abandon(why, now));
            self.with_phone_call(id, now, |call, phones| {
                call.release(Status::SERVICE_UNAVAILABLE, why, phones)
            });
        }
    }

    fn vacate(&mut self, address: SocketAddr) {
        self.requests.abandon(address);
        for timer in [Timer::Probe, Timer::Loss, Timer::Claim] {
            self.timers.cancel(&timer(address));
        }
        // The link keeps nothing for a peer with its own defaults.
        let usual = self.config.link();
        self.requests.link.set_version(address, usual.version);
        self.requests.link.set_encoding(address, usual.encoding);
    }

    /// Sends every gateway to the controller at `successor`. Answered calls stay up, and those in
    /// set-up are released. It is done when [`transactions`](Self::transactions) is zero.
    pub fn hand_off(&mut self, successor: SocketAddr, now: Instant) {
        self.stop_calls(false, now);
        let services = Services {
            mgc_id: Some(successor.into()),
            ..Services::new(Method::Handoff, "903 MGC Directed Change")
        };
        let command =
            Command::new(CommandKind::ServiceChange, TerminationId::root()).with(services);
        for address in self.gateways.addresses() {
            let action = ActionRequest::new(ContextId::NULL, [command.clone()]);
            self.requests
                .send(address, Purpose::Tidy, vec![action], now);
        }
        self.settle(now);
    }
}
