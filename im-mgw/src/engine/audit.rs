//! AuditValue, and the Audit descriptor of the other commands.

use std::time::Instant;

use h248_codec::{
    Audit, AuditItem, Command, CommandReply, ContextId, Descriptor, DescriptorKind,
    ErrorDescriptor, LocalControl, Media, ServiceState, TerminationId, TerminationState,
};

use super::negotiation;
use super::transaction::Run;
use super::{Engine, Role, Stream, Termination};
use crate::lines::Status;
use crate::packages;

impl Engine {
    pub(super) fn audit_value(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Result<(), ErrorDescriptor> {
        // In the null context this is the controller's heartbeat; in ALL it lists the contexts.
        if id.is_root() {
            let listed = run.context == ContextId::ALL && !self.contexts.is_empty();
            let contexts = match listed {
                true => self.contexts.keys().copied().collect(),
                false => vec![run.context],
            };
            for context in contexts {
                run.reply(context, CommandReply::new(command.kind, id.clone()));
            }
            return Ok(());
        }
        let audit = command.audit().cloned().unwrap_or_default();
        for id in self.select(id, run.context)? {
            let termination = self.termination(&id)?;
            let mut reply = CommandReply::new(command.kind, id);
            reply.descriptors = self.audit(termination, &audit, run.now);
            run.reply(termination.context, reply);
        }
        Ok(())
    }

    /// An audit of a single item is answered with the whole descriptor that holds it.
    pub(super) fn audit(
        &self,
        termination: &Termination,
        audit: &Audit,
        now: Instant,
    ) -> Vec<Descriptor> {
        let mut kinds = Vec::new();
        for kind in audit.items.iter().map(holder) {
            if !kinds.contains(&kind) {
                kinds.push(kind);
            }
        }
        let describe = |kind| match (kind, self.mux(termination)) {
            (DescriptorKind::Media, _) => self.media(termination).into(),
            (DescriptorKind::Events, _) => termination.events.clone().into(),
            (DescriptorKind::Statistics, _) => packages::statistics(termination, now).into(),
            (DescriptorKind::Packages, _) => packages::list(termination.role()).into(),
            (DescriptorKind::Mux, Some(mux)) => mux.into(),
            (other, _) => Descriptor::Empty(other),
        };
        kinds.into_iter().map(describe).collect()
    }

    fn media(&self, termination: &Termination) -> Media {
        let service_state = match self.status(termination) {
            Some(Status::OutOfService) => ServiceState::OutOfService,
            _ => ServiceState::InService,
        };
        let describe = |(&id, stream): (_, &Stream)| h248_codec::Stream {
            local_control: Some(LocalControl {
                mode: Some(stream.mode),
                reserved_group: Some(stream.reserved_group),
                reserved_value: Some(stream.reserved_value),
                properties: packages::properties(termination.role(), stream),
            }),
            local: self.local_text(termination, stream),
            remote: negotiation::to_text(stream.remote.iter().cloned()),
            ..h248_codec::Stream::new(id)
        };
        Media {
            termination_state: Some(TerminationState {
                service_state: Some(service_state),
                ..TerminationState::default()
            }),
            streams: termination.streams.iter().map(describe).collect(),
        }
    }

    /// The stream's Local, with the address and port that the gateway chose.
    pub(super) fn local_text(&self, termination: &Termination, stream: &Stream) -> Option<String> {
        negotiation::to_text(stream.local.iter().cloned().map(|mut local| {
            if termination.role() == Role::Rtp {
                local.address = Some(self.rtp_address);
                local.port = stream.port.map(|port| port.0);
            }
            local
        }))
    }
}

fn holder(item: &AuditItem) -> DescriptorKind {
    match item {
        AuditItem::Whole(kind) => *kind,
        AuditItem::Media(_) => DescriptorKind::Media,
        AuditItem::Event { .. } => DescriptorKind::Events,
        AuditItem::EventBuffer { .. } => DescriptorKind::EventBuffer,
        AuditItem::Signal(_) => DescriptorKind::Signals,
        AuditItem::DigitMap(_) => DescriptorKind::DigitMap,
        AuditItem::Statistic(_) => DescriptorKind::Statistics,
        AuditItem::Package(_) => DescriptorKind::Packages,
    }
}
