//! `rtp` (0x000c, RFC 3525 E.12): packet statistics, over all streams of the termination.

use std::time::Instant;

use h248_codec::Value;

use super::Package;
use crate::engine::{Role, Termination};

pub(super) const PACKAGE: Package = Package {
    name: "rtp",
    realised_by: &[Role::Rtp],
    statistics: &[
        ("ps", |t, _| t.total(|u| &u.packets_sent).into()),
        ("pr", |t, _| t.total(|u| &u.packets_received).into()),
        ("pl", loss),
        ("jit", worst_jitter),
    ],
    ..Package::EMPTY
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

fn worst_jitter(termination: &Termination, _: Instant) -> Value {
    let jitters = termination.usages().map(|usage| usage.jitter.get());
    jitters.max().unwrap_or(0).into()
}
