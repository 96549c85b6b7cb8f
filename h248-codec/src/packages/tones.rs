//! Tones and DTMF, generated and detected (RFC 3525 E.3 to E.8).

use super::ValueType::*;
use super::definition::*;

const TONE: ValueType = Enumeration(&[
    ("d0", 0x10),
    ("d1", 0x11),
    ("d2", 0x12),
    ("d3", 0x13),
    ("d4", 0x14),
    ("d5", 0x15),
    ("d6", 0x16),
    ("d7", 0x17),
    ("d8", 0x18),
    ("d9", 0x19),
    ("da", 0x1A),
    ("db", 0x1B),
    ("dc", 0x1C),
    ("dd", 0x1D),
    ("ds", 0x20),
    ("do", 0x21),
    ("dt", 0x30),
    ("rt", 0x31),
    ("bt", 0x32),
    ("ct", 0x33),
    ("sit", 0x34),
    ("wt", 0x35),
    ("prt", 0x36),
    ("cw", 0x37),
    ("cr", 0x38),
]);
const MATCH: ValueType = Enumeration(&[("UM", 1), ("PM", 2), ("FM", 3)]);

const TONE_LIST: ItemDefinition = parameter("tl", 1, TONE);
const DURATION: ItemDefinition = parameter("dur", 2, Integer);
const TONE_ID: ItemDefinition = parameter("tid", 3, TONE);

/// What the completion of a digit map reports.
pub const COMPLETION: &[ItemDefinition] = &[parameter("ds", 1, Text), parameter("Meth", 3, MATCH)];

pub static TONEGEN: PackageDefinition = PackageDefinition {
    name: "tonegen",
    id: 0x0003,
    extends: None,
    own_items: &[signal("pt", 1, &[TONE_LIST, parameter("ind", 2, Integer)])],
};

pub static TONEDET: PackageDefinition = PackageDefinition {
    name: "tonedet",
    id: 0x0004,
    extends: None,
    own_items: &[
        event("std", 1, &[TONE_LIST, TONE_ID]),
        event("etd", 2, &[TONE_LIST, DURATION, TONE_ID]),
        event("ltd", 3, &[TONE_LIST, DURATION, TONE_ID]),
    ],
};

pub static DG: PackageDefinition = PackageDefinition {
    name: "dg",
    id: 0x0005,
    extends: Some(&TONEGEN),
    own_items: &[
        signal("d0", 0x10, &[]),
        signal("d1", 0x11, &[]),
        signal("d2", 0x12, &[]),
        signal("d3", 0x13, &[]),
        signal("d4", 0x14, &[]),
        signal("d5", 0x15, &[]),
        signal("d6", 0x16, &[]),
        signal("d7", 0x17, &[]),
        signal("d8", 0x18, &[]),
        signal("d9", 0x19, &[]),
        signal("da", 0x1A, &[]),
        signal("db", 0x1B, &[]),
        signal("dc", 0x1C, &[]),
        signal("dd", 0x1D, &[]),
        signal("ds", 0x20, &[]),
        signal("do", 0x21, &[]),
    ],
};

pub static DD: PackageDefinition = PackageDefinition {
    name: "dd",
    id: 0x0006,
    extends: Some(&TONEDET),
    own_items: &[
        event("ce", 4, COMPLETION),
        event("d0", 0x10, &[]),
        event("d1", 0x11, &[]),
        event("d2", 0x12, &[]),
        event("d3", 0x13, &[]),
        event("d4", 0x14, &[]),
        event("d5", 0x15, &[]),
        event("d6", 0x16, &[]),
        event("d7", 0x17, &[]),
        event("d8", 0x18, &[]),
        event("d9", 0x19, &[]),
        event("da", 0x1A, &[]),
        event("db", 0x1B, &[]),
        event("dc", 0x1C, &[]),
        event("dd", 0x1D, &[]),
        event("ds", 0x20, &[]),
        event("do", 0x21, &[]),
    ],
};

pub static CG: PackageDefinition = PackageDefinition {
    name: "cg",
    id: 0x0007,
    extends: Some(&TONEGEN),
    own_items: &[
        signal("dt", 0x30, &[]),
        signal("rt", 0x31, &[]),
        signal("bt", 0x32, &[]),
        signal("ct", 0x33, &[]),
        signal("sit", 0x34, &[]),
        signal("wt", 0x35, &[]),
        signal("prt", 0x36, &[]),
        signal("cw", 0x37, &[]),
        signal("cr", 0x38, &[]),
    ],
};

pub static CD: PackageDefinition = PackageDefinition {
    name: "cd",
    id: 0x0008,
    extends: Some(&TONEDET),
    own_items: &[
        event("dt", 0x30, &[]),
        event("rt", 0x31, &[]),
        event("bt", 0x32, &[]),
        event("ct", 0x33, &[]),
        event("sit", 0x34, &[]),
        event("wt", 0x35, &[]),
        event("prt", 0x36, &[]),
        event("cw", 0x37, &[]),
        event("cr", 0x38, &[]),
    ],
};
