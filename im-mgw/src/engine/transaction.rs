//! The order of execution within a transaction, and the gathering of replies (RFC 3525 clause 8).

use std::time::Instant;

use h248_codec::{
    ActionReply, ActionRequest, Command, CommandKind, CommandReply, ContextId, ErrorCode,
    ErrorDescriptor, TerminationId,
};

use super::{Binder, Engine, descriptors, fault};

/// What a command needs beside the engine.
pub(super) struct Run<'a> {
    /// The action's context. The first Add turns CHOOSE into the new id.
    pub(super) context: ContextId,
    pub(super) now: Instant,
    pub(super) binder: &'a mut dyn Binder,
    /// The commands that follow in the action.
    pub(super) later: &'a [Command],
    replies: Vec<ActionReply>,
}

impl Run<'_> {
    /// Under ALL, each context gets an action reply of its own.
    pub(super) fn reply(&mut self, context: ContextId, reply: CommandReply) {
        match self.replies.last_mut() {
            Some(last) if last.context == context || last.context == ContextId::CHOOSE => {
                last.context = context;
                last.commands.push(reply);
            }
            _ => self.replies.push(ActionReply::new(context, [reply])),
        }
    }
}

impl Engine {
    /// Runs a transaction up to its first failure that is not optional.
    pub(crate) fn execute(
        &mut self,
        actions: &[ActionRequest],
        now: Instant,
        binder: &mut dyn Binder,
    ) -> Vec<ActionReply> {
        let mut replies = Vec::new();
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
                replies: Vec::new(),
            };
            let went_through = self.run_commands(&mut run);
            replies.append(&mut run.replies);
            if !went_through {
                break;
            }
        }
        replies
    }

    fn check_action(&self, action: &ActionRequest) -> Result<(), ErrorDescriptor> {
        self.check_context(action.context)?;
        if !action.properties.topology.is_empty() {
            let text = "Topology is not supported: streams of equal id are always joined";
            return fault(ErrorCode::UNSUPPORTED_TOPOLOGY, text);
        }
        if !action.audit.is_empty() || action.commands.is_empty() {
            let text = "context properties are not kept: send commands";
            return fault(ErrorCode::NOT_IMPLEMENTED, text);
        }
        Ok(())
    }

    pub(super) fn check_context(&self, context: ContextId) -> Result<(), ErrorDescriptor> {
        if context.is_specific() && !self.contexts.contains_key(&context) {
            let text = format!("there is no context {context}");
            return fault(ErrorCode::UNKNOWN_CONTEXT, text);
        }
        Ok(())
    }

    fn run_commands(&mut self, run: &mut Run<'_>) -> bool {
        while let Some((command, later)) = run.later.split_first() {
            run.later = later;
            for id in command.terminations.iter() {
                let Err(error) = self.run_command(command, id, run) else {
                    continue;
                };
                let reply = CommandReply::new(command.kind, id.clone());
                run.reply(run.context, reply.with(error));
                if !command.optional {
                    return false;
                }
            }
        }
        true
    }

    fn run_command(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run<'_>,
    ) -> Result<(), ErrorDescriptor> {
        let act = match command.kind {
            CommandKind::Add => Self::add,
            CommandKind::Modify => Self::modify,
            CommandKind::Subtract => Self::subtract,
            CommandKind::AuditValue => Self::audit_value,
            other => {
                let text = format!("the gateway does not take {other}");
                return fault(ErrorCode::UNSUPPORTED_COMMAND, text);
            }
        };
        descriptors::check_legal(command)?;
        act(self, command, id, run)
    }

    /// The terminations of `context` that `id` names.
    pub(super) fn select(
        &self,
        id: &TerminationId,
        context: ContextId,
    ) -> Result<Vec<TerminationId>, ErrorDescriptor> {
        self.check_context(context)?;
        if id.is_root() {
            return fault(ErrorCode::COMMAND_NOT_ALLOWED, "ROOT takes only AuditValue");
        }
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
            let text = format!("nothing in context {context} matches {id}");
            return fault(ErrorCode::NO_WILDCARD_MATCH, text);
        }
        Ok(found)
    }
}
