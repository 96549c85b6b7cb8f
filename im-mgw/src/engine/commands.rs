//! Add, Modify and Subtract.

use std::time::Instant;

use h248_codec::{
    Audit, Command, CommandKind, CommandReply, ContextId, DescriptorKind, ErrorCode,
    ErrorDescriptor, Mux, MuxKind, TerminationId,
};
use tracing::{debug, info};

use super::transaction::Run;
use super::{Engine, Kind, MAX_TERMINATIONS_IN_CONTEXT, Termination, fault};
use crate::lines::{LineId, Request, Status};
use crate::orders::Order;

type Outcome = Result<(), ErrorDescriptor>;

impl Engine {
    pub(super) fn termination(&self, id: &TerminationId) -> Result<&Termination, ErrorDescriptor> {
        self.terminations.get(id).ok_or_else(|| {
            let text = format!("there is no termination {id}");
            ErrorDescriptor::new(ErrorCode::UNKNOWN_TERMINATION, text)
        })
    }

    pub(super) fn add(&mut self, command: &Command, id: &TerminationId, run: &mut Run) -> Outcome {
        let context = match run.context {
            ContextId::CHOOSE => self.free_context()?,
            specific if specific.is_specific() => {
                self.check_context(specific).map(|()| specific)?
            }
            _ => return fault(ErrorCode::ILLEGAL_ACTION, "Add needs one context, or $"),
        };
        let (number, ephemeral) = self.free_ephemeral()?;
        let is_ephemeral = id.has_choose() && id.matches(&ephemeral);
        let (mut draft, implied) = match command.mux() {
            None if is_ephemeral => (Termination::new(ephemeral, Kind::Rtp), None),
            None => (self.free_circuit(id)?.clone(), None),
            Some(mux) if is_ephemeral => {
                let (line, implied) = self.bearer_for(mux, context)?;
                (
                    Termination::new(ephemeral, Kind::Multiplex(Some(line))),
                    implied,
                )
            }
            Some(_) => return fault(ErrorCode::INCORRECT_IDENTIFIER, "add a multiplex as $"),
        };
        let size = self.members(context).len() + 1 + usize::from(implied.is_some());
        if size > MAX_TERMINATIONS_IN_CONTEXT {
            let text = format!("a context holds {MAX_TERMINATIONS_IN_CONTEXT} terminations");
            return fault(ErrorCode::CONTEXT_FULL, text);
        }
        draft.context = context;
        let change = self.prepare(draft, command, run)?;

        if is_ephemeral {
            self.last_ephemeral = number;
        }
        if run.context == ContextId::CHOOSE {
            (self.last_context, run.context) = (context.0, context);
        }
        let id = change.draft.id.clone();
        let blank = || Termination::new(id.clone(), change.draft.kind);
        self.terminations.entry(id.clone()).or_insert_with(blank);
        for member in implied.iter().chain([&id]) {
            self.join(member, context, run.now);
        }
        self.commit(change, command, run);
        Ok(())
    }

    fn join(&mut self, id: &TerminationId, context: ContextId, now: Instant) {
        if let Some(termination) = self.terminations.get_mut(id) {
            (termination.context, termination.joined) = (context, Some(now));
            self.contexts.entry(context).or_default().push(id.clone());
            info!(%context, termination = %id, "added {}", termination.role());
        }
    }

    /// The idle circuit that `id` names, or the readiest of those that it lets the gateway choose.
    fn free_circuit(&self, id: &TerminationId) -> Result<&Termination, ErrorDescriptor> {
        if id.is_root() || id.has_all() {
            let text = "Add takes one termination, or $ to choose";
            return fault(ErrorCode::INCORRECT_IDENTIFIER, text);
        }
        if id.has_choose() {
            return (self.members(ContextId::NULL).into_iter())
                .filter(|circuit| id.matches(&circuit.id))
                .filter_map(|circuit| Some((self.readiness(circuit)?, circuit)))
                .max_by_key(|(readiness, _)| *readiness)
                .map(|(_, circuit)| circuit)
                .ok_or_else(|| {
                    let text = format!("no line that matches {id} is free");
                    ErrorDescriptor::new(ErrorCode::NO_TERMINATION_AVAILABLE, text)
                });
        }
        let circuit = self.termination(id)?;
        if circuit.context != ContextId::NULL {
            let text = format!("{id} is in context {}", circuit.context);
            return fault(ErrorCode::TERMINATION_IN_CONTEXT, text);
        }
        if self.status(circuit) == Some(&Status::OutOfService) {
            let text = format!("{id} is out of service: check its modem");
            return fault(ErrorCode::SERVICE_UNAVAILABLE, text);
        }
        Ok(circuit)
    }

    pub(super) fn status(&self, termination: &Termination) -> Option<&Status> {
        match termination.kind {
            Kind::Circuit(line) => Some(&self.lines[line.0].status),
            _ => None,
        }
    }

    /// Ranks an idle circuit for an outgoing call: ready ones first, then in the configured order.
    fn readiness(&self, circuit: &Termination) -> Option<(bool, std::cmp::Reverse<LineId>)> {
        let Kind::Circuit(line) = circuit.kind else {
            return None;
        };
        let ready = match self.lines[line.0].status {
            Status::Idle | Status::Connected { .. } => true,
            Status::Preparing => false,
            Status::OutOfService | Status::Ringing { .. } | Status::Connecting => return None,
        };
        Some((ready, std::cmp::Reverse(line)))
    }

