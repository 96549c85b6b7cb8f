//! AuditCapability: what a termination could be asked for, read off the package tables
//! (RFC 3525 7.2.6).

use h248_codec::{
    AuditItem, Command, CommandReply, Descriptor, DescriptorKind, ErrorCode, EventSpec, Events,
    LocalControl, Media, Property, RequestId, RequestedEvent, ServiceState, Signal, Signals,
    Statistic, Stream, StreamId, TerminationId, TerminationState,
};
use sdp::{Description, MediaKind, Port};

use super::transaction::Run;
use super::{Engine, Outcome, Role, Termination, fault};
use crate::codecs;
use crate::packages::{
    self, EVENTS, SIGNALS, STATE_PROPERTIES, STATISTICS, STREAM_PROPERTIES, Table,
};

impl Engine {
    /// A single item is answered with the whole descriptor that holds it.
    pub(super) fn audit_capability(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        let termination = self.termination(id)?;
        let (mut reply, mut done) = (CommandReply::new(command.kind, id.clone()), Vec::new());
        for kind in command
            .audit()
            .iter()
            .flat_map(|audit| &audit.items)
            .map(holder)
        {
            if !done.contains(&kind) {
                reply.descriptors.push(self.capability(termination, kind)?);
                done.push(kind);
            }
        }
        run.reply(termination.context, reply);
        Ok(())
    }

    fn capability(&self, termination: &Termination, kind: DescriptorKind) -> Outcome<Descriptor> {
        let role = termination.role;
        let events = || EVENTS.all(role).map(|found| found.name());
        Ok(match (kind, self.mux(termination)) {
            (DescriptorKind::DigitMap | DescriptorKind::Packages, _) => {
                return fault(
                    ErrorCode::DESCRIPTOR_NOT_LEGAL,
                    format!("audit {kind:?} with AuditValue"),
                );
            }
            (DescriptorKind::Media, _) => media(role).into(),
            (DescriptorKind::Mux, Some(mux)) => mux.into(),
            (DescriptorKind::Events, _) => {
                Events::new(RequestId::ALL, events().map(RequestedEvent::new)).into()
            }
            (DescriptorKind::EventBuffer, _) => Vec::from_iter(events().map(EventSpec::new)).into(),
            (DescriptorKind::Signals, _) => {
                Signals::new(SIGNALS.all(role).map(|it| Signal::new(it.name()))).into()
            }
            (DescriptorKind::Statistics, _) => {
                Vec::from_iter(STATISTICS.all(role).map(|it| Statistic {
                    name: it.name(),
                    values: Vec::new(),
                }))
                .into()
            }
            (other, _) => Descriptor::Empty(other),
        })
    }
}

fn possible<T>(role: Role, table: &Table<packages::Property<T>>) -> Vec<Property> {
    let properties = table.all(role);
    properties
        .filter_map(|found| Some(found.name().set_to(found.meaning.capability()?)))
        .collect()
}

/// Local lists the formats that the gateway itself reads. A relay passes any other as well.
fn media(role: Role) -> Media {
    let describe = |kind: MediaKind| {
        let mut formats = codecs::default_formats(&kind);
        formats.retain(|format| role == Role::Rtp || codecs::for_format(format).is_some());
        Description::default()
            .with_media(sdp::Media::rtp(kind, Port::Unspecified, formats))
            .to_string()
    };
    let properties = possible(role, &STREAM_PROPERTIES);
    let stream = (!properties.is_empty()).then(|| Stream {
        local_control: Some(LocalControl {
            properties,
            ..LocalControl::default()
        }),
        local: matches!(role, Role::Rtp | Role::Multiplex)
            .then(|| [MediaKind::Audio, MediaKind::Video].map(describe).concat()),
        ..Stream::new(StreamId(1))
    });
    Media {
        termination_state: Some(TerminationState {
            service_state: Some(ServiceState::InService),
            buffer: None,
            properties: possible(role, &STATE_PROPERTIES),
        }),
        streams: Vec::from_iter(stream),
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
