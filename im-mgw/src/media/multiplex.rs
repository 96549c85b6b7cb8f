//! A multiplex in the worker: the life of its H.324 session, and its channels' way to the legs.

use std::time::Instant;

use h324::{Direction, Event, Session, Statistics};
use tracing::info;

use super::{Effects, Fault, Legs, Output};
use crate::lines::LineId;
use crate::orders::{Happening, MultiplexPlan, Owner, Report, Source};

pub(super) struct Multiplex {
    line: LineId,
    pub(super) plan: MultiplexPlan,
    state: State,
}

enum State {
    /// For the bearer, or for leave to send.
    Waiting,
    Running(Box<Running>),
    /// The session has ended. Another begins only on a new bearer.
    Over,
}

struct Running {
    session: Session,
    /// As of the last tick.
    counted: Statistics,
    has_ended: bool,
}

impl Multiplex {
    pub(super) fn new(line: LineId, plan: MultiplexPlan) -> Self {
        let state = State::Waiting;
        Self { line, plan, state }
    }

    pub(super) fn has_session(&self) -> bool {
        matches!(self.state, State::Running(_))
    }

    /// Called whenever the bearer is up and free.
    pub(super) fn begin(&mut self, now: Instant, effects: &mut Effects) {
        if matches!(self.state, State::Waiting) && self.plan.sending {
            let mut config = h324::Config::gateway(self.plan.offer.clone(), effects.random.u64(..));
            config.keep_trace = effects.trace_h245;
            let session = Session::new(config, now);
            self.state = State::Running(Box::new(Running {
                counted: session.statistics(),
                session,
                has_ended: false,
            }));
        }
    }

    pub(super) fn end(&mut self, now: Instant) {
        if let State::Running(running) = &mut self.state {
            running.session.end(now);
        }
    }

    /// Called whenever the bearer is down.
    pub(super) fn handle_bearer_down(
        &mut self,
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        if let State::Running(running) = std::mem::replace(&mut self.state, State::Waiting) {
            running.count_statistics(&self.plan, now, effects);
            if !running.has_ended {
                finish(&self.plan, Happening::BearerLost, legs, effects);
            }
        }
    }

    pub(super) fn handle_bearer(
        &mut self,
        octets: &[u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        self.plan.bearer_usage.count_received(0, octets.len());
        let State::Running(running) = &mut self.state else {
            return;
        };
        running.session.handle_bearer(octets, now);
        while let Some(media) = running.session.poll_media() {
            self.plan.usage.count_received(0, media.payload.len());
            for port in &self.plan.legs {
                if let Some(leg) = legs.get_mut(port) {
                    leg.handle_sdu(&media, now, effects);
                }
            }
        }
        running.pass_on_events(self.line, &self.plan, legs, effects);
    }

    pub(super) fn handle_tick(
        &mut self,
        octets: &mut [u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        let State::Running(running) = &mut self.state else {
            return;
        };
        for port in &self.plan.legs {
            if let Some(leg) = legs.get_mut(port) {
                let sent = leg.handle_tick(&mut running.session, now, effects);
                self.plan.usage.count_sent(0, sent);
            }
        }
        running.session.poll_bearer(octets, now);
        running.pass_on_events(self.line, &self.plan, legs, effects);
        running.counted = running.count_statistics(&self.plan, now, effects);
        if running.session.is_finished() {
            self.state = State::Over;
        }
    }
}

impl Running {
    fn pass_on_events(
        &mut self,
        line: LineId,
        plan: &MultiplexPlan,
        legs: &mut Legs,
        effects: &mut Effects,
    ) {
        while let Some((direction, message)) = self.session.poll_trace() {
            let sent = direction == Direction::Out;
            effects.outbox.push(Output::H245 { line, sent }, &message);
        }
        while let Some(event) = self.session.poll_event() {
            match event {
                // Passing it on takes RTCP feedback, which the gateway does not send.
                Event::FastUpdateRequested { .. } => {}
                Event::Ended { .. } => {
                    self.has_ended = true;
                    finish(plan, Happening::Session(event), legs, effects);
                }
                _ => report(plan, Happening::Session(event), effects),
            }
        }
    }

    /// Adds what the session has counted since the last tick, and returns its totals.
    fn count_statistics(
        &self,
        plan: &MultiplexPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> Statistics {
        let total = self.session.statistics();
        let new = |field: fn(&Statistics) -> u64| field(&total) - field(&self.counted);
        plan.usage.packets_sent.add(new(|s| s.pdus_sent));
        plan.usage.packets_received.add(new(|s| s.pdus_received));
        plan.usage.packets_lost.add(new(|s| s.header_errors));
        plan.usage.damaged_sdus.add(new(|s| s.crc_errors));
        for (fault, amount, what) in [
            (
                Fault::Unframed,
                new(|s| s.discarded_octets + s.unrouted_octets),
                "octets that belong to no channel",
            ),
            (
                Fault::BadHeader,
                new(|s| s.header_errors),
                "MUX-PDUs with a bad header",
            ),
            (Fault::BadCrc, new(|s| s.crc_errors), "SDUs with a bad CRC"),
            (
                Fault::BadControl,
                new(|s| s.control_errors),
                "bad SRP frames or H.245 messages",
            ),
        ] {
            effects.faults.count(fault, amount, &plan.owner, now, what);
        }
        total
    }
}

/// The last of the phone's media leaves before the controller hears of the end.
fn finish(plan: &MultiplexPlan, end: Happening, legs: &mut Legs, effects: &mut Effects) {
    for port in &plan.legs {
        if let Some(leg) = legs.get_mut(port) {
            leg.flush(effects);
        }
    }
    report(plan, end, effects);
}

fn report(plan: &MultiplexPlan, happening: Happening, effects: &mut Effects) {
    let Owner {
        context,
        termination,
    } = &plan.owner;
    info!(%context, %termination, "{happening:?}");
    let source = Source::Multiplex(termination.clone());
    effects.reports.push_back(Report { source, happening });
}
