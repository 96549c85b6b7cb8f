//! AuditValue, and the Audit descriptor of the other commands (RFC 3525 7.2.5).

use std::time::Instant;

use h248_codec::{
    Audit, AuditItem, BufferControl, Command, CommandReply, Comparison, ContextId, Descriptor,
    DescriptorKind as Whole, DigitMap, ErrorCode, Events, ItemName, LocalControl, Media,
    MediaAudit, ObservedEvents, Property, PropertyAudit, ServiceState, Statistic, TerminationId,
    TerminationState,
};

use super::transaction::Run;
use super::{Engine, Outcome, Role, Stream, Termination, fault, negotiation};
use crate::packages::{self, STATE_PROPERTIES, STATISTICS, STREAM_PROPERTIES, Table};

/// Every statistic is always kept, so a Statistics descriptor has only to name real ones.
pub(super) fn check_statistics(role: Role, wanted: &[Statistic]) -> Outcome {
    wanted
        .iter()
        .try_for_each(|statistic| check_statistic(role, &statistic.name))
}

fn check_statistic(role: Role, name: &ItemName) -> Outcome {
    let found = STATISTICS.covered(role, name).next();
    found
        .map(drop)
        .ok_or_else(|| STATISTICS.missing(role, name))
}

/// Refuses, before a command changes anything, an audit of items that no package has.
pub(super) fn check_items(role: Role, audit: &Audit) -> Outcome {
    audit.items.iter().try_for_each(|item| match item {
        AuditItem::Statistic(name) => check_statistic(role, name),
        _ => Ok(()),
    })
}

fn values<T>(role: Role, table: &Table<packages::Property<T>>, holder: &T) -> Vec<Property> {
    let with_value = |found: packages::Found<packages::Property<T>>| {
        Some(found.name().set_to(found.meaning.get(holder)?))
    };
    table.all(role).filter_map(with_value).collect()
}

impl Engine {
    /// From version 3, an audit can narrow a wildcard by mode, service state or a property.
    pub(super) fn select_to_audit(
        &self,
        command: &Command,
        id: &TerminationId,
        context: ContextId,
    ) -> Outcome<Vec<TerminationId>> {
        let mut ids = self.select(id, context)?;
        for item in command.audit().iter().flat_map(|audit| &audit.items) {
            if let AuditItem::Media(criteria) = item {
                ids.retain(|id| {
                    self.termination(id)
                        .is_ok_and(|it| is_selected(&self.media(it), criteria))
                });
            }
        }
        if ids.is_empty() {
            return fault(
                ErrorCode::NO_WILDCARD_MATCH,
                format!("nothing that matches {id} meets the criteria"),
            );
        }
        Ok(ids)
    }

    pub(super) fn audit_value(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        let (termination, audit) = (
            self.termination(id)?,
            command.audit().cloned().unwrap_or_default(),
        );
        let mut reply = CommandReply::new(command.kind, id.clone());
        reply.descriptors = self.audit(termination, &audit, run.now)?;
        run.reply(termination.context, reply);
        Ok(())
    }

    pub(super) fn audit(
        &self,
        termination: &Termination,
        audit: &Audit,
        now: Instant,
    ) -> Outcome<Vec<Descriptor>> {
        /// Every descriptor and every statistic can be asked for within this.
        const MAX_ITEMS: usize = 64;
        super::descriptors::at_most(MAX_ITEMS, audit.items.len(), "audit items")?;
        check_items(termination.role, audit)?;
        let mut descriptors = Vec::new();
        for item in &audit.items {
            let found = match item {
                AuditItem::Whole(kind) => self.whole(termination, *kind, now),
                single => vec![
                    self.single(termination, single, now)
                        .ok_or(ErrorCode::AUDITED_ITEM_ABSENT)?,
                ],
            };
            for descriptor in found {
                match (descriptors.last_mut(), descriptor) {
                    (Some(Descriptor::Statistics(list)), Descriptor::Statistics(more)) => {
                        list.extend(more)
                    }
                    (_, descriptor) => descriptors.push(descriptor),
                }
            }
        }
        Ok(descriptors)
    }

