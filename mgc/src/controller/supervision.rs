//! Gateways that fall silent: how that is noticed, and what becomes of their calls.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::{Controller, Timer};
use crate::call::CallId;
use crate::gateway::{Leftovers, Role, Service};
use crate::mn;
use crate::phone::PhoneCall;
use crate::requests::Purpose;

/// While a call waits for an event, silence looks just like a phone that is not answered.
const PROBE_INTERVAL: Duration = Duration::from_secs(3);
/// For a gateway without calls. One that has `it/ito` speaks up before this.
const IDLE_PROBE_INTERVAL: Duration = Duration::from_secs(15);
/// A silent gateway without calls is asked for this long, and must then register again.
const FORGET_AFTER: Duration = Duration::from_secs(3600);

impl Controller {
    /// Notes that a call depends on a gateway.
    pub(super) fn attach(&mut self, id: CallId, address: SocketAddr, now: Instant) {
        let Some(gateway) = self.gateways.get(address) else {
            return;
        };
        gateway.calls.insert(id);
        if gateway.calls.len() == 1 || gateway.role == Role::Phone {
            self.watch(address, now);
        }
    }

    /// Begins to count a gateway's silence from now.
    pub(super) fn watch(&mut self, address: SocketAddr, now: Instant) {
        self.schedule_probe(address, now);
        let is_trunk = self.gateways.role(address) == Some(Role::Trunk);
        if is_trunk
            && self
                .gateways
                .get(address)
                .is_some_and(|it| !it.calls.is_empty())
        {
            self.timers
                .set(Timer::Loss(address), now + self.config.gateway_timeout);
        }
    }

    /// The silence after which a gateway is asked. A phone is only asked while a call waits for it.
    fn probe_interval(&mut self, address: SocketAddr) -> Option<Duration> {
        let gateway = self.gateways.get(address).filter(|it| !it.is_probed)?;
        let is_waiting = |id| {
            self.phone_calls
                .get(id)
                .is_some_and(PhoneCall::is_setting_up)
        };
        match gateway.role {
            Role::Phone => gateway
                .calls
                .iter()
                .any(is_waiting)
                .then_some(PROBE_INTERVAL),
            // It is being armed again and again.
            Role::Trunk if gateway.is_silent() => None,
            Role::Trunk if gateway.calls.is_empty() => Some(IDLE_PROBE_INTERVAL),
            Role::Trunk => Some(PROBE_INTERVAL.min(self.config.gateway_timeout / 3)),
        }
    }

    pub(super) fn schedule_probe(&mut self, address: SocketAddr, since: Instant) {
        if let Some(interval) = self.probe_interval(address) {
            self.timers.set(Timer::Probe(address), since + interval);
        }
    }

    pub(super) fn probe(&mut self, address: SocketAddr, now: Instant) {
        let interval = self.probe_interval(address).filter(|_| !self.stopping);
        let Some((interval, gateway)) = interval.zip(self.gateways.get(address)) else {
            return;
        };
        if now < gateway.heard + interval {
            return self
                .timers
                .set(Timer::Probe(address), gateway.heard + interval);
        }
        gateway.is_probed = true;
        self.requests
            .send(address, Purpose::Probe, vec![mn::probe()], now);
    }

    pub(super) fn fail_set_ups(&mut self, address: SocketAddr, now: Instant) {
        for id in self.gateways.calls(address) {
            self.with_call(id, now, |call| call.handle_silence(now));
            self.with_phone_call(id, now, PhoneCall::handle_silence);
        }
    }

    /// Ends the calls of a gateway that has been silent for too long. Should it only have been cut
    /// off, the audit at its return finds their contexts.
    pub(super) fn check_for_loss(&mut self, address: SocketAddr, now: Instant) {
        let Some(gateway) = self.gateways.get(address).filter(|it| !it.calls.is_empty()) else {
            return;
        };
        let due = gateway.heard + self.config.gateway_timeout;
        if now < due {
            return self.timers.set(Timer::Loss(address), due);
        }
        // A repeat that arrived behind the audit would leave a context that nobody knows of.
        (gateway.arming, gateway.is_probed) = (false, false);
        self.requests.abandon(address);
        self.handle_silence(address, Purpose::Probe, now);
        self.abandon_calls(self.gateways.calls(address), "the gateway is lost", now);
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
        match gateway.service() {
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
                self.gateways
                    .set_service(address, Service::Silent { since: now });
            }
        }
        if !self.stopping {
            self.arm(address, now);
        }
    }
}
