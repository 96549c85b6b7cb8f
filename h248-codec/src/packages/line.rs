//! Analogue line supervision and the continuity test (RFC 3525 E.9, E.10).

use super::ValueType::*;
use super::definition::*;

const STRICTNESS: ValueType = Enumeration(&[("exact", 0), ("state", 1), ("failWrong", 2)]);
const RESULT: ValueType = Enumeration(&[("failure", 0), ("success", 1)]);
const HOOK: &[ItemDefinition] = &[
    parameter("strict", 1, STRICTNESS),
    parameter("init", 2, Boolean),
];

pub static AL: PackageDefinition = PackageDefinition {
    name: "al",
    id: 0x0009,
    extends: None,
    own_items: &[
        event("on", 4, HOOK),
        event("of", 5, HOOK),
        event(
            "fl",
            6,
            &[
                parameter("mindur", 4, Integer),
                parameter("maxdur", 5, Integer),
            ],
        ),
        signal(
            "ri",
            2,
            &[parameter("cad", 6, Integer), parameter("freq", 7, Integer)],
        ),
    ],
};

pub static CT: PackageDefinition = PackageDefinition {
    name: "ct",
    id: 0x000A,
    extends: None,
    own_items: &[
        event("cmp", 5, &[parameter("res", 8, RESULT)]),
        signal("ct", 3, &[]),
        signal("rsp", 4, &[]),
    ],
};