    fn whole(&self, termination: &Termination, kind: Whole, now: Instant) -> Vec<Descriptor> {
        fn unless_empty<T>(list: Vec<T>) -> Option<Vec<T>> {
            (!list.is_empty()).then_some(list)
        }
        let Termination {
            role, detection, ..
        } = termination;
        let descriptor = match kind {
            Whole::Media => Some(self.media(termination).into()),
            Whole::Mux => self.mux(termination).map(Descriptor::from),
            Whole::Modem => None,
            Whole::Events => Some(detection.events.clone().into()),
            Whole::EventBuffer => Some(detection.buffered_events.clone().into()),
            Whole::Signals => Some(termination.signals().into()),
            Whole::Packages => Some(packages::list(*role).into()),
            Whole::Statistics => {
                unless_empty(statistics(termination, &"*/*".into(), now)).map(Descriptor::from)
            }
            Whole::ObservedEvents => unless_empty(detection.observed(*role)).map(|events| {
                ObservedEvents::new(detection.events.request_id.unwrap_or_default(), events).into()
            }),
            Whole::DigitMap if detection.digit_maps.is_empty() => None,
            Whole::DigitMap => {
                return detection
                    .digit_maps
                    .keys()
                    .filter_map(|name| digit_map(termination, name))
                    .collect();
            }
        };
        vec![descriptor.unwrap_or(Descriptor::Empty(kind))]
    }

    /// One item of a descriptor, if the termination has it.
    fn single(
        &self,
        termination: &Termination,
        item: &AuditItem,
        now: Instant,
    ) -> Option<Descriptor> {
        let Termination {
            role, detection, ..
        } = termination;
        Some(match item {
            AuditItem::Whole(_) => return None,
            AuditItem::Media(wanted) => parts(self.media(termination), wanted)?.into(),
            AuditItem::Statistic(name) => statistics(termination, name, now).into(),
            AuditItem::DigitMap(name) => digit_map(termination, name)?,
            AuditItem::Package(package) => vec![
                packages::list(*role)
                    .into_iter()
                    .find(|it| it.name == package.name)?,
            ]
            .into(),
            AuditItem::Event { name, .. } => {
                let event = detection
                    .events
                    .events
                    .iter()
                    .find(|it| name.covers(&it.name))?;
                Events::new(detection.events.request_id?, [event.clone()]).into()
            }
            AuditItem::EventBuffer { name, .. } => vec![
                detection
                    .buffered_events
                    .iter()
                    .find(|it| name.covers(&it.name))?
                    .clone(),
            ]
            .into(),
            AuditItem::Signal(wanted) => {
                use h248_codec::SignalRequest::{List, Signal};
                let mut playing = termination.signals();
                playing.requests.retain(|request| match (wanted, request) {
                    (Some(Signal(wanted)), Signal(signal)) => wanted.name.covers(&signal.name),
                    (Some(List { id: wanted, .. }), List { id, .. }) => wanted == id,
                    (wanted, _) => wanted.is_none(),
                });
                playing.into()
            }
        })
    }

    fn media(&self, termination: &Termination) -> Media {
        let Termination {
            role, detection, ..
        } = termination;
        let in_service =
            self.check_in_service(termination).is_ok() && !(*role == Role::Root && self.draining);
        let describe = |(&id, stream): (_, &Stream)| h248_codec::Stream {
            local_control: Some(LocalControl {
                mode: Some(stream.mode),
                reserved_group: Some(stream.reserved_group),
                reserved_value: Some(stream.reserved_value),
                properties: values(*role, &STREAM_PROPERTIES, stream),
            }),
            local: self.local_text(termination, stream),
            remote: negotiation::to_text(stream.remote.iter().cloned()),
            ..h248_codec::Stream::new(id)
        };
        Media {
            termination_state: Some(TerminationState {
                service_state: Some(if in_service {
                    ServiceState::InService
                } else {
                    ServiceState::OutOfService
                }),
                buffer: Some(if detection.lock_step {
                    BufferControl::LockStep
                } else {
                    BufferControl::Off
                }),
                properties: values(*role, &STATE_PROPERTIES, &termination.state),
            }),
            streams: (termination.streams.iter())
                .map(|(id, stream)| describe((id, stream)))
                .collect(),
        }
    }
}

