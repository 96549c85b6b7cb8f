//! Events: requested, buffered and observed, and digit maps.

use super::element::{Element, Read};
use super::form::{Ber, Form};
use super::name::{self, Named};
use super::parameter;
use super::writer::Writer;
use crate::model::{decimal, is_digit_map_char};
use crate::packages::ItemKind;
use crate::*;

/// An embedded event has no field for further events, so its later fields stand one place earlier.
#[derive(Clone, Copy, PartialEq)]
enum Level {
    First,
    Embedded,
}

impl Level {
    fn signals_position(self) -> u8 {
        match self {
            Self::First => 3,
            Self::Embedded => 2,
        }
    }
}

impl Ber for Events {
    fn read(e: Element<'_>) -> Read<Self> {
        read_events(e, Level::First)
    }

    fn write(&self, w: &mut Writer) {
        write_events(w, self, Level::First);
    }
}

/// Erlang/OTP megaco wants an id in version 1 even where there is no event. It gets this one.
const NO_REQUEST: RequestId = RequestId(0);

fn read_events(e: Element<'_>, level: Level) -> Read<Events> {
    let events = e.part(1, "eventList")?.each(|e| read_event(e, level))?;
    let request_id = e
        .optional(0)?
        .filter(|&id| id != NO_REQUEST || !events.is_empty());
    Ok(Events { request_id, events })
}

fn write_events(w: &mut Writer, events: &Events, level: Level) {
    let fallback = (w.version == 1).then_some(NO_REQUEST);
    w.optional(0, &events.request_id.or(fallback));
    w.nest(1, |w| {
        for event in &events.events {
            w.sequence(|w| write_event(w, event, level));
        }
    });
}

fn read_event(e: Element<'_>, level: Level) -> Read<RequestedEvent> {
    let Named { name, definition } = name::read_item(e, 0, ItemKind::Event)?;
    let actions = e.optional_with(2, |actions| read_actions(actions, level))?;
    Ok(RequestedEvent {
        name,
        stream: e.optional(1)?,
        parameters: parameter::read_all(e, 3, definition)?,
        ..actions.unwrap_or_default()
    })
}

fn write_event(w: &mut Writer, event: &RequestedEvent, level: Level) {
    let definition = name::write_item(w, 0, ItemKind::Event, &event.name);
    w.optional(1, &event.stream);
    let has_actions = event.keep_active
        || event.digit_map.is_some()
        || !event.embedded.is_empty()
        || event.notify.is_some()
        || event.reset_events;
    if has_actions {
        w.nest(2, |w| write_actions(w, event, level));
    }
    parameter::write_all(w, 3, &event.parameters, &event.name, definition);
}

fn read_actions(e: Element<'_>, level: Level) -> Read<RequestedEvent> {
    let signals = level.signals_position();
    let events = match level {
        Level::First => read_embedded_events(e, 2)?,
        Level::Embedded => None,
    };
    Ok(RequestedEvent {
        keep_active: e.or_default(0)?,
        digit_map: e.optional_with(1, |map| read_event_map(map.chosen()?))?,
        embedded: Embedded {
            events,
            signals: e.optional(signals)?,
        },
        notify: e.optional(signals + 1)?,
        reset_events: e.flag(signals + 2)?,
        ..RequestedEvent::default()
    })
}

fn write_actions(w: &mut Writer, event: &RequestedEvent, level: Level) {
    let signals = level.signals_position();
    w.unless_default(0, &event.keep_active);
    match &event.digit_map {
        Some(
            DigitMap {
                name: Some(_),
                value: Some(_),
            }
            | DigitMap {
                name: None,
                value: None,
            },
        ) => w.refuse("an event's digit map that is not either a name or a value"),
        Some(map) => w.field(1, map),
        None => {}
    }
    if level == Level::Embedded && event.embedded.events.is_some() {
        w.refuse("events embedded in an embedded event");
    }
    write_embedded_events(w, 2, &event.embedded);
    w.optional(signals, &event.embedded.signals);
    w.optional(signals + 1, &event.notify);
    w.flag(signals + 2, event.reset_events);
}

fn read_embedded_events(e: Element<'_>, position: u8) -> Read<Option<Events>> {
    e.optional_with(position, |events| read_events(events, Level::Embedded))
}

