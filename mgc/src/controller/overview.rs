//! The controller's state as the operator is shown it.

use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::TerminationId;

use super::Controller;
use crate::gateway::{Gateway, Role, Service};
use crate::ledger::Stage;
use crate::status::{CallRow, GatewayRow, LineRow, MAX_ROWS, Overview};

impl Controller {
    /// Whether new calls can be taken, or else why not.
    pub fn readiness(&self) -> Result<(), &'static str> {
        let takes_calls = |(_, it): (_, &Gateway)| it.service() == Service::Ready && !it.is_drained;
        if self.stopping {
            Err("the controller is stopping")
        } else if self.store.is_full {
            Err("the journal is full or cannot be written")
        } else if self.config.needs_gateway() && !self.gateways.iter().any(takes_calls) {
            Err("no gateway takes calls")
        } else {
            Ok(())
        }
    }

    /// Brings the gauges of lines up to date, in a time that grows with their number.
    pub fn count_lines(&self) {
        let (mut idle, mut busy) = (0, 0);
        for (_, gateway) in self.gateways.iter() {
            let held = &gateway.held;
            let is_idle = |(id, is_up): &(_, bool)| *is_up && !held.contains_key(*id);
            busy += held.len();
            if gateway.service() == Service::Ready {
                idle += gateway.lines.iter().filter(is_idle).count();
            }
        }
        for (state, count) in [("idle", idle), ("busy", busy)] {
            self.metrics
                .lines
                .with_label_values(&[state])
                .set(count as i64);
        }
    }

    /// The gateways, their lines and the live calls.
    pub fn overview(&self, now: Instant) -> Overview {
        let calls = self.ledger.pages().take(MAX_ROWS).map(|(id, page)| {
            let (record, call) = (&page.record, self.calls.get(id));
            let gateway = call.and_then(|it| self.gateways.find(it.gateway?));
            CallRow {
                id: id.0,
                state: match page.stage {
                    Stage::SettingUp => "setting up",
                    Stage::Active => "active",
                    Stage::Ending(_) => "releasing",
                }
                .into(),
                caller: record.caller.clone(),
                callee: record.callee.clone(),
                route: record.route.clone(),
                gateway: gateway.map(Gateway::name),
                line: call.and_then(|it| Some(it.line.as_ref()?.to_string())),
                codecs: record.codecs.clone(),
                seconds: page.seconds(now),
            }
        });
        Overview {
            controller: self.config.name.clone(),
            not_ready: self.readiness().err().map(str::to_owned),
            is_database_reachable: self.store.is_reachable,
            backlog: self.store.backlog,
            users: self.users(),
            call_count: self.ledger.pages().count(),
            gateways: self
                .gateways
                .iter()
                .map(|(at, it)| self.gateway_row(at, it))
                .collect(),
            calls: calls.collect(),
        }
    }

    fn gateway_row(&self, address: SocketAddr, gateway: &Gateway) -> GatewayRow {
        let held = &gateway.held;
        let line = |(id, is_up): (&TerminationId, bool)| LineRow {
            id: id.to_string(),
            state: match (held.contains_key(id), is_up) {
                (true, _) => "busy",
                (_, true) => "idle",
                (_, false) => "out of service",
            }
            .into(),
        };
        let mut lines = Vec::from_iter(gateway.lines.iter().map(line));
        lines.sort_by(|a, b| (a.id.len(), &a.id).cmp(&(b.id.len(), &b.id)));
        GatewayRow {
            name: gateway.name(),
            address,
            is_phone: gateway.role == Role::Phone,
            state: match gateway.service() {
                Service::Arming => "registering",
                Service::Silent { .. } => "silent",
                Service::Draining => "stopping",
                Service::Ready if gateway.is_slow => "slow",
                Service::Ready if gateway.is_drained && gateway.calls.is_empty() => "drained",
                Service::Ready if gateway.is_drained => "draining",
                Service::Ready => "ready",
            }
            .into(),
            transcodes: gateway.transcodes == Some(true),
            calls: gateway.calls.len() + gateway.inherited.len(),
            lines,
        }
    }
}
