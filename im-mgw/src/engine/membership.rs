//! Add, Move and Subtract: which termination is in which context.

use std::time::{Duration, Instant};

use h248_codec::{
    Audit, Command, CommandKind, CommandReply, ContextId, DescriptorKind, ErrorCode,
    ErrorDescriptor, TerminationId,
};
use tracing::info;

use super::transaction::Run;
use super::{
    Engine, Kind, MAX_TERMINATIONS_IN_CONTEXT, Outcome, Role, Scope, Termination, Timer, fault,
};
use crate::lines::{Cause, Request, Status};
use crate::orders::{Happening, Order};

/// The 3GPP binary id leaves 29 bits for the number of an ephemeral termination.
const MAX_EPHEMERAL: u32 = (1 << 29) - 1;
/// The longest that a controller repeats a request.
const RING_ANSWER_TIME: Duration = Duration::from_secs(30);

impl Engine {
    pub(super) fn add(&mut self, command: &Command, id: &TerminationId, run: &mut Run) -> Outcome {
        let context = self.target_context(run)?;
        let ephemeral = self
            .free_ephemeral()
            .filter(|(_, name)| !id.has_all() && id.matches(name));
        let ephemeral = ephemeral.filter(|_| id.has_choose() || self.rtp_name.is_some());
        let (draft, bearer) = match (&ephemeral, command.mux()) {
            (Some((_, name)), None) => (Termination::new(name.clone(), Role::Rtp, Kind::Rtp), None),
            (Some((_, name)), Some(mux)) => {
                let (under, bearer) = self.bearer_for(mux, context)?;
                (
                    Termination::new(name.clone(), Role::Multiplex, Kind::Multiplex(Some(under))),
                    bearer,
                )
            }
            (None, _) if *id == TerminationId::choose() => {
                return Err(ErrorCode::NO_TERMINATION_AVAILABLE.into());
            }
            (None, None) => (self.free_line(id)?.clone(), None),
            (None, Some(_)) => {
                return fault(ErrorCode::INCORRECT_IDENTIFIER, "add a multiplex as $");
            }
        };
        let (name, kind) = (draft.id.clone(), draft.kind);
        self.bring(draft, bearer, context, command, run)?;
        // A caller may give up while this Add, the answer to its ring, is on its way.
        if let Kind::Line(line) = kind
            && let Some(left) = self.lines[line.0].caller_left.take()
            && run.now < left + RING_ANSWER_TIME
            && !id.has_choose()
            && command.signals().is_none()
        {
            let gone = Happening::Disconnected(Cause::Normal);
            self.out.happenings.push((name.clone(), gone));
        }
        self.last_ephemeral = ephemeral.map_or(self.last_ephemeral, |(number, _)| number);
        if id.has_choose() {
            run.chosen.get_or_insert(name);
        }
        Ok(())
    }

    /// A wildcard leaves out what is here already, and the bearers that their multiplexes bring.
    pub(super) fn select_to_move(
        &self,
        id: &TerminationId,
        target: ContextId,
    ) -> Outcome<Vec<TerminationId>> {
        if !id.is_wildcard() && self.termination(id)?.context == ContextId::NULL {
            return fault(
                ErrorCode::ILLEGAL_ACTION,
                format!("{id} is in the null context: Add it"),
            );
        }
        let mut ids = self.select(id, ContextId::ALL)?;
        let bearers = self.bearers_of(&ids);
        ids.retain(|it| {
            !id.has_all() || !(bearers.contains(it) || self.context_of(it) == Some(target))
        });
        if ids.is_empty() {
            return fault(
                ErrorCode::NO_WILDCARD_MATCH,
                format!("nothing in another context matches {id}"),
            );
        }
        Ok(ids)
    }

    pub(super) fn move_here(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        let (context, draft) = (self.target_context(run)?, self.termination(id)?.clone());
        if draft.context == context {
            return fault(
                ErrorCode::TERMINATION_IN_CONTEXT,
                format!("{id} is in context {context} already"),
            );
        }
        self.check_in_service(&draft)?;
        self.check_same_mux(&draft, command)?;
        let bearer = self.bearers_of(std::slice::from_ref(id)).pop();
        self.bring(draft, bearer, context, command, run)
    }

