//! `tdmc` (RFC 3525 E.13): a circuit that carries sound.

use super::{Package, Property, Values, nt};
use crate::engine::{Role, Stream};

pub(super) const PACKAGE: Package = Package {
    name: "tdmc",
    extends: Some(&nt::PACKAGE),
    realised_by: &[Role::Circuit],
    stream_properties: &[("ec", ECHO_CANCELLATION), ("gain", GAIN)],
    ..Package::EMPTY
};

/// The lines are digital and have no echo to cancel. Softswitches set this on every call, so it is
/// taken and kept.
const ECHO_CANCELLATION: Property<Stream> = Property {
    values: Values::OneOf(&["on", "off"]),
    set: Some(|stream, value| {
        stream.echo_cancellation = Some(value.is("on"));
        Some(())
    }),
    get: |stream| {
        Some(
            if stream.echo_cancellation? {
                "on"
            } else {
                "off"
            }
            .into(),
        )
    },
};

/// In dB, on the sound that goes out to the line.
const GAIN: Property<Stream> = Property {
    values: Values::Range(-24, 24),
    set: Some(|stream, value| value.parse().map(|gain| stream.gain = Some(gain))),
    get: |stream| Some(i32::from(stream.gain?).into()),
};
