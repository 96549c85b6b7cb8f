//! `it` (H.248.14): a Notify whenever the controller has been silent for a while. Its failure is
//! how an idle gateway finds out that the controller is gone.

use std::time::Duration;

use super::item::missing;
use super::{Event, Package, integer};
use crate::engine::Role;
use crate::orders::Happening;

const UNIT: Duration = Duration::from_millis(10);

pub(super) const PACKAGE: Package = Package {
    name: "it",
    realised_by: &[Role::Root],
    events: &[("ito", INACTIVITY)],
    ..Package::EMPTY
};

/// `mit = 0` switches it off.
const INACTIVITY: Event = Event {
    parameters: &["mit"],
    arm: |event, arming| {
        let units = integer(&event.parameters, "mit", 0..=65_535)?
            .ok_or_else(|| missing(&event.name, "mit"))?;
        arming.watch.inactivity = (units > 0).then(|| UNIT * units);
        Ok(())
    },
    observe: |happening, _| matches!(happening, Happening::Inactivity).then(Vec::new),
};