    fn target_context(&self, run: &Run) -> Outcome<ContextId> {
        match run.context {
            ContextId::CHOOSE => self.free_context(),
            specific if specific.is_specific() => self.check_context(specific).map(|()| specific),
            _ => fault(
                ErrorCode::ILLEGAL_ACTION,
                "Add and Move need one context, or $",
            ),
        }
    }

    /// Puts a termination into a context, with the bearer that comes along if it is a multiplex.
    fn bring(
        &mut self,
        mut draft: Termination,
        bearer: Option<TerminationId>,
        context: ContextId,
        command: &Command,
        run: &mut Run,
    ) -> Outcome {
        let members = self.members(context);
        if members.len() + 1 + usize::from(bearer.is_some()) > MAX_TERMINATIONS_IN_CONTEXT {
            return fault(
                ErrorCode::CONTEXT_FULL,
                format!("a context holds {MAX_TERMINATIONS_IN_CONTEXT} terminations"),
            );
        }
        if draft.role == Role::Multiplex
            && members.iter().any(|member| member.role == Role::Multiplex)
        {
            return fault(ErrorCode::CONTEXT_FULL, "a context holds one multiplex");
        }
        let blank = Termination::new(draft.id.clone(), draft.role, draft.kind);
        (draft.context, draft.joined) = (context, Some(run.now));
        let change = self.prepare(draft, command, run)?;

        if run.context == ContextId::CHOOSE {
            (self.last_context, run.context) = (context.0, context);
        }
        let id = blank.id.clone();
        self.terminations
            .entry(id.clone())
            .or_insert_with(|| blank.into());
        // The multiplex leaves first, so that it is not cut off from the bearer that follows it.
        for member in [&id].into_iter().chain(&bearer) {
            self.leave(member);
        }
        for member in bearer.iter().chain([&id]) {
            self.join(member, context, run.now);
        }
        self.commit(change, command, run);
        Ok(())
    }

    fn join(&mut self, id: &TerminationId, context: ContextId, now: Instant) {
        if let Some(termination) = self.terminations.get_mut(id) {
            (termination.context, termination.joined) = (context, Some(now));
            if let Kind::Line(line) = termination.kind {
                self.resting.remove(&line);
            }
            self.contexts
                .entry(context)
                .or_default()
                .members
                .push(id.clone());
            info!(%context, termination = %id, "{} joins", termination.role);
        }
    }

    /// Takes a termination off its context's list. A multiplex that stays behind loses its bearer.
    fn leave(&mut self, id: &TerminationId) {
        let Some(leaving) = self.terminations.get(id) else {
            return;
        };
        let (context, role, borne) = (leaving.context, leaving.role, self.borne_by(leaving));
        let Some(left) = self.contexts.get_mut(&context) else {
            return;
        };
        info!(%context, termination = %id, "{role} leaves");
        left.remove(id);
        for member in &left.members {
            if let (Some(bearer), Some(member)) = (borne, self.terminations.get_mut(member))
                && member.bearer() == borne
            {
                member.kind = Kind::Multiplex(None);
                self.orders.push_back(Order::DropMultiplex(bearer));
            }
        }
        if left.members.is_empty() {
            self.contexts.remove(&context);
        }
        self.out.stale.insert(Scope::Context(context));
    }

    fn free_ephemeral(&self) -> Option<(u32, TerminationId)> {
        let is_free = |(_, id): &(u32, TerminationId)| !self.terminations.contains_key(id);
        if let Some(name) = &self.rtp_name {
            return Some((0, name.clone())).filter(is_free);
        }
        (self.last_ephemeral + 1..=MAX_EPHEMERAL)
            .chain(1..=self.last_ephemeral)
            .filter_map(|number| Some((number, format!("Ephemeral_{number}").parse().ok()?)))
            .find(is_free)
    }