    /// The line under a new multiplex, and its circuit if that has yet to join (RFC 3525 7.2.1).
    fn bearer_for(
        &self,
        mux: &Mux,
        context: ContextId,
    ) -> Result<(LineId, Option<TerminationId>), ErrorDescriptor> {
        let (MuxKind::H223, [id]) = (&mux.kind, mux.terminations.as_slice()) else {
            let text = "the only multiplex is H223 on one TDM termination";
            return fault(ErrorCode::UNSUPPORTED_VALUE, text);
        };
        let present = self.terminations.get(id).filter(|t| t.context == context);
        let bearer = present.map_or_else(|| self.free_circuit(id), Ok);
        let bearer = bearer.map_err(|error| ErrorDescriptor {
            code: ErrorCode::IMPLIED_ADD_FAILED,
            ..error
        })?;
        let Kind::Circuit(line) = bearer.kind else {
            let text = format!("{id} is no TDM termination");
            return fault(ErrorCode::UNSUPPORTED_VALUE, text);
        };
        if (self.members(context).iter()).any(|member| matches!(member.kind, Kind::Multiplex(_))) {
            return fault(ErrorCode::CONTEXT_FULL, "a context holds one multiplex");
        }
        Ok((line, present.is_none().then(|| bearer.id.clone())))
    }

    pub(super) fn modify(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        for id in self.select(id, run.context)? {
            let termination = self.termination(&id)?;
            if command.mux().is_some() && command.mux() != self.mux(termination).as_ref() {
                let text = "a multiplex keeps its bearer: subtract it and add another";
                return fault(ErrorCode::UNSUPPORTED_VALUE, text);
            }
            let change = self.prepare(termination.clone(), command, run)?;
            debug!(context = %change.draft.context, termination = %id, "modified");
            self.commit(change, command, run);
        }
        Ok(())
    }

    pub(super) fn mux(&self, termination: &Termination) -> Option<Mux> {
        match termination.kind {
            Kind::Multiplex(Some(line)) => Some(Mux::h223(self.lines[line.0].termination.clone())),
            _ => None,
        }
    }

    pub(super) fn subtract(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        if run.context == ContextId::NULL {
            let text = "nothing can be subtracted from the null context";
            return fault(ErrorCode::ILLEGAL_ACTION, text);
        }
        let mut ids = self.select(id, run.context)?;
        // A multiplex takes its bearer along (RFC 3525 7.2.3), unless the action sees to that.
        let named = |bearer: &TerminationId| {
            let later = run.later.iter().filter(|c| c.kind == CommandKind::Subtract);
            let mut patterns = later.flat_map(|c| c.terminations.iter()).chain([id]);
            patterns.any(|pattern| pattern.matches(bearer))
        };
        let bearers: Vec<_> = (ids.iter())
            .filter_map(|id| self.mux(self.terminations.get(id)?))
            .flat_map(|mux| mux.terminations)
            .filter(|bearer| !named(bearer))
            .collect();
        ids.extend(bearers);

        let statistics = Audit::new([DescriptorKind::Statistics]);
        let audit = command.audit().unwrap_or(&statistics);
        for id in ids {
            let termination = self.termination(&id)?;
            let mut reply = CommandReply::new(command.kind, id.clone());
            reply.descriptors = self.audit(termination, audit, run.now);
            run.reply(termination.context, reply);
            self.remove(&id);
        }
        Ok(())
    }

    /// Ends every call, as a Subtract of everything would.
    pub(crate) fn clear(&mut self) {
        for id in self
            .contexts
            .values()
            .flatten()
            .cloned()
            .collect::<Vec<_>>()
        {
            self.remove(&id);
        }
    }

    fn remove(&mut self, id: &TerminationId) {
        let Some(gone) = self.terminations.remove(id) else {
            return;
        };
        let context = gone.context;
        info!(%context, termination = %id, "subtracted {}", gone.role());
        let members = self.contexts.entry(context).or_default();
        members.retain(|member| member != id);
        if members.is_empty() {
            self.contexts.remove(&context);
        }
        match gone.kind {
            Kind::Circuit(line) => {
                self.detach_multiplex(context, line);
                self.order_line(line, Request::Release);
                let idle = Termination::new(gone.id, gone.kind);
                self.terminations.insert(id.clone(), idle);
            }
            Kind::Multiplex(line) => self.orders.extend(line.map(Order::DropMultiplex)),
            Kind::Rtp => gone.ports().for_each(|port| self.drop_leg(port)),
        }
        self.plan(context);
    }

    fn detach_multiplex(&mut self, context: ContextId, line: LineId) {
        for id in self.contexts.get(&context).into_iter().flatten() {
            if let Some(member) = self.terminations.get_mut(id)
                && member.kind == Kind::Multiplex(Some(line))
            {
                member.kind = Kind::Multiplex(None);
                self.orders.push_back(Order::DropMultiplex(line));
            }
        }
    }
}
