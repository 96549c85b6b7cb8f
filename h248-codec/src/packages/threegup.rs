//! The 3GPP user plane (TS 29.232). The ids are Wireshark's; the values' names are unconfirmed.

use super::ValueType::*;
use super::definition::*;

const MODE: ValueType = Enumeration(&[("Trans", 1), ("Supp", 2)]);
const DELIVERY: ValueType = Enumeration(&[("Yes", 1), ("No", 2), ("NA", 3)]);
const INTERFACE: ValueType = Enumeration(&[("RAN", 1), ("CN", 2)]);
const DIRECTION: ValueType = Enumeration(&[("In", 1), ("Out", 2)]);

pub static THREEGUP: PackageDefinition = PackageDefinition {
    name: "threegup",
    id: 0x002F,
    extends: None,
    own_items: &[
        property("mode", 1, MODE).unconfirmed(),
        property("upversions", 2, Integer),
        property("delerrsdu", 3, DELIVERY).unconfirmed(),
        property("interface", 4, INTERFACE).unconfirmed(),
        property("initdir", 5, DIRECTION).unconfirmed(),
    ],
};
