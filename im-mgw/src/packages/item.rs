//! What a package's table says of each kind of item.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use h248_codec::{
    ErrorCode, ErrorDescriptor, ItemName, Parameter, ParameterValue, RequestedEvent, Signal, Value,
};

use crate::engine::Termination;
use crate::lines::{Request, Status};
use crate::orders::{Happening, Keys};

type Outcome<T = ()> = Result<T, ErrorDescriptor>;

/// Reads a statistic.
pub(crate) type Measure = fn(&Termination, Instant) -> Value;

/// A property of a `T`.
pub(crate) struct Property<T> {
    pub(super) values: Values,
    /// None for a read-only property. It is given a value among `values`, and may still refuse it.
    pub(super) set: Option<fn(&mut T, &Value) -> Option<()>>,
    pub(super) get: fn(&T) -> Option<Value>,
}

/// What a property can take.
pub(super) enum Values {
    Range(i64, i64),
    OneOf(&'static [&'static str]),
    /// As described, and left to the property to check.
    Other(&'static str),
}

impl<T> Property<T> {
    pub(crate) fn set(&self, holder: &mut T, name: &ItemName, value: &ParameterValue) -> Outcome {
        let Some(set) = self.set else {
            return Err(ErrorDescriptor::new(
                ErrorCode::READ_ONLY_PROPERTY,
                format!("{name} is read-only"),
            ));
        };
        let is_possible = |value: &&Value| match self.values {
            Values::Range(low, high) => value.parse().is_some_and(|n| (low..=high).contains(&n)),
            Values::OneOf(words) => words.iter().any(|word| value.is(word)),
            Values::Other(_) => true,
        };
        // Of several alternatives, the first that is possible is chosen.
        let mut possible = value.values().iter().filter(is_possible);
        possible
            .find_map(|value| set(holder, value))
            .ok_or_else(|| {
                let takes = match self.values {
                    Values::Range(low, high) => format!("{low} to {high}"),
                    Values::OneOf(words) => words.join(" or "),
                    Values::Other(description) => description.to_owned(),
                };
                ErrorDescriptor::new(
                    ErrorCode::UNSUPPORTED_VALUE,
                    format!("{name} takes {takes}"),
                )
            })
    }

    pub(crate) fn get(&self, holder: &T) -> Option<Value> {
        (self.get)(holder)
    }

    /// Its possible values, where H.248 can write them.
    pub(crate) fn capability(&self) -> Option<ParameterValue> {
        match self.values {
            Values::Range(low, high) => Some(ParameterValue::Range(low.into(), high.into())),
            Values::OneOf(words) => Some(ParameterValue::Alternatives(
                words.iter().map(|&word| word.into()).collect(),
            )),
            Values::Other(_) => None,
        }
    }
}

/// The parameters of an observed event.
pub(super) type Parameters = Option<Vec<Parameter>>;

/// An event.
pub(crate) struct Event {
    /// Those that a request for it may have.
    pub(crate) parameters: &'static [&'static str],
    /// Checks a request for it, and says what has to be watched.
    pub(crate) arm: fn(&RequestedEvent, &mut Arming) -> Outcome,
    /// What to report, if the happening is this event as it was requested.
    pub(crate) observe: fn(&Happening, &[Parameter]) -> Parameters,
}

impl Event {
    /// An event without parameters that needs nothing watched.
    pub(super) const fn new(observe: fn(&Happening, &[Parameter]) -> Parameters) -> Self {
        Self {
            parameters: &[],
            arm: |_, _| Ok(()),
            observe,
        }
    }
}

/// What an Events descriptor needs to have running.
#[derive(Clone, Debug, Default)]
pub(crate) struct Watch {
    pub(crate) dtmf: bool,
    pub(crate) payload: bool,
    pub(crate) quality: bool,
    /// The controller ends H.245 itself.
    pub(crate) h245: bool,
    pub(crate) heartbeat: Option<Duration>,
    pub(crate) inactivity: Option<Duration>,
    /// On-hook is held back this long, since it may be a flash.
    pub(crate) flash: Option<Duration>,
}

/// One requested event being armed.
pub(crate) struct Arming<'a> {
    /// The termination's line, if it has one.
    pub(crate) line: Option<&'a Status>,
    /// Whether its hook is off, if that is to be looked at now.
    pub(crate) off_hook: Option<bool>,
    /// The Events descriptor before this one did not ask for the event.
    pub(crate) is_new: bool,
    pub(crate) watch: &'a mut Watch,
    /// Set to have the event's digit map collect these keys.
    pub(crate) collects: Option<Keys>,
    /// Set where the event is a state that holds already, to be reported at once.
    pub(crate) already: Option<Happening>,
}

/// A signal.
pub(crate) struct Play {
    pub(crate) parameters: &'static [&'static str],
    pub(crate) effect: fn(&Signal) -> Outcome<Effect>,
}

impl Play {
    pub(super) const fn new(effect: fn(&Signal) -> Outcome<Effect>) -> Self {
        Self {
            parameters: &[],
            effect,
        }
    }
}

/// What a signal does.
#[derive(Clone, Debug)]
pub(crate) enum Effect {
    Line(Request),
    H245(Vec<u8>),
    /// An intra picture towards RTP.
    Refresh,
    Tone(voice::Tone, Lasts),
}

/// How long a tone lasts unless the controller says otherwise.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lasts {
    /// One round of its cadence.
    Brief,
    TimeOut(Duration),
}

/// The parameter `name` as a whole number, if it is given.
pub(super) fn integer(
    parameters: &[Parameter],
    name: &str,
    range: RangeInclusive<u32>,
) -> Outcome<Option<u32>> {
    let Some(parameter) = parameters.iter().find(|parameter| parameter.name.is(name)) else {
        return Ok(None);
    };
    let number = parameter
        .value
        .single()
        .and_then(Value::parse)
        .filter(|n| range.contains(n));
    number.map(Some).ok_or_else(|| {
        let text = format!("{name} takes {} to {}", range.start(), range.end());
        ErrorDescriptor::new(ErrorCode::UNSUPPORTED_VALUE, text)
    })
}

pub(super) fn missing(item: &ItemName, parameter: &str) -> ErrorDescriptor {
    ErrorDescriptor::new(
        ErrorCode::MISSING_PARAMETER,
        format!("{item} needs {parameter}"),
    )
}

pub(super) fn unsupported(item: &ItemName, why: impl std::fmt::Display) -> ErrorDescriptor {
    ErrorDescriptor::new(ErrorCode::UNSUPPORTED_VALUE, format!("{item}: {why}"))
}
