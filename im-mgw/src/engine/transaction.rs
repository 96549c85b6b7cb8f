//! The order of execution within a transaction, wildcards, and the gathering of replies
//! (RFC 3525 clause 8).

use std::time::Instant;

use h248_codec::{
    ActionReply, ActionRequest, Command, CommandKind, CommandReply, ContextId, Descriptor,
    ErrorCode, TerminationId,
};

use super::{Binder, Engine, Outcome, descriptors, fault};

/// One wildcard can ask for a reply from every termination. A transaction that has this many stops.
const MAX_REPLIES: usize = 500_000;

/// What a command needs beside the engine.
pub(super) struct Run<'a> {
    /// The action's context. The first Add or Move turns CHOOSE into the new id.
    pub(super) context: ContextId,
    pub(super) now: Instant,
    pub(super) binder: &'a mut dyn Binder,
    /// The commands that follow in the action.
    pub(super) later: &'a [Command],
    /// The first termination that the gateway chose in the action.
    pub(super) chosen: Option<TerminationId>,
    /// Of the command that is running, each with its context.
    replies: Vec<(ContextId, CommandReply)>,
}

impl Run<'_> {
    pub(super) fn reply(&mut self, context: ContextId, reply: CommandReply) {
        self.replies.push((context, reply));
    }
}