    /// The idle line that `id` names, or the readiest of those that it lets the gateway choose.
    pub(super) fn free_line(&self, id: &TerminationId) -> Outcome<&Termination> {
        if id.has_choose() {
            let best = self
                .first_resting(id, |it| {
                    matches!(it, Status::Idle | Status::Connected { .. })
                })
                .or_else(|| self.first_resting(id, |it| *it == Status::Preparing));
            let text = format!("no line that matches {id} is free");
            return best.ok_or(ErrorDescriptor::new(
                ErrorCode::NO_TERMINATION_AVAILABLE,
                text,
            ));
        }
        let termination = self.termination(id)?;
        if termination.kind == Kind::Fixed {
            return fault(
                ErrorCode::INCORRECT_IDENTIFIER,
                format!("{id} cannot be in a context"),
            );
        }
        if termination.context != ContextId::NULL {
            let text = format!("{id} is in context {}", termination.context);
            return fault(ErrorCode::TERMINATION_IN_CONTEXT, text);
        }
        self.check_in_service(termination).map(|()| termination)
    }

    /// In the configured order.
    fn first_resting(&self, id: &TerminationId, fits: fn(&Status) -> bool) -> Option<&Termination> {
        (self.resting.iter())
            .map(|line| &self.lines[line.0])
            .filter(|line| fits(&line.status) && id.matches(&line.termination))
            .filter_map(|line| Some(&**self.terminations.get(&line.termination)?))
            .find(|termination| !termination.blocked)
    }

    /// A multiplex takes its bearer along (RFC 3525 7.2.3), unless the action sees to that.
    pub(super) fn select_to_subtract(
        &self,
        id: &TerminationId,
        run: &Run,
    ) -> Outcome<Vec<TerminationId>> {
        if id.is_root() {
            return fault(ErrorCode::INCORRECT_IDENTIFIER, "ROOT cannot be subtracted");
        }
        if run.context == ContextId::NULL {
            return fault(
                ErrorCode::ILLEGAL_ACTION,
                "nothing can be subtracted from the null context",
            );
        }
        let is_named = |bearer: &TerminationId| {
            let later = run
                .later
                .iter()
                .filter(|it| it.kind == CommandKind::Subtract);
            let mut patterns = [id]
                .into_iter()
                .chain(later.flat_map(|it| it.terminations.iter()));
            patterns.any(|pattern| pattern.matches(bearer))
        };
        let mut ids = self.select(id, run.context)?;
        ids.extend(
            self.bearers_of(&ids)
                .into_iter()
                .filter(|bearer| !is_named(bearer)),
        );
        Ok(ids)
    }

    pub(super) fn subtract(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        let (termination, statistics) = (
            self.termination(id)?,
            Audit::new([DescriptorKind::Statistics]),
        );
        let mut reply = CommandReply::new(command.kind, id.clone());
        reply.descriptors =
            self.audit(termination, command.audit().unwrap_or(&statistics), run.now)?;
        run.reply(termination.context, reply);
        self.remove(id);
        Ok(())
    }

    /// Ends every call, as a Subtract of everything would.
    pub(crate) fn clear(&mut self, now: Instant) {
        for id in Vec::from_iter(self.members(ContextId::ALL).iter().map(|it| it.id.clone())) {
            self.remove(&id);
        }
        self.settle(now);
    }

    fn remove(&mut self, id: &TerminationId) {
        self.leave(id);
        let Some(gone) = self.terminations.remove(id) else {
            return;
        };
        (Timer::ALL.into_iter()).for_each(|timer| self.out.set_timer(id, timer, None));
        match gone.kind {
            Kind::Line(line) => {
                self.order_line(line, Request::Release);
                let idle = Termination {
                    blocked: gone.blocked,
                    ..Termination::new(gone.id, gone.role, gone.kind)
                };
                self.out.replan(&idle);
                self.resting.insert(line);
                self.terminations.insert(id.clone(), idle.into());
            }
            Kind::Multiplex(bearer) => self.orders.extend(bearer.map(Order::DropMultiplex)),
            Kind::Rtp | Kind::Fixed => gone.ports().for_each(|port| self.drop_leg(port)),
        }
    }
}
