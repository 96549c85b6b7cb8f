//! Call control of a modem line. This project's own, in the private range.

use super::ValueType::*;
use super::definition::*;

pub static MDM: PackageDefinition = PackageDefinition {
    name: "mdm",
    id: 0x8002,
    extends: None,
    own_items: &[
        signal("dial", 1, &[parameter("num", 1, Text)]),
        signal("ans", 2, &[]),
        signal("rel", 3, &[]),
        event("ring", 1, &[parameter("cli", 1, Text)]),
        event("conn", 2, &[parameter("rate", 1, Integer)]),
        event("disc", 3, &[parameter("cause", 1, Word)]),
    ],
};
