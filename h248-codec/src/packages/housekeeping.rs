//! Congestion, the inactivity timer and the termination heartbeat.

use super::ValueType::*;
use super::definition::*;

pub static CHP: PackageDefinition = PackageDefinition {
    name: "chp",
    id: 0x0029,
    extends: None,
    own_items: &[event("mgcon", 1, &[parameter("reduction", 1, Integer)])],
};

pub static IT: PackageDefinition = PackageDefinition {
    name: "it",
    id: 0x0045,
    extends: None,
    own_items: &[event(
        "ito",
        1,
        &[parameter("mit", 1, Integer).unconfirmed()],
    )],
};

pub static HANGTERM: PackageDefinition = PackageDefinition {
    name: "hangterm",
    id: 0x0098,
    extends: None,
    own_items: &[event(
        "thb",
        1,
        &[parameter("timerx", 1, Integer).unconfirmed()],
    )],
};
