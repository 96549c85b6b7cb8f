//! `root` (RFC 3525 E.2): the gateway's limits and the timers of its link.

use super::{Package, Property, Values};
use crate::engine::{MAX_CONTEXTS, MAX_TERMINATIONS_IN_CONTEXT, Role, State};

macro_rules! limit {
    ($limit:expr) => {
        Property {
            values: Values::Range($limit as i64, $limit as i64),
            set: None,
            get: |_| Some($limit.into()),
        }
    };
}

macro_rules! milliseconds {
    ($field:ident) => {
        Property {
            values: Values::Range(1, 60_000),
            set: Some(|state: &mut State, value| value.parse().map(|time| state.$field = time)),
            get: |state| Some(state.$field.into()),
        }
    };
}

pub(super) const PACKAGE: Package = Package {
    name: "root",
    realised_by: &[Role::Root],
    state_properties: &[
        ("maxNumberOfContexts", limit!(MAX_CONTEXTS)),
        (
            "maxTerminationsPerContext",
            limit!(MAX_TERMINATIONS_IN_CONTEXT),
        ),
        ("normalMGExecutionTime", milliseconds!(own_execution_ms)),
        (
            "normalMGCExecutionTime",
            milliseconds!(controller_execution_ms),
        ),
        (
            "MGProvisionalResponseTimerValue",
            milliseconds!(own_pending_ms),
        ),
        (
            "MGCProvisionalResponseTimerValue",
            milliseconds!(controller_pending_ms),
        ),
    ],
    ..Package::EMPTY
};
