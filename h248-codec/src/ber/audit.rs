//! The Audit descriptor.

use super::element::{Element, Read};
use super::form::Ber;
use super::media::{self, StreamParts};
use super::parameter::AuditedProperty;
use super::writer::Writer;
use super::{name, sdp};
use crate::packages::ItemKind;
use crate::*;

/// The bits of auditToken.
const KINDS: [DescriptorKind; 10] = {
    use DescriptorKind::*;
    [
        Mux,
        Modem,
        Media,
        Events,
        Signals,
        DigitMap,
        Statistics,
        ObservedEvents,
        Packages,
        EventBuffer,
    ]
};

impl Ber for Audit {
    fn read(e: Element<'_>) -> Read<Self> {
        let mut audit = Self::new(
            e.optional_with(0, |token| token.bits(&KINDS))?
                .unwrap_or_default(),
        );
        audit.items.extend(
            e.optional_with(1, |list| list.each(read_item))?
                .unwrap_or_default(),
        );
        Ok(audit)
    }

    fn write(&self, w: &mut Writer) {
        let kinds: Vec<_> = KINDS
            .into_iter()
            .filter(|&kind| self.asks_for(kind))
            .collect();
        w.bits(0, &KINDS, &kinds);
        if self
            .items
            .iter()
            .any(|item| !matches!(item, AuditItem::Whole(_)))
        {
            w.nest(1, |w| {
                self.items.iter().for_each(|item| write_item(w, item))
            });
        }
    }
}

fn read_item(e: Element<'_>) -> Read<AuditItem> {
    let event = |position| name::read_item(e, position, ItemKind::Event).map(|named| named.name);
    Ok(match e.position() {
        Some(0) => AuditItem::Media(e.read()?),
        Some(1) => AuditItem::Event {
            request_id: e.optional(0)?,
            name: event(1)?,
            stream: e.optional(2)?,
        },
        Some(2) => AuditItem::EventBuffer {
            name: event(0)?,
            stream: e.optional(1)?,
            parameter: None,
        },
        Some(3) => AuditItem::Signal(Some(read_signal_request(e.chosen()?)?)),
        Some(4) => e.optional_with(0, name::read_digit_map)?.map_or(
            AuditItem::Whole(DescriptorKind::DigitMap),
            AuditItem::DigitMap,
        ),
        Some(5) => AuditItem::Statistic(read_statistic(e)?),
        Some(6) => AuditItem::Package(e.read()?),
        _ => return Err(e.fault("an item to audit")),
    })
}

fn write_item(w: &mut Writer, item: &AuditItem) {
    match item {
        AuditItem::Whole(_) => {}
        AuditItem::Media(media) => w.field(0, media),
        AuditItem::Event {
            request_id,
            name,
            stream,
        } => w.nest(1, |w| {
            w.optional(0, request_id);
            name::write_item(w, 1, ItemKind::Event, name);
            w.optional(2, stream);
        }),
        AuditItem::EventBuffer {
            name,
            stream,
            parameter: None,
        } => w.nest(2, |w| {
            name::write_item(w, 0, ItemKind::Event, name);
            w.optional(1, stream);
        }),
        AuditItem::EventBuffer { .. } => w.refuse("an audit of a buffered event's parameter"),
        AuditItem::Signal(Some(request)) => w.nest(3, |w| write_signal_request(w, request)),
        AuditItem::Signal(None) => w.refuse("an audit of a signal that is not named"),
        AuditItem::DigitMap(name) => w.nest(4, |w| name::write_digit_map(w, 0, name)),
        AuditItem::Statistic(name) => write_statistic(w, 5, name),
        AuditItem::Package(package) => w.field(6, package),
    }
}

fn read_statistic(e: Element<'_>) -> Read<ItemName> {
    Ok(name::read_item(e, 0, ItemKind::Statistic)?.name)
}

fn write_statistic(w: &mut Writer, position: u8, name: &ItemName) {
    w.nest(position, |w| {
        name::write_item(w, 0, ItemKind::Statistic, name);
    });
}

fn read_signal_request(e: Element<'_>) -> Read<SignalRequest> {
    let signal = |e: Element<'_>| {
        Ok(Signal {
            stream: e.optional(1)?,
            request_id: e.optional(2)?,
            ..Signal::new(name::read_item(e, 0, ItemKind::Signal)?.name)
        })
    };
    match e.position() {
        Some(0) => signal(e).map(SignalRequest::Signal),
        Some(1) => Ok(SignalRequest::List {
            id: e.required(0, "id")?,
            signals: Vec::from_iter(e.optional_with(1, signal)?),
        }),
        _ => Err(e.fault("a signal or a list of signals")),
    }
}