/// Acts on one termination.
type Act = fn(&mut Engine, &Command, &TerminationId, &mut Run<'_>) -> Outcome;

impl Engine {
    /// Runs a transaction up to its first failure that is not optional.
    pub(crate) fn execute(
        &mut self,
        actions: &[ActionRequest],
        now: Instant,
        binder: &mut dyn Binder,
    ) -> Vec<ActionReply> {
        let (mut replies, mut budget) = (Vec::new(), MAX_REPLIES);
        for action in actions {
            if let Err(error) = self.check_action(action) {
                replies.push(ActionReply::failed(action.context, error));
                break;
            }
            let mut run = Run {
                context: action.context,
                now,
                binder,
                later: &action.commands,
                chosen: None,
                replies: Vec::new(),
            };
            let mut own = Vec::new();
            let went_through = self.run_commands(&mut run, &mut own, &mut budget);
            self.run_context_part(action, &run, &mut own);
            replies.append(&mut own);
            if !went_through {
                break;
            }
        }
        self.settle(now);
        replies
    }

    fn run_commands(
        &mut self,
        run: &mut Run<'_>,
        replies: &mut Vec<ActionReply>,
        budget: &mut usize,
    ) -> bool {
        while let Some((command, later)) = run.later.split_first() {
            run.later = later;
            for id in command.terminations.iter() {
                let outcome = match *budget {
                    0 => Err(ErrorCode::REPLY_TOO_LARGE.into()),
                    _ => self.run_command(command, id, run),
                };
                if let Err(error) = outcome {
                    run.reply(
                        run.context,
                        CommandReply::new(command.kind, id.clone()).with(error),
                    );
                }
                self.digest(run.now);
                *budget = budget.saturating_sub(run.replies.len());
                let has_failed = run.replies.iter().any(|(_, reply)| reply.error().is_some());
                if command.wildcard_reply && id.has_all() && !has_failed {
                    run.replies = vec![(run.context, union(command.kind, id, &run.replies))];
                }
                (run.replies.drain(..)).for_each(|(context, reply)| file(replies, context, reply));
                if has_failed && !command.optional {
                    return false;
                }
            }
        }
        true
    }

    /// Under a wildcard the command is tried on every match, and each has its own outcome.
    fn run_command(&mut self, command: &Command, id: &TerminationId, run: &mut Run<'_>) -> Outcome {
        descriptors::check_legal(command)?;
        let is_audit = matches!(
            command.kind,
            CommandKind::AuditValue | CommandKind::AuditCapability
        );
        if is_audit && id.is_root() && run.context == ContextId::ALL {
            self.list_contexts(command, run);
            return Ok(());
        }
        let (act, targets): (Act, _) = match command.kind {
            CommandKind::Add if id.has_all() => (Self::add, self.select(id, ContextId::NULL)?),
            CommandKind::Add => (Self::add, vec![id.clone()]),
            CommandKind::Modify => (Self::modify, self.select(id, run.context)?),
            CommandKind::Move => (Self::move_here, self.select_to_move(id, run.context)?),
            CommandKind::Subtract => (Self::subtract, self.select_to_subtract(id, run)?),
            CommandKind::AuditValue => (
                Self::audit_value,
                self.select_to_audit(command, id, run.context)?,
            ),
            CommandKind::AuditCapability => (Self::audit_capability, self.select(id, run.context)?),
            CommandKind::ServiceChange => {
                (Self::change_service, self.select_anywhere(id, run.context)?)
            }
            CommandKind::Notify => {
                return fault(
                    ErrorCode::UNSUPPORTED_COMMAND,
                    "Notify is the gateway's to send",
                );
            }
        };
        for target in targets {
            if let Err(error) = act(self, command, &target, run) {
                let context = self
                    .context_of(&target)
                    .filter(|_| run.context == ContextId::ALL);
                run.reply(
                    context.unwrap_or(run.context),
                    CommandReply::new(command.kind, target).with(error),
                );
            }
        }
        Ok(())
    }

    fn list_contexts(&self, command: &Command, run: &mut Run<'_>) {
        let none = self.contexts.is_empty().then_some(ContextId::ALL);
        for context in self.contexts.keys().copied().chain(none) {
            run.reply(
                context,
                CommandReply::new(command.kind, TerminationId::root()),
            );
        }
    }

    /// Sets and audits the properties of the action's context, or of each under ALL.
    fn run_context_part(
        &mut self,
        action: &ActionRequest,
        run: &Run<'_>,
        replies: &mut Vec<ActionReply>,
    ) {
        if action.properties.is_empty() && action.audit.is_empty() {
            return;
        }
        let mut ids = vec![run.context];
        if run.context == ContextId::ALL {
            let selected = self
                .contexts
                .iter()
                .filter(|(_, it)| it.is_selected_by(&action.audit));
            ids = selected.map(|(id, _)| *id).collect();
        }
        if action.commands.is_empty() {
            replies.extend(ids.iter().map(|&id| ActionReply::new(id, [])));
            replies.extend(
                ids.is_empty()
                    .then(|| ActionReply::failed(run.context, ErrorCode::UNKNOWN_CONTEXT)),
            );
        }
        for id in ids {
            self.set_context(id, &action.properties, run.chosen.as_ref());
        }
        for reply in replies {
            if let Some(context) = self.contexts.get(&reply.context) {
                reply.properties = context.report(action);
            }
        }
    }

    /// The terminations of `context` that `id` names.
    pub(super) fn select(
        &self,
        id: &TerminationId,
        context: ContextId,
    ) -> Outcome<Vec<TerminationId>> {
        self.check_context(context)?;
        if id.has_choose() {
            return fault(
                ErrorCode::INCORRECT_IDENTIFIER,
                "only Add can choose with $",
            );
        }
        if !id.has_all() {
            let termination = self.termination(id)?;
            if !termination.is_in(context) {
                let text = format!("{id} is in context {}", termination.context);
                return fault(ErrorCode::TERMINATION_NOT_IN_CONTEXT, text);
            }
            return Ok(vec![termination.id.clone()]);
        }
        let members = self.members(context).into_iter().map(|member| &member.id);
        let found: Vec<_> = members.filter(|name| id.matches(name)).cloned().collect();
        if found.is_empty() {
            return fault(
                ErrorCode::NO_WILDCARD_MATCH,
                format!("nothing in context {context} matches {id}"),
            );
        }
        Ok(found)
    }
}

/// Under ALL, each context gets an action reply of its own.
fn file(replies: &mut Vec<ActionReply>, context: ContextId, reply: CommandReply) {
    match replies.last_mut() {
        Some(last) if last.context == context || last.context == ContextId::CHOOSE => {
            last.context = context;
            last.commands.push(reply);
        }
        _ => replies.push(ActionReply::new(context, [reply])),
    }
}

/// The one reply that `W-` asks for: all the packages, and each other descriptor that differs.
fn union(
    kind: CommandKind,
    id: &TerminationId,
    replies: &[(ContextId, CommandReply)],
) -> CommandReply {
    /// Statistics differ for every termination, and the point of `W-` is a short reply.
    const MAX_DESCRIPTORS: usize = 32;
    let (mut merged, mut packages) = (CommandReply::new(kind, id.clone()), Vec::new());
    for descriptor in replies.iter().flat_map(|(_, reply)| &reply.descriptors) {
        if let Descriptor::Packages(list) = descriptor {
            let new = Vec::from_iter(list.iter().filter(|it| !packages.contains(*it)).cloned());
            packages.extend(new);
        } else if merged.descriptors.len() < MAX_DESCRIPTORS
            && !merged.descriptors.contains(descriptor)
        {
            merged.descriptors.push(descriptor.clone());
        }
    }
    merged
        .descriptors
        .extend((!packages.is_empty()).then(|| packages.into()));
    merged
}
