//! `hangterm` (H.248.36): a heartbeat from a termination that has had no command for a while, so
//! that the controller finds those that it has forgotten.

use std::time::Duration;

use super::{Event, Package, integer};
use crate::engine::Role;
use crate::orders::Happening;

const USUAL_SECONDS: u32 = 1_800;

pub(super) const PACKAGE: Package = Package {
    name: "hangterm",
    realised_by: &[Role::Circuit, Role::Multiplex, Role::Rtp, Role::Transducer],
    events: &[("thb", HEARTBEAT)],
    ..Package::EMPTY
};

/// `timerx = 0` switches it off.
const HEARTBEAT: Event = Event {
    parameters: &["timerx"],
    arm: |event, arming| {
        let seconds = integer(&event.parameters, "timerx", 0..=u32::MAX)?.unwrap_or(USUAL_SECONDS);
        arming.watch.heartbeat = (seconds > 0).then(|| Duration::from_secs(seconds.into()));
        Ok(())
    },
    observe: |happening, _| matches!(happening, Happening::Heartbeat).then(Vec::new),
};
