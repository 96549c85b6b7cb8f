//! The property tags of RFC 3525 Annex C that stand for lines of SDP, each named by its letter.

use super::ValueType::*;
use super::definition::*;

/// Annex C is no package. Its tags follow the number 0, and text spells them by that number.
pub static ANNEX_C: PackageDefinition = PackageDefinition {
    name: "x0000",
    id: 0x0000,
    extends: None,
    own_items: &[
        property("v", 0xB001, Text),
        property("o", 0xB002, Text),
        property("s", 0xB003, Text),
        property("i", 0xB004, Text),
        property("u", 0xB005, Text),
        property("e", 0xB006, Text),
        property("p", 0xB007, Text),
        property("c", 0xB008, Text),
        property("b", 0xB009, Text),
        property("z", 0xB00A, Text),
        property("k", 0xB00B, Text),
        property("a", 0xB00C, Text),
        property("t", 0xB00D, Text),
        property("r", 0xB00E, Text),
        property("m", 0xB00F, Text),
    ],
};
