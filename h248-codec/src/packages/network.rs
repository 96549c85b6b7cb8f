//! Network terminations: any kind, RTP and TDM (RFC 3525 E.11 to E.13).

use super::ValueType::*;
use super::definition::*;

/// Payload types go by their numbers.
const PAYLOAD_TYPE: ValueType = Enumeration(&[]);

pub static NT: PackageDefinition = PackageDefinition {
    name: "nt",
    id: 0x000B,
    extends: None,
    own_items: &[
        property("jit", 7, Integer),
        event("netfail", 5, &[parameter("cs", 1, Text)]),
        event("qualert", 6, &[parameter("th", 1, Integer)]),
        statistic("dur", 1, Integer),
        statistic("os", 2, Integer),
        statistic("or", 3, Integer),
    ],
};

pub static RTP: PackageDefinition = PackageDefinition {
    name: "rtp",
    id: 0x000C,
    extends: Some(&NT),
    own_items: &[
        event("pltrans", 1, &[parameter("rtppltype", 1, PAYLOAD_TYPE)]),
        statistic("ps", 4, Integer),
        statistic("pr", 5, Integer),
        statistic("pl", 6, FixedPoint),
        statistic("jit", 7, Integer),
        statistic("delay", 8, Integer),
    ],
};

pub static TDMC: PackageDefinition = PackageDefinition {
    name: "tdmc",
    id: 0x000D,
    extends: Some(&NT),
    own_items: &[property("ec", 8, Boolean), property("gain", 10, Integer)],
};
