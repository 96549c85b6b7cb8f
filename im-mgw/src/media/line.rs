//! A line in the worker: its driver, the multiplex on its bearer, and the order of hanging up.

use std::time::Instant;

use h248_codec::ContextId;
use tracing::info;

use super::multiplex::Multiplex;
use super::speech::Voice;
use super::{Effects, Fault, Legs, OCTETS_PER_TICK, Output};
use crate::engine::Role;
use crate::lines::{Action, Actions, Driver, InitString, LineId, LineSpec, Request, Status};
use crate::orders::{Bearer, Happening, Keys, MultiplexPlan, Owner, Report, Source, VoicePlan};

pub(super) struct Line {
    id: LineId,
    owner: Owner,
    driver: Box<dyn Driver>,
    actions: Actions,
    /// The status that control knows, if it knows any.
    reported: Option<Status>,
    out_of_service: bool,
    is_transducer: bool,
    releases: u32,
    /// Whether the driver has a timer running.
    timing: bool,
    multiplex: Option<Multiplex>,
    /// A multiplex that control has dropped. It keeps the bearer until it has sent EndSession.
    parting: Option<Multiplex>,
    /// Sound, where there is no multiplex.
    voice: Option<Box<Voice>>,
    release: Release,
}

enum Release {
    NotWanted,
    /// Waiting for the session's end, perhaps with the next call's request behind it.
    Waiting(Option<Request>),
}

