//! `nt` (RFC 3525 E.11): what every network termination has.

use std::time::{Duration, Instant};

use h248_codec::{Parameter, Value};

use super::{Event, Package, Parameters, Property, Values, integer};
use crate::engine::{Role, Stream, Termination};
use crate::lines::Cause;
use crate::orders::Happening;

pub(super) const PACKAGE: Package = Package {
    name: "nt",
    realised_by: &[Role::Circuit, Role::Multiplex, Role::Rtp, Role::Transducer],
    stream_properties: &[("jit", JITTER_BUFFER)],
    events: &[("netfail", Event::new(failure)), ("qualert", QUALITY_ALERT)],
    statistics: &[
        ("dur", duration),
        ("os", |t, _| t.total(|u| &u.octets_sent).into()),
        ("or", |t, _| t.total(|u| &u.octets_received).into()),
    ],
    ..Package::EMPTY
};

/// The most that a stream's jitter buffer may delay, in milliseconds.
const JITTER_BUFFER: Property<Stream> = Property {
    values: Values::Range(0, 10_000),
    set: Some(|stream, value| {
        value
            .parse()
            .map(|time| stream.jitter_limit = Some(Duration::from_millis(time)))
    }),
    get: |stream| Some((stream.jitter_limit?.as_millis() as u64).into()),
};

/// The loss of quality is the percentage of packets, or MUX-PDUs, lost.
const QUALITY_ALERT: Event = Event {
    parameters: &["th"],
    arm: |event, arming| {
        arming.watch.quality = true;
        integer(&event.parameters, "th", 0..=99).map(drop)
    },
    observe: |happening, requested| {
        let Happening::Loss(percent) = *happening else {
            return None;
        };
        let threshold = integer(requested, "th", 0..=99).ok()?.unwrap_or(0);
        (u32::from(percent) > threshold).then(|| vec![Parameter::new("th", percent.min(99))])
    },
};

fn failure(happening: &Happening, _: &[Parameter]) -> Parameters {
    let cause = match happening {
        Happening::Disconnected(Cause::Error) => "the line's device failed",
        Happening::BearerLost => "the bearer is gone",
        _ => return None,
    };
    Some(vec![Parameter::new("cs", cause)])
}

/// Milliseconds in the context.
fn duration(termination: &Termination, now: Instant) -> Value {
    let time = termination.joined.map(|joined| now - joined);
    (time.unwrap_or_default().as_millis() as u64).into()
}
