//! The generic and root packages (RFC 3525 E.1, E.2). Version 2 adds the Pending limits.

use super::ValueType::*;
use super::definition::*;

const CAUSE: ValueType = Enumeration(&[
    ("NR", 1),
    ("UR", 2),
    ("FT", 3),
    ("FP", 4),
    ("IW", 5),
    ("UN", 6),
]);
const ENDING: ValueType = Enumeration(&[("TO", 1), ("EV", 2), ("SD", 3), ("NC", 4)]);

pub static G: PackageDefinition = PackageDefinition {
    name: "g",
    id: 0x0001,
    extends: None,
    own_items: &[
        event(
            "cause",
            1,
            &[
                parameter("Generalcause", 1, CAUSE),
                parameter("Failurecause", 2, Text),
            ],
        ),
        event(
            "sc",
            2,
            &[
                parameter("SigID", 1, SignalName),
                parameter("Meth", 2, ENDING),
                parameter("SLID", 3, Integer),
            ],
        ),
    ],
};

pub static ROOT: PackageDefinition = PackageDefinition {
    name: "root",
    id: 0x0002,
    extends: None,
    own_items: &[
        property("maxNumberOfContexts", 1, Integer),
        property("maxTerminationsPerContext", 2, Integer),
        property("normalMGExecutionTime", 3, Integer),
        property("normalMGCExecutionTime", 4, Integer),
        property("MGProvisionalResponseTimerValue", 5, Integer),
        property("MGCProvisionalResponseTimerValue", 6, Integer),
        property("MGCOriginatedPendingLimit", 7, Integer),
        property("MGOriginatedPendingLimit", 8, Integer),
    ],
};
