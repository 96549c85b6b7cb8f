//! Events: requested, buffered and observed, and the digit maps that collect them.

use std::fmt;

use super::{
    DIGIT_MAP, ItemName, Name, Parameter, RequestId, Signals, StreamId, item_with_parameters,
};

/// The events to detect. The default, with none, stops all detection.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Events {
    /// Repeated in each notification. Absent only when there is no event.
    pub request_id: Option<RequestId>,
    /// What to detect.
    pub events: Vec<RequestedEvent>,
}

impl Events {
    /// Asks for `events`: names such as `"mdm/conn"`, or whole [`RequestedEvent`]s.
    pub fn new<E: Into<RequestedEvent>>(
        request_id: RequestId,
        events: impl IntoIterator<Item = E>,
    ) -> Self {
        Self {
            request_id: Some(request_id),
            events: events.into_iter().map(Into::into).collect(),
        }
    }

    /// The first request that takes in the event `name`, by that name or by wildcard.
    pub fn find(&self, name: &str) -> Option<&RequestedEvent> {
        let name = name.into();
        self.events.iter().find(|event| event.name.covers(&name))
    }
}

/// An event to detect, and what to do on detecting it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RequestedEvent {
    /// `package/event`.
    pub name: ItemName,
    /// The one stream to watch.
    pub stream: Option<StreamId>,
    /// Signals play on after the event.
    pub keep_active: bool,
    /// The digit map to collect by: a name or a value, not both.
    pub digit_map: Option<DigitMap>,
    /// Descriptors that come into force with the event.
    pub embedded: Embedded,
    /// Whether and when to notify (version 3).
    pub notify: Option<NotifyBehaviour>,
    /// The event brings back the last Events descriptor that was set by command (version 3).
    pub reset_events: bool,
    /// Parameters that the package defines.
    pub parameters: Vec<Parameter>,
}

item_with_parameters!(RequestedEvent);

impl From<&str> for RequestedEvent {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

/// Descriptors that come into force when an event is detected.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Embedded {
    /// Replaces the signals.
    pub signals: Option<Signals>,
    /// Replaces the events.
    pub events: Option<Events>,
}

impl Embedded {
    /// Whether nothing is embedded.
    pub fn is_empty(&self) -> bool {
        self.signals.is_none() && self.events.is_none()
    }
}

/// Whether and when a detected event is notified.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NotifyBehaviour {
    /// At once.
    Immediate,
    /// As the controller's load allows; these descriptors apply when it is held back.
    Regulated(Embedded),
    /// Not at all.
    Never,
}

/// An event to buffer.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct EventSpec {
    /// `package/event`.
    pub name: ItemName,
    /// The one stream to watch.
    pub stream: Option<StreamId>,
    /// Parameters that the package defines.
    pub parameters: Vec<Parameter>,
}

item_with_parameters!(EventSpec);

/// Events that were detected.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ObservedEvents {
    /// The id of the Events descriptor that asked for them.
    pub request_id: RequestId,
    /// At least one event, in the order of detection.
    pub events: Vec<ObservedEvent>,
}

impl ObservedEvents {
    /// Reports `events`.
    pub fn new(request_id: RequestId, events: impl Into<Vec<ObservedEvent>>) -> Self {
        let events = events.into();
        Self { request_id, events }
    }

    /// The first event called `name`, in any case.
    pub fn find(&self, name: &str) -> Option<&ObservedEvent> {
        self.events.iter().find(|event| event.name.is(name))
    }
}

/// An event that was detected.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ObservedEvent {
    /// `package/event`.
    pub name: ItemName,
    /// When it happened.
    pub timestamp: Option<Timestamp>,
    /// The stream it happened on.
    pub stream: Option<StreamId>,
    /// Parameters that the package defines.
    pub parameters: Vec<Parameter>,
}

item_with_parameters!(ObservedEvent);

/// A moment, as two numbers of eight decimal digits: `19990729T22000000`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    /// yyyymmdd.
    pub date: u32,
    /// hhmmss and hundredths of a second.
    pub time: u32,
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const EIGHT_DIGITS: u32 = 100_000_000;
        let (date, time) = (self.date % EIGHT_DIGITS, self.time % EIGHT_DIGITS);
        write!(f, "{date:08}T{time:08}")
    }
}

/// A dialling plan: its name, its content, or both to define the name.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DigitMap {
    /// The name under which it is stored.
    pub name: Option<Name>,
    /// The plan itself.
    pub value: Option<DigitMapValue>,
}

/// The timers and patterns of a dialling plan (RFC 3525 7.1.14). Timers run from 0 to 99.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DigitMapValue {
    /// T: seconds to wait for the first digit.
    pub start_timer: Option<u8>,
    /// S: seconds to wait when a pattern matches but a longer one might.
    pub short_timer: Option<u8>,
    /// L: seconds to wait when another digit is needed.
    pub long_timer: Option<u8>,
    /// Z: tenths of a second that make a key press long (version 2).
    pub duration_timer: Option<u8>,
    /// The patterns, without blank space: `(0|00|[1-7]xxx)`.
    pub body: String,
}

/// Whether `c` may stand in a digit map. The ABNF spells `*` and `#` as E and F; not all peers do.
pub(crate) fn is_digit_map_char(c: char) -> bool {
    DIGIT_MAP.has(c)
}