fn statistics(termination: &Termination, name: &ItemName, now: Instant) -> Vec<Statistic> {
    let covered = STATISTICS.covered(termination.role, name);
    covered
        .map(|found| Statistic::new(found.name(), (found.meaning)(termination, now)))
        .collect()
}

fn digit_map(termination: &Termination, name: &h248_codec::Name) -> Option<Descriptor> {
    let value = Some(termination.detection.digit_maps.get(name)?.clone());
    Some(
        DigitMap {
            name: Some(name.clone()).filter(|name| !name.is("")),
            value,
        }
        .into(),
    )
}

fn is_selected(media: &Media, criteria: &MediaAudit) -> bool {
    let state = media.termination_state.clone().unwrap_or_default();
    let controls = || {
        media
            .streams
            .iter()
            .filter_map(|stream| stream.local_control.as_ref())
    };
    let of_streams = criteria
        .streams
        .iter()
        .flat_map(|stream| &stream.local_control);
    criteria
        .termination_state
        .iter()
        .chain(of_streams)
        .all(|criterion| match criterion {
            PropertyAudit::SelectServiceState(how, wanted) => {
                (state.service_state == Some(*wanted)) == (*how == Comparison::Equal)
            }
            PropertyAudit::SelectMode(how, wanted) => {
                controls().any(|it| it.mode == Some(*wanted)) == (*how == Comparison::Equal)
            }
            PropertyAudit::SelectProperty(wanted) => {
                let mut all = controls()
                    .flat_map(|it| &it.properties)
                    .chain(&state.properties);
                let is_equal = |it: &Property| {
                    it.value
                        .single()
                        .zip(wanted.value.single())
                        .is_some_and(|(a, b)| a.is(b.as_str()))
                };
                all.any(|it| it.name == wanted.name && is_equal(it))
            }
            _ => true,
        })
}

/// The parts of a Media descriptor that an individual audit names, if there are any.
fn parts(media: Media, wanted: &MediaAudit) -> Option<Media> {
    let named = |items: &[PropertyAudit], mut properties: Vec<Property>| {
        properties.retain(|property| {
            items.iter().any(|item| match item {
                PropertyAudit::Property(name)
                | PropertyAudit::SelectProperty(Property { name, .. }) => {
                    name.covers(&property.name)
                }
                _ => false,
            })
        });
        properties
    };
    let items = &wanted.termination_state;
    let state = media.termination_state.map(|state| TerminationState {
        service_state: (state.service_state).filter(|_| {
            items.iter().any(|it| {
                matches!(
                    it,
                    PropertyAudit::ServiceState | PropertyAudit::SelectServiceState(..)
                )
            })
        }),
        buffer: state
            .buffer
            .filter(|_| items.contains(&PropertyAudit::Buffer)),
        properties: named(items, state.properties),
    });
    let stream = |stream: h248_codec::Stream| {
        let asked = wanted
            .streams
            .iter()
            .find(|it| it.id.is_none_or(|id| id == stream.id()))?;
        let items = &asked.local_control;
        let control = stream.local_control.map(|control| LocalControl {
            mode: control.mode.filter(|_| {
                items
                    .iter()
                    .any(|it| matches!(it, PropertyAudit::Mode | PropertyAudit::SelectMode(..)))
            }),
            reserved_group: control
                .reserved_group
                .filter(|_| items.contains(&PropertyAudit::ReservedGroup)),
            reserved_value: control
                .reserved_value
                .filter(|_| items.contains(&PropertyAudit::ReservedValue)),
            properties: named(items, control.properties),
        });
        let part = h248_codec::Stream {
            local_control: control.filter(|control| *control != LocalControl::default()),
            local: asked.local.as_ref().and(stream.local),
            remote: asked.remote.as_ref().and(stream.remote),
            ..Default::default()
        };
        (part != Default::default()).then_some(h248_codec::Stream {
            id: stream.id,
            ..part
        })
    };
    let media = Media {
        termination_state: state.filter(|state| *state != TerminationState::default()),
        streams: media.streams.into_iter().filter_map(stream).collect(),
    };
    (media != Media::default()).then_some(media)
}
