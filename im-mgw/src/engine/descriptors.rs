//! Applying the descriptors of Add and Modify: first to a draft, then for good.

use std::mem::discriminant;

use h248_codec::{
    Command, CommandKind, CommandReply, ContextId, Descriptor, DescriptorKind, ErrorCode,
    ErrorDescriptor, Events, LocalControl, Media, StreamId, StreamMode,
};

use super::negotiation::{self, Choice};
use super::transaction::Run;
use super::{Engine, Role, Stream, Termination, fault};
use crate::lines::Request;
use crate::orders::{Order, RtpPort};
use crate::packages;

const MAX_STREAMS: usize = 8;
const MAX_EVENTS: usize = 64;
const MAX_SIGNALS: usize = 8;

/// A command that has passed every check and holds its ports.
pub(super) struct Change {
    pub(super) draft: Termination,
    requests: Vec<Request>,
}

/// Refuses descriptors that the command cannot have, whatever its termination.
pub(super) fn check_legal(command: &Command) -> Result<(), ErrorDescriptor> {
    let changes = matches!(command.kind, CommandKind::Add | CommandKind::Modify);
    let mut seen = Vec::new();
    for descriptor in &command.descriptors {
        match descriptor {
            Descriptor::Audit(_) => {}
            Descriptor::Media(_)
            | Descriptor::Mux(_)
            | Descriptor::Events(_)
            | Descriptor::Signals(_)
                if changes => {}
            Descriptor::Modem(_) | Descriptor::EventBuffer(_) | Descriptor::DigitMap(_)
                if changes =>
            {
                let text = "the gateway takes Media, Mux, Events, Signals and Audit";
                return fault(ErrorCode::UNSUPPORTED_DESCRIPTOR, text);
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

fn at_most(limit: usize, count: usize, what: &str) -> Result<(), ErrorDescriptor> {
    if count > limit {
        let text = format!("a termination takes {limit} {what}");
        return fault(ErrorCode::INSUFFICIENT_RESOURCES, text);
    }
    Ok(())
}

fn check_events(role: Role, events: &Events) -> Result<(), ErrorDescriptor> {
    at_most(MAX_EVENTS, events.events.len(), "events")?;
    for event in &events.events {
        packages::check_event(role, &event.name)?;
        if !event.embedded.is_empty() || event.digit_map.is_some() {
            let text = format!("{} takes no embedded descriptor", event.name);
            return fault(ErrorCode::UNSUPPORTED_PARAMETER, text);
        }
    }
    Ok(())
}

fn set_control(
    role: Role,
    stream: &mut Stream,
    control: &LocalControl,
) -> Result<(), ErrorDescriptor> {
    if control.mode == Some(StreamMode::Loopback) && role != Role::Rtp {
        return fault(ErrorCode::UNSUPPORTED_MODE, "only RTP can be looped back");
    }
    stream.mode = control.mode.unwrap_or(stream.mode);
    stream.reserved_group = control.reserved_group.unwrap_or(stream.reserved_group);
    stream.reserved_value = control.reserved_value.unwrap_or(stream.reserved_value);
    (control.properties.iter()).try_for_each(|property| {
        packages::set_property(role, stream, &property.name, &property.value)
    })
}

impl Engine {
    /// Applies the command to `draft`. On failure the engine is as it was.
    pub(super) fn prepare(
        &mut self,
        mut draft: Termination,
        command: &Command,
        run: &mut Run,
    ) -> Result<Change, ErrorDescriptor> {
        let role = draft.role();
        if let Some(events) = command.events() {
            check_events(role, events)?;
            draft.events = events.clone();
        }
        let signals: Vec<_> = command.signals().iter().flat_map(|s| s.iter()).collect();
        at_most(MAX_SIGNALS, signals.len(), "signals")?;
        let play = |signal| packages::play(role, signal);
        let requests: Vec<_> = signals.into_iter().map(play).collect::<Result<_, _>>()?;
        if draft.context == ContextId::NULL && requests.iter().any(|r| *r != Request::Release) {
            let text = format!("add {} to a context before it dials or answers", draft.id);
            return fault(ErrorCode::CANNOT_GENERATE_SIGNAL, text);
        }
        if let Some(media) = command.media() {
            self.set_media(&mut draft, media)?;
            self.assign_ports(&mut draft, run)?;
        }
        Ok(Change { draft, requests })
    }

    fn set_media(&self, draft: &mut Termination, media: &Media) -> Result<(), ErrorDescriptor> {
        let role = draft.role();
        if let Some(property) = (media.termination_state.iter()).find_map(|s| s.properties.first())
        {
            let text = format!("the gateway has no {} in TerminationState", property.name);
            return fault(ErrorCode::UNSUPPORTED_PROPERTY, text);
        }
        let choice = Choice {
            role,
            rtp_address: self.rtp_address,
            beside_circuit: (self.members(draft.context).iter()).any(|t| t.role() != Role::Rtp),
        };
        for given in &media.streams {
            let stream = draft.streams.entry(given.id()).or_default();
            if let Some(control) = &given.local_control {
                set_control(role, stream, control)?;
            }
            negotiation::negotiate(stream, given, &choice)?;
            at_most(MAX_STREAMS, draft.streams.len(), "streams")?;
        }
        Ok(())
    }

    /// Gives each RTP stream the port that its descriptors call for: all of them, or none.
    fn assign_ports(
        &mut self,
        draft: &mut Termination,
        run: &mut Run,
    ) -> Result<(), ErrorDescriptor> {
        if draft.role() != Role::Rtp {
            return Ok(());
        }
        let mut taken = Vec::new();
        for stream in draft.streams.values_mut() {
            if stream.local.is_empty() && stream.remote.is_empty() {
                stream.port = None;
                continue;
            }
            let named = stream
                .local
                .first()
                .and_then(|local| local.port)
                .map(RtpPort);
            let port = match named {
                None if stream.port.is_none() => self.ports.take_any(run.binder),
                Some(port) if named != stream.port => self.ports.take(port, run.binder),
                _ => continue,
            };
            let give_back = |_: &_| taken.iter().for_each(|port| self.ports.give_back(*port));
            stream.port = Some(port.inspect_err(give_back)?);
            taken.extend(stream.port);
        }
        Ok(())
    }

    /// Stores a change, sets the worker to it and replies.
    pub(super) fn commit(&mut self, change: Change, command: &Command, run: &mut Run) {
        let Change {
            mut draft,
            requests,
        } = change;
        let Some(before) = self.terminations.remove(&draft.id) else {
            return;
        };
        draft.joined = before.joined;
        for port in before.ports() {
            if !draft.ports().any(|kept| kept == port) {
                self.drop_leg(port);
            }
        }
        if let super::Kind::Circuit(line) = draft.kind {
            (requests.into_iter()).for_each(|request| self.order_line(line, request));
        }
        if command.events().is_some() {
            self.announce_status(&draft, &before.events);
        }
        let context = draft.context;
        run.reply(context, self.reply_to(command, &draft, run));
        self.terminations.insert(draft.id.clone(), draft);
        self.plan(context);
    }

    pub(super) fn drop_leg(&mut self, port: RtpPort) {
        self.ports.give_back(port);
        self.orders.push_back(Order::DropLeg(port));
    }

    /// Returns what was audited, and each Local that the command gave, with the gateway's choices.
    fn reply_to(&self, command: &Command, termination: &Termination, run: &Run) -> CommandReply {
        let audit = command.audit().cloned().unwrap_or_default();
        let given = command.media().into_iter().flat_map(|media| &media.streams);
        let chosen = |id: StreamId| {
            let local = self.local_text(termination, termination.streams.get(&id)?)?;
            Some(h248_codec::Stream::new(id).with_local(local))
        };
        let with_local = given.filter(|stream| stream.local.is_some());
        let streams: Vec<_> = with_local
            .filter_map(|stream| chosen(stream.id()))
            .collect();

        let mut reply = CommandReply::new(command.kind, termination.id.clone());
        if !streams.is_empty() && !audit.asks_for(DescriptorKind::Media) {
            reply = reply.with(Media::new(streams));
        }
        (reply.descriptors).extend(self.audit(termination, &audit, run.now));
        reply
    }
}
