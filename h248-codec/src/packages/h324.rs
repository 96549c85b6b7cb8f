//! The H.324 multiplex, with H.245 ended in the controller (H.248.12).

use super::ValueType::*;
use super::definition::*;

const MODE: ValueType = Enumeration(&[("H324P", 1), ("H324M", 2), ("H324I", 3)]);
const LEVEL: ValueType = Enumeration(&[
    ("Level0", 1),
    ("Level1", 2),
    ("Level2", 3),
    ("Level3a", 4),
    ("Level3b", 5),
]);
const MESSAGE: &[ItemDefinition] = &[parameter("h245mc", 1, Octets).unconfirmed()];

pub static H324: PackageDefinition = PackageDefinition {
    name: "h324",
    id: 0x002C,
    extends: None,
    own_items: &[
        property("cmod", 1, MODE).unconfirmed(),
        property("muxlv", 2, LEVEL).unconfirmed(),
        property("demux", 3, Boolean).unconfirmed(),
        property("h223capr", 4, Octets),
        property("muxtbl_in", 5, Octets),
        property("muxtbl_out", 6, Octets),
        statistic("muxsent", 1, Integer).unconfirmed(),
        statistic("muxrec", 2, Integer).unconfirmed(),
        statistic("muxerr", 3, Integer).unconfirmed(),
    ],
};

pub static H324EXT: PackageDefinition = PackageDefinition {
    name: "h324ext",
    id: 0x0063,
    extends: Some(&H324),
    own_items: &[property("h223lcparm", 9, Octets).unconfirmed()],
};

pub static H245TP: PackageDefinition = PackageDefinition {
    name: "h245tp",
    id: 0x00B4,
    extends: None,
    own_items: &[
        event("h245msgin", 1, MESSAGE).unconfirmed(),
        signal("h245msgout", 1, MESSAGE).unconfirmed(),
    ],
};
