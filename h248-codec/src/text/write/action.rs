//! Actions, context properties and commands.

use super::layout::IfEmpty::{DropBraces, DropItem, KeepBraces};
use super::layout::Writer;
use super::scalar::{BRACES, BRACKETS};
use crate::text::token::Token;
use crate::*;

impl Writer {
    pub fn action_request(&mut self, action: &ActionRequest) {
        self.assign(Token::Context)
            .decimal(action.context)
            .block(KeepBraces, |w| {
                w.context_properties(&action.properties);
                if !action.audit.is_empty() {
                    w.item(Token::ContextAudit).block_of(
                        DropItem,
                        &action.audit,
                        Self::context_audit_item,
                    );
                }
                w.each(&action.commands, Self::command);
            });
    }

    pub fn action_reply(&mut self, action: &ActionReply) {
        self.assign(Token::Context)
            .decimal(action.context)
            .block(DropBraces, |w| {
                w.context_properties(&action.properties);
                w.each(&action.commands, Self::command_reply);
                w.each(&action.error, Self::error);
            });
    }

    fn context_properties(&mut self, properties: &ContextProperties) {
        if properties.is_empty() {
            return;
        }
        self.number(Token::Priority, properties.priority);
        if let Some(emergency) = properties.emergency {
            self.next().emergency(emergency);
        }
        self.item(Token::Topology)
            .block_of(DropItem, &properties.topology, Self::topology);
        self.choice(Token::Ieps, properties.ieps.as_ref());
        self.context_attributes(&properties.attributes);
        if !properties.context_list.is_empty() {
            self.item(Token::ContextAttr).block(KeepBraces, |w| {
                w.assign(Token::ContextList)
                    .inline(BRACES, &properties.context_list, |w, id| {
                        w.decimal(id);
                    });
            });
        }
    }

    fn context_attributes(&mut self, attributes: &[Property]) {
        self.item(Token::ContextAttr)
            .block_of(DropItem, attributes, Self::property);
    }

    fn emergency(&mut self, emergency: bool) -> &mut Self {
        match emergency {
            true => self.token(Token::Emergency),
            // Before version 3, stacks agree only on the short spelling.
            false if self.version < 3 => self.text(Token::EmergencyOff.short()),
            false => self.token(Token::EmergencyOff),
        }
    }

    fn topology(&mut self, triple: &Topology) {
        self.next().termination(&triple.from);
        self.comma().termination(&triple.to);
        if triple.after_oneway {
            self.comma().token(Token::Oneway);
        }
        self.comma().keyword(&triple.direction);
        self.number(Token::Stream, triple.stream);
    }

    fn context_audit_item(&mut self, item: &ContextAuditItem) {
        use ContextAuditItem::*;
        match item {
            Topology => self.item(Token::Topology),
            Emergency => self.item(Token::Emergency),
            Priority => self.item(Token::Priority),
            Ieps => self.item(Token::Ieps),
            Attribute(name) => self.next().item_name(name),
            SelectPriority(priority) => self.assign(Token::Priority).decimal(priority),
            SelectEmergency(emergency) => self.assign(Token::EmergencyValue).emergency(*emergency),
            SelectIeps(ieps) => self.assign(Token::Ieps).keyword(ieps),
            SelectAttributes(attributes) => {
                self.context_attributes(attributes);
                self
            }
            MatchAll => self.item(Token::AndLogic),
            MatchAny => self.item(Token::OrLogic),
        };
    }

    fn command(&mut self, command: &Command) {
        self.next();
        if command.optional {
            self.text("O-");
        }
        if command.wildcard_reply {
            self.text("W-");
        }
        self.keyword(&command.kind)
            .equals()
            .terminations(&command.terminations);
        self.block(DropBraces, |w| {
            w.descriptors(&command.descriptors);
            let is_audit = matches!(
                command.kind,
                CommandKind::AuditValue | CommandKind::AuditCapability
            );
            if is_audit && command.descriptors.is_empty() {
                // The grammar demands the descriptor even when nothing is asked for.
                w.audit(&Audit::default());
            }
        });
    }

    fn command_reply(&mut self, reply: &CommandReply) {
        self.next().keyword(&reply.kind).equals();
        match &reply.subject {
            ReplySubject::Terminations(ids) => {
                self.terminations(ids);
                self.block(DropBraces, |w| w.descriptors(&reply.descriptors));
            }
            ReplySubject::Context(members) => self.token(Token::Context).block(KeepBraces, |w| {
                w.each(members, |w, id| w.next().termination(id));
                w.each(reply.error(), Self::error);
            }),
        }
    }

    fn terminations(&mut self, ids: &[TerminationId]) {
        match ids {
            [id] => self.termination(id),
            _ => self.inline(BRACKETS, ids, Self::termination),
        }
    }
}
