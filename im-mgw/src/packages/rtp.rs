//! `rtp` (RFC 3525 E.12): packet statistics, over all streams of the termination.

use std::time::Instant;

use h248_codec::{Parameter, ParameterValue, Value};

use super::{Event, Package, nt};
use crate::engine::{Role, Termination};
use crate::orders::Happening;
use crate::usage::{Counter, Usage};

pub(super) const PACKAGE: Package = Package {
    name: "rtp",
    extends: Some(&nt::PACKAGE),
    realised_by: &[Role::Rtp],
    events: &[("pltrans", PAYLOAD_TRANSITION)],
    statistics: &[
        ("ps", |t, _| t.total(|u| &u.packets_sent).into()),
        ("pr", |t, _| t.total(|u| &u.packets_received).into()),
        ("pl", loss),
        ("jit", |t, _| worst(t, |u| &u.jitter)),
        ("delay", |t, _| worst(t, |u| &u.delay)),
    ],
    ..Package::EMPTY
};

const PAYLOAD_TRANSITION: Event = Event {
    parameters: &[],
    arm: |_, arming| {
        arming.watch.payload = true;
        Ok(())
    },
    observe: |happening, _| match happening {
        Happening::Payload(name) => Some(vec![Parameter::new(
            "rtppltype",
            ParameterValue::list([&**name]),
        )]),
        _ => None,
    },
};

/// Percent of the packets expected.
fn loss(termination: &Termination, _: Instant) -> Value {
    let lost = termination.total(|u| &u.packets_lost);
    if lost == 0 {
        return lost.into();
    }
    let expected = lost + termination.total(|u| &u.packets_received);
    Value::new(format!("{:.2}", 100.0 * lost as f64 / expected as f64))
}

fn worst(termination: &Termination, counter: fn(&Usage) -> &Counter) -> Value {
    let values = termination.usages().map(|usage| counter(usage).get());
    values.max().unwrap_or(0).into()
}