impl Line {
    pub(super) fn new(id: LineId, spec: &LineSpec, init: &InitString) -> Self {
        Self {
            id,
            owner: Owner {
                context: ContextId::NULL,
                termination: spec.termination.clone(),
            },
            driver: (spec.kind.driver)(&spec.address, init),
            actions: Actions::new(),
            reported: None,
            out_of_service: false,
            is_transducer: spec.kind.role == Role::Transducer,
            releases: 0,
            timing: false,
            multiplex: None,
            parting: None,
            voice: None,
            release: Release::NotWanted,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.multiplex.is_none() && self.parting.is_none() && (!self.timing || self.out_of_service)
    }

    pub(super) fn set_circuit(
        &mut self,
        context: ContextId,
        plan: Option<Box<VoicePlan>>,
        effects: &mut Effects,
    ) {
        self.owner.context = context;
        self.voice = Voice::replan(self.voice.take(), self.id, plan, &mut effects.hairpins);
    }

    pub(super) fn multiplex(&mut self) -> Option<&mut Multiplex> {
        self.multiplex.as_mut()
    }

    pub(super) fn set_multiplex(&mut self, plan: Box<MultiplexPlan>) {
        match &mut self.multiplex {
            Some(multiplex) => multiplex.replan(plan),
            None => self.multiplex = Some(Multiplex::new(Bearer::Line(self.id), plan)),
        }
    }

    pub(super) fn drop_multiplex(&mut self, now: Instant) {
        if let Some(mut multiplex) = self.multiplex.take().filter(Multiplex::has_session) {
            multiplex.end(now);
            multiplex.plan.legs.clear();
            self.parting = Some(multiplex);
        }
    }

    pub(super) fn handle_request(&mut self, context: ContextId, request: Request, now: Instant) {
        self.owner.context = context;
        match (request, &mut self.release) {
            (Request::Release, _) => {
                self.releases = self.releases.wrapping_add(1);
                self.reported = None;
                self.release = Release::Waiting(None);
                self.multiplex
                    .iter_mut()
                    .for_each(|running| running.end(now));
            }
            (request, Release::Waiting(next)) => *next = Some(request),
            (request, Release::NotWanted) => {
                self.driver.handle_request(request, now, &mut self.actions);
            }
        }
        self.timing = true;
    }

    pub(super) fn handle_attached(&mut self, now: Instant) {
        self.driver.handle_attached(now, &mut self.actions);
    }

    pub(super) fn handle_detached(&mut self) {
        self.driver.handle_detached(&mut self.actions);
    }

    /// The multiplex that has the bearer.
    fn user(&mut self) -> Option<&mut Multiplex> {
        self.parting.as_mut().or(self.multiplex.as_mut())
    }

    pub(super) fn handle_octets(
        &mut self,
        octets: &[u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        let bearer = self.driver.handle_octets(octets, now, &mut self.actions);
        self.handle_bearer(bearer, legs, now, effects);
    }

    /// Outside a call, what a data port gives means nothing.
    pub(super) fn handle_data(
        &mut self,
        octets: &[u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        if self.is_connected() {
            self.handle_bearer(octets, legs, now, effects);
        }
    }

    fn handle_bearer(
        &mut self,
        bearer: &[u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        if let Some(multiplex) = self.user() {
            multiplex.plan.bearer_usage.count_received(0, bearer.len());
            return multiplex.handle_bearer(bearer, legs, now, effects);
        }
        let Some(voice) = &mut self.voice else {
            // A transducer's microphone is never silent.
            let (amount, what) = (
                if self.is_transducer {
                    0
                } else {
                    bearer.len() as u64
                },
                "octets on a line that carries nothing",
            );
            return effects
                .faults
                .count(Fault::NoMultiplex, amount, &self.owner, now, what);
        };
        let mut strokes = Vec::new();
        voice.handle_bearer(bearer, &mut strokes, legs, now, effects);
        for stroke in strokes {
            if effects.has_room_for_samples() {
                self.report(Happening::Key(Keys::Dtmf, stroke), effects);
            }
        }
    }

    /// Returns whether the line needs the next tick too.
    pub(super) fn handle_tick(
        &mut self,
        skipped: u32,
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) -> bool {
        self.timing = self.driver.handle_tick(now, &mut self.actions);
        let clear_to_send = self.driver.clear_to_send();
        let output = match self.driver.has_data_port() {
            true => Output::Data(self.id),
            false => Output::Line(self.id),
        };
        if self.is_sounding()
            && let Some(voice) = &mut self.voice
        {
            let octets = voice.handle_tick(legs, now, effects);
            voice.count_sent(octets.len());
            effects.outbox.push(output, &octets);
        }
        if let Some(multiplex) = self.user().filter(|multiplex| multiplex.has_session()) {
            let mut octets = [0; OCTETS_PER_TICK];
            multiplex.handle_tick(&mut octets, legs, now, effects);
            multiplex.count_overrun(skipped, now, effects);
            if clear_to_send && multiplex.plan.sending {
                multiplex.plan.bearer_usage.count_sent(0, octets.len());
                effects.outbox.push(output, &octets);
            }
        }
        self.settle(legs, now, effects);
        self.timing
            || self.user().is_some_and(|multiplex| multiplex.has_session())
            || self.is_sounding()
    }

    fn is_sounding(&self) -> bool {
        self.parting.is_none()
            && self.driver.clear_to_send()
            && self.voice.as_ref().is_some_and(|voice| voice.needs_ticks())
    }

    /// Draws the consequences of whatever just happened.
    pub(super) fn settle(&mut self, legs: &mut Legs, now: Instant, effects: &mut Effects) {
        if !self.is_connected() {
            self.parting = None;
        }
        self.parting.take_if(|parting| !parting.has_session());
        self.carry_out_actions(now, effects);

        let in_session = self.user().is_some_and(|multiplex| multiplex.has_session());
        if !(in_session && self.is_connected())
            && let Release::Waiting(next) = std::mem::replace(&mut self.release, Release::NotWanted)
        {
            for request in [Request::Release].into_iter().chain(next) {
                self.driver.handle_request(request, now, &mut self.actions);
            }
            self.timing = true;
            self.carry_out_actions(now, effects);
        }

        let is_up = self.is_connected();
        let is_free = self.parting.is_none() && matches!(self.release, Release::NotWanted);
        match &mut self.multiplex {
            Some(multiplex) if !is_up => multiplex.handle_bearer_down(legs, now, effects),
            Some(multiplex) if is_free => multiplex.begin(now, effects),
            _ => {}
        }
        self.report_status(effects);
    }

    fn is_connected(&self) -> bool {
        matches!(self.driver.status(), Status::Connected { .. })
    }

    fn carry_out_actions(&mut self, now: Instant, effects: &mut Effects) {
        while let Some(action) = self.actions.pop_front() {
            let (output, octets) = match &action {
                Action::Write(text) => (Output::Line(self.id), text.as_bytes()),
                Action::SetDtr(raised) => (Output::SetDtr(self.id, *raised), &[][..]),
                Action::Close => (Output::Close(self.id), &[][..]),
                Action::Disconnected(cause) => {
                    let Owner {
                        context,
                        termination,
                    } = &self.owner;
                    info!(%context, %termination, cause = cause.name(), "disconnected");
                    self.report(Happening::Disconnected(*cause), effects);
                    continue;
                }
                Action::Garbage(what) => {
                    (effects.faults).count(Fault::Modem, 1, &self.owner, now, what);
                    continue;
                }
            };
            effects.outbox.push(output, octets);
        }
    }

    fn report_status(&mut self, effects: &mut Effects) {
        let status = self.driver.status();
        if self.reported.as_ref() == Some(&status) || matches!(self.release, Release::Waiting(_)) {
            return;
        }
        let out_of_service = status == Status::OutOfService;
        let change = i64::from(out_of_service) - i64::from(self.out_of_service);
        effects.lines_out_of_service.add(change);
        self.out_of_service = out_of_service;

        let Owner {
            context,
            termination,
        } = &self.owner;
        info!(%context, %termination, "the line is {status}");
        self.reported = Some(status.clone());
        self.report(Happening::Line(status), effects);
    }

    /// While a release waits, the driver still speaks of a call that control has forgotten.
    fn report(&self, happening: Happening, effects: &mut Effects) {
        if matches!(self.release, Release::NotWanted) {
            let (line, releases) = (self.id, self.releases);
            let source = Source::Line { line, releases };
            effects.reports.push_back(Report { source, happening });
        }
    }
}
