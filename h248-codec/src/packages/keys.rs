//! The keys of an IP phone (H.248.3).

use super::ValueType::*;
use super::definition::*;

const KEY_ID: ItemDefinition = parameter("kid", 1, Word).unconfirmed();

pub static KEY: PackageDefinition = PackageDefinition {
    name: "key",
    id: 0x0015,
    extends: None,
    own_items: &[
        event("kd", 1, &[KEY_ID]).unconfirmed(),
        event(
            "ku",
            2,
            &[KEY_ID, parameter("duration", 2, Integer).unconfirmed()],
        )
        .unconfirmed(),
    ],
};

pub static KP: PackageDefinition = PackageDefinition {
    name: "kp",
    id: 0x0016,
    extends: Some(&KEY),
    own_items: &[event("ce", 3, super::tones::COMPLETION).unconfirmed()],
};
