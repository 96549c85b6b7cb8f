//! `nt` (0x000b, RFC 3525 E.11): what every network termination counts.

use std::time::Instant;

use h248_codec::Value;

use super::Package;
use crate::engine::{Role, Termination};

pub(super) const PACKAGE: Package = Package {
    name: "nt",
    realised_by: &[Role::Circuit, Role::Multiplex, Role::Rtp],
    statistics: &[
        ("dur", duration),
        ("os", |t, _| t.total(|u| &u.octets_sent).into()),
        ("or", |t, _| t.total(|u| &u.octets_received).into()),
    ],
    ..Package::EMPTY
};

/// Milliseconds in the context.
fn duration(termination: &Termination, now: Instant) -> Value {
    let time = termination.joined.map(|joined| now - joined);
    Value::new(time.unwrap_or_default().as_millis().to_string())
}