fn write_embedded_events(w: &mut Writer, position: u8, embedded: &Embedded) {
    if let Some(events) = &embedded.events {
        w.nest(position, |w| write_events(w, events, Level::Embedded));
    }
}

impl Ber for NotifyBehaviour {
    const FORM: Form = Form::Choice;

    fn read(e: Element<'_>) -> Read<Self> {
        match e.position() {
            Some(0) => Ok(Self::Immediate),
            Some(1) => Ok(Self::Regulated(Embedded {
                events: read_embedded_events(e, 0)?,
                signals: e.optional(1)?,
            })),
            Some(2) => Ok(Self::Never),
            _ => Err(e.fault("a notify behaviour")),
        }
    }

    fn write(&self, w: &mut Writer) {
        match self {
            Self::Immediate => w.flag(0, true),
            Self::Regulated(embedded) => w.nest(1, |w| {
                write_embedded_events(w, 0, embedded);
                w.optional(1, &embedded.signals);
            }),
            Self::Never => w.flag(2, true),
        }
    }
}

impl Ber for EventSpec {
    fn read(e: Element<'_>) -> Read<Self> {
        let Named { name, definition } = name::read_item(e, 0, ItemKind::Event)?;
        Ok(Self {
            name,
            stream: e.optional(1)?,
            parameters: parameter::read_all(e, 2, definition)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        let definition = name::write_item(w, 0, ItemKind::Event, &self.name);
        w.optional(1, &self.stream);
        parameter::write_all(w, 2, &self.parameters, &self.name, definition);
    }
}

impl Ber for ObservedEvents {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            request_id: e.required(0, "requestId")?,
            events: e.required(1, "observedEventLst")?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.request_id);
        w.field(1, &self.events);
    }
}

impl Ber for ObservedEvent {
    fn read(e: Element<'_>) -> Read<Self> {
        let EventSpec {
            name,
            stream,
            parameters,
        } = e.read()?;
        Ok(Self {
            name,
            stream,
            parameters,
            timestamp: e.optional(3)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        let definition = name::write_item(w, 0, ItemKind::Event, &self.name);
        w.optional(1, &self.stream);
        parameter::write_all(w, 2, &self.parameters, &self.name, definition);
        w.optional(3, &self.timestamp);
    }
}

impl Ber for Timestamp {
    fn read(e: Element<'_>) -> Read<Self> {
        let digits = |position, name| {
            let text: String = e.required(position, name)?;
            decimal(&text)
                .filter(|_| text.len() == 8)
                .ok_or(e.fault("a date and a time of 8 digits each"))
        };
        Ok(Self {
            date: digits(0, "date")?,
            time: digits(1, "time")?,
        })
    }

    fn write(&self, w: &mut Writer) {
        for (position, digits) in (0..).zip(self.to_string().split('T')) {
            w.primitive(position, digits.as_bytes());
        }
    }
}

/// In an event, the two fields of a digit map are the alternatives of a choice.
fn read_event_map(e: Element<'_>) -> Read<DigitMap> {
    match e.position() {
        Some(0) => Ok(DigitMap {
            name: Some(name::read_digit_map(e)?),
            value: None,
        }),
        Some(1) => Ok(DigitMap {
            name: None,
            value: Some(e.read()?),
        }),
        _ => Err(e.fault("a digit map or its name")),
    }
}

impl Ber for DigitMap {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            name: e.optional_with(0, name::read_digit_map)?,
            value: e.optional(1)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        if let Some(name) = &self.name {
            name::write_digit_map(w, 0, name);
        }
        w.optional(1, &self.value);
    }
}

impl Ber for DigitMapValue {
    fn read(e: Element<'_>) -> Read<Self> {
        let mut body: String = e.required(3, "digitMapBody")?;
        body.retain(|c| !c.is_ascii_whitespace());
        if !body.chars().all(is_digit_map_char) {
            return Err(e.fault("only digit map symbols"));
        }
        Ok(Self {
            start_timer: e.optional(0)?,
            short_timer: e.optional(1)?,
            long_timer: e.optional(2)?,
            duration_timer: e.optional(4)?,
            body,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.optional(0, &self.start_timer);
        w.optional(1, &self.short_timer);
        w.optional(2, &self.long_timer);
        w.field(3, &self.body);
        w.optional(4, &self.duration_timer);
    }
}