fn write_signal_request(w: &mut Writer, request: &SignalRequest) {
    let write = |w: &mut Writer, position, signal: &Signal| {
        w.nest(position, |w| {
            name::write_item(w, 0, ItemKind::Signal, &signal.name);
            w.optional(1, &signal.stream);
            w.optional(2, &signal.request_id);
        })
    };
    match request {
        SignalRequest::Signal(signal) => write(w, 0, signal),
        SignalRequest::List { id, signals } => w.nest(1, |w| {
            w.field(0, id);
            match signals.as_slice() {
                [] => {}
                [signal] => write(w, 1, signal),
                _ => w.refuse("an audit of several signals of one list"),
            }
        }),
    }
}

impl Ber for MediaAudit {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            termination_state: e.optional_with(0, read_state)?.unwrap_or_default(),
            streams: media::read_streams(e)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        if !self.termination_state.is_empty() {
            w.nest(0, |w| write_state(w, &self.termination_state));
        }
        media::write_streams(w, &self.streams);
    }
}

impl StreamParts for StreamAudit {
    fn id(&self) -> Option<StreamId> {
        self.id
    }

    fn with_id(self, id: StreamId) -> Self {
        Self {
            id: Some(id),
            ..self
        }
    }
}

impl Ber for StreamAudit {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            id: None,
            local_control: e.optional_with(0, read_control)?.unwrap_or_default(),
            local: e.optional_with(1, sdp::read_audit)?,
            remote: e.optional_with(2, sdp::read_audit)?,
            statistic: e.optional_with(3, read_statistic)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        if !self.local_control.is_empty() {
            w.nest(0, |w| write_control(w, &self.local_control));
        }
        for (position, session) in [(1, &self.local), (2, &self.remote)] {
            if let Some(session) = session {
                w.nest(position, |w| sdp::write_audit(w, session));
            }
        }
        if let Some(name) = &self.statistic {
            write_statistic(w, 3, name);
        }
    }
}

const STATE_FLAGS: &[(u8, PropertyAudit)] =
    &[(1, PropertyAudit::Buffer), (2, PropertyAudit::ServiceState)];
const CONTROL_FLAGS: &[(u8, PropertyAudit)] = &[
    (0, PropertyAudit::Mode),
    (1, PropertyAudit::ReservedValue),
    (2, PropertyAudit::ReservedGroup),
];

fn read_state(e: Element<'_>) -> Read<Vec<PropertyAudit>> {
    let mut items = read_properties(e, 0)?;
    items.extend(e.flags(STATE_FLAGS)?);
    items.extend(
        e.optional(3)?
            .map(|state| PropertyAudit::SelectServiceState(Comparison::Equal, state)),
    );
    Ok(items)
}

fn write_state(w: &mut Writer, items: &[PropertyAudit]) {
    let (properties, rest) = sort(items, STATE_FLAGS);
    w.field(0, &properties);
    w.flags(STATE_FLAGS, items);
    match rest.as_slice() {
        [] => {}
        [PropertyAudit::SelectServiceState(Comparison::Equal, state)] => w.field(3, state),
        _ => w.refuse(format!("{rest:?} in an audit of TerminationState")),
    }
}

fn read_control(e: Element<'_>) -> Read<Vec<PropertyAudit>> {
    let mut items = e.flags(CONTROL_FLAGS)?;
    items.extend(read_properties(e, 3)?);
    items.extend(
        e.optional(4)?
            .map(|mode| PropertyAudit::SelectMode(Comparison::Equal, mode)),
    );
    Ok(items)
}

fn write_control(w: &mut Writer, items: &[PropertyAudit]) {
    let (properties, rest) = sort(items, CONTROL_FLAGS);
    w.flags(CONTROL_FLAGS, items);
    w.unless_default(3, &properties);
    match rest.as_slice() {
        [] => {}
        [PropertyAudit::SelectMode(Comparison::Equal, mode)] => w.field(4, mode),
        _ => w.refuse(format!("{rest:?} in an audit of LocalControl")),
    }
}

fn read_properties(e: Element<'_>, position: u8) -> Read<Vec<PropertyAudit>> {
    let item = |audited| match audited {
        AuditedProperty::Named(name) => PropertyAudit::Property(name),
        AuditedProperty::Selecting(property) => PropertyAudit::SelectProperty(property),
    };
    Ok(e.or_default::<Vec<_>>(position)?
        .into_iter()
        .map(item)
        .collect())
}

/// The packages' properties among `items`, and what is neither that nor one of `flags`.
fn sort<'a>(
    items: &'a [PropertyAudit],
    flags: &[(u8, PropertyAudit)],
) -> (Vec<AuditedProperty>, Vec<&'a PropertyAudit>) {
    let (mut properties, mut rest) = (Vec::new(), Vec::new());
    for item in items {
        match item {
            PropertyAudit::Property(name) => properties.push(AuditedProperty::Named(name.clone())),
            PropertyAudit::SelectProperty(property) => {
                properties.push(AuditedProperty::Selecting(property.clone()))
            }
            _ if flags.iter().any(|(_, flag)| flag == item) => {}
            _ => rest.push(item),
        }
    }
    (properties, rest)
}
