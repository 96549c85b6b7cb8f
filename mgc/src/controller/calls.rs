//! Calls through a gateway: their start, their retry and their end, and the carrying out of what
//! they ask for.

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::RequestId;
use sip_agent::Status;

use super::{Controller, Timer, schedule};
use crate::call::{Call, CallId, State};
use crate::ledger::Cause;
use crate::mn;
use crate::requests::Purpose;

impl Controller {
    pub(super) fn next_call_id(&mut self) -> CallId {
        loop {
            self.last_call = CallId(self.last_call.0.wrapping_add(1));
            if self.is_free(self.last_call) {
                return self.last_call;
            }
        }
    }

    pub(super) fn is_free(&self, id: CallId) -> bool {
        let is_reserved = [RequestId(0), mn::RING_REQUEST, RequestId::ALL].contains(&id.into());
        !is_reserved && !self.ledger.has(id) && !self.calls.contains_key(&id)
    }

    pub(super) fn begin(&mut self, call: Call, gateway: Option<SocketAddr>, now: Instant) {
        let id = call.id;
        self.add_dialogs(id, call.dialogs());
        self.calls.insert(id, call);
        self.queued.insert(id);
        match gateway {
            Some(gateway) => self.assign(id, gateway, now),
            None => self.with_call(id, now, |_| {}),
        }
    }

    pub(super) fn assign_queued(&mut self, now: Instant) {
        for id in self.queued.clone() {
            let need = self.calls.get(&id).map(|call| &call.need);
            if let Some(gateway) = need.and_then(|need| self.gateways.choose(need)) {
                self.assign(id, gateway, now);
            }
        }
    }

    fn assign(&mut self, id: CallId, address: SocketAddr, now: Instant) {
        self.queued.remove(&id);
        self.attach(id, address, now);
        self.with_call(id, now, |call| call.assign(address, now));
    }

    /// A gateway that is slow to seize a line loses the call, if another can have it.
    pub(super) fn handle_slow_call(&mut self, id: CallId, now: Instant) {
        let seizing = self
            .calls
            .get(&id)
            .filter(|it| it.state == State::Seizing && it.is_from_sip());
        if seizing.is_some_and(|call| self.gateways.choose(&call.need).is_some()) {
            let why = "the gateway is slow";
            self.with_call(id, now, |call| call.fail(Status::SERVER_TIMEOUT, why, now));
        }
    }

    /// Gives the SIP caller and the record to a new call, while the old one is cleared away.
    fn retry(&mut self, id: CallId, now: Instant) -> Option<()> {
        let gateway = self.gateways.choose(&self.calls.get(&id)?.need)?;
        let (next, transcodes) = (self.next_call_id(), self.gateways.get(gateway)?.transcodes);
        let call = self
            .calls
            .get(&id)
            .filter(|_| !self.stopping)?
            .afresh(next, transcodes, now)?;
        tracing::info!(next = next.0, "trying another gateway");
        self.metrics.retries.inc();
        self.ledger.transfer(id, next);
        self.begin(call, Some(gateway), now);
        Some(())
    }

    /// Gives a call one input, and carries out whatever follows from it.
    pub(super) fn with_call(&mut self, id: CallId, now: Instant, input: impl FnOnce(&mut Call)) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        let _in_call = call.span.clone().entered();
        let was_active = call.state == State::Active;
        let had_line = call.gateway.is_some() && call.line.is_some();
        input(call);
        let has_failed = std::mem::take(&mut call.wants_retry) && self.retry(id, now).is_none();
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        if has_failed {
            call.give_up();
        }
        if call.is_lost {
            self.ledger.blame(id, Cause::ControllerLost);
        }
        if let (Some(action), Some(gateway)) = (call.poll_request(now), call.gateway) {
            self.requests
                .send(gateway, Purpose::Call(id), vec![action], now);
        }
        let commands = std::iter::from_fn(|| call.poll_sip());
        let commands = commands.inspect(|it| self.ledger.observe(id, it));
        self.commands
            .extend(commands.filter_map(|command| match &mut self.conferences {
                Some(conferences) => conferences.intercept(command),
                None => Some(command),
            }));
        let mut gateway = call.gateway.and_then(|it| self.gateways.get(it));
        if let (Some(gateway), Some(line), false) = (&mut gateway, &call.line, had_line) {
            gateway
                .held
                .extend(mn::is_line(line).then(|| (line.clone(), id)));
        }
        (self.ledger).follow(id, call.stage(), now, |record| {
            call.describe(gateway.as_deref(), record)
        });
        schedule(&mut self.timers, Timer::Call(id), call.poll_timeout());
        match call.state {
            State::Active if !was_active => {
                (self.metrics.setup).observe((now - call.started).as_secs_f64())
            }
            State::Released => self.remove(id, now),
            _ => {}
        }
    }

    fn remove(&mut self, id: CallId, now: Instant) {
        let Some(call) = self.calls.remove(&id) else {
            return;
        };
        if let Some(page) = self.ledger.page(id) {
            page.record.rtp = call.statistics;
        }
        self.close(id);
        self.queued.remove(&id);
        let Some(address) = call.gateway else { return };
        if let Some(gateway) = self.gateways.get(address) {
            gateway.calls.remove(&id);
            if let Some(line) = call.line.as_ref().filter(|it| mn::is_line(it)) {
                gateway.lines.note(line);
                if gateway.held.get(line) == Some(&id) {
                    gateway.held.remove(line);
                }
            }
        }
        if let Some(lines) = call.disarmed {
            self.requests
                .send(address, Purpose::Tidy, vec![mn::arm(lines)], now);
        }
    }
}
