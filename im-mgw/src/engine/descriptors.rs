//! Applying the descriptors of Add, Modify and Move: first to a draft, then for good.

use std::mem::discriminant;

use h248_codec::{
    Command, CommandKind, CommandReply, Descriptor, DescriptorKind, ErrorCode, Media, TerminationId,
};
use tracing::debug;

use super::events::Armed;
use super::signals::Track;
use super::transaction::Run;
use super::{Directive, Engine, Outcome, Role, Termination, fault};

/// A command that has passed every check and holds its ports.
pub(super) struct Change {
    draft: Termination,
    events: Option<Armed>,
    signals: Option<Vec<Track>>,
}

/// Refuses descriptors that the command cannot have, whatever its termination.
pub(super) fn check_legal(command: &Command) -> Outcome {
    use Descriptor::*;
    let changes = matches!(
        command.kind,
        CommandKind::Add | CommandKind::Modify | CommandKind::Move
    );
    let mut seen = Vec::new();
    for descriptor in &command.descriptors {
        match (descriptor, command.kind) {
            (Services(_), CommandKind::ServiceChange)
            | (ObservedEvents(_) | Error(_), CommandKind::Notify) => {}
            (Audit(_), kind) if kind != CommandKind::ServiceChange => {}
            (
                Media(_) | Mux(_) | Events(_) | EventBuffer(_) | Signals(_) | DigitMap(_)
                | Statistics(_),
                _,
            ) if changes => {}
            (Modem(_), _) if changes => {
                return fault(
                    ErrorCode::UNSUPPORTED_DESCRIPTOR,
                    "modems are driven by the package mdm",
                );
            }
            _ => return Err(ErrorCode::DESCRIPTOR_NOT_LEGAL.into()),
        }
        if seen.contains(&discriminant(descriptor)) {
            return Err(ErrorCode::DESCRIPTOR_REPEATED.into());
        }
        seen.push(discriminant(descriptor));
    }
    Ok(())
}

pub(super) fn at_most(limit: usize, count: usize, what: &str) -> Outcome {
    if count > limit {
        return fault(
            ErrorCode::INSUFFICIENT_RESOURCES,
            format!("a termination takes {limit} {what}"),
        );
    }
    Ok(())
}

impl Engine {
    pub(super) fn modify(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        let termination = self.termination(id)?;
        self.check_same_mux(termination, command)?;
        let change = self.prepare(termination.clone(), command, run)?;
        debug!(context = %change.draft.context, termination = %id, "modified");
        self.commit(change, command, run);
        Ok(())
    }

    /// Applies the command to `draft`. On failure the engine is as it was.
    pub(super) fn prepare(
        &mut self,
        mut draft: Termination,
        command: &Command,
        run: &mut Run,
    ) -> Outcome<Change> {
        let role = draft.role;
        for descriptor in &command.descriptors {
            match descriptor {
                Descriptor::Media(media) => self.set_media(&mut draft, media)?,
                Descriptor::DigitMap(map) => draft.detection.define(map)?,
                Descriptor::EventBuffer(events) => draft.detection.set_buffer(role, events)?,
                Descriptor::Statistics(wanted) => super::audit::check_statistics(role, wanted)?,
                _ => {}
            }
        }
        self.check_still_bearer(&draft)?;
        let arm = |events| draft.arm(events, self.status(&draft), &self.out.digit_maps);
        let events = command.events().map(arm).transpose()?;
        let signals = command
            .signals()
            .map(|signals| self.cue(&draft, signals))
            .transpose()?;
        if let Some(audit) = command.audit() {
            super::audit::check_items(role, audit)?;
        }
        // Last, since it is the one step that takes something from the engine.
        self.assign_ports(&mut draft, run.binder)?;
        Ok(Change {
            draft,
            events,
            signals,
        })
    }

    /// Stores a change, starts its events and signals, and replies.
    pub(super) fn commit(&mut self, change: Change, command: &Command, run: &mut Run) {
        let Change {
            mut draft,
            events,
            signals,
        } = change;
        let Some(mut before) = self.terminations.remove(&draft.id) else {
            return;
        };
        for port in before
            .ports()
            .filter(|port| !draft.ports().any(|kept| kept == *port))
        {
            self.drop_leg(port);
        }
        if draft.role == Role::Root {
            self.out.digit_maps = draft.detection.digit_maps.clone();
            self.directives
                .extend((draft.state != before.state).then_some(Directive::Timers(draft.state)));
        }
        if let Some(tracks) = signals {
            draft.replace_signals(tracks, run.now, &mut self.out);
        }
        if let Some(armed) = events {
            draft.activate(armed, run.now, &mut self.out);
        }
        draft.restart_heartbeat(run.now, &mut self.out);
        self.out.replan(&draft);
        run.reply(draft.context, self.reply_to(command, &draft, run));
        *before = draft;
        self.terminations.insert(before.id.clone(), before);
    }

    /// Returns what was audited, and the gateway's choice wherever the command left one to it.
    fn reply_to(&self, command: &Command, termination: &Termination, run: &Run) -> CommandReply {
        let audit = command.audit().cloned().unwrap_or_default();
        let given = command.media().into_iter().flat_map(|media| &media.streams);
        let chosen = |given: &h248_codec::Stream| {
            given.local.as_ref()?;
            let local = self.local_text(termination, termination.streams.get(&given.id())?)?;
            Some(
                h248_codec::Stream {
                    id: given.id,
                    ..Default::default()
                }
                .with_local(local),
            )
        };
        let streams: Vec<_> = given.filter_map(chosen).collect();

        let mut reply = CommandReply::new(command.kind, termination.id.clone());
        if !streams.is_empty() && !audit.asks_for(DescriptorKind::Media) {
            reply = reply.with(Media::new(streams));
        }
        // The command has been carried out, so a single item that turns out to be absent is left out.
        (reply.descriptors).extend(self.audit(termination, &audit, run.now).unwrap_or_default());
        reply
    }
}
