//! `chp` (H.248.10): asks the controller to offer fewer calls while ports or contexts run low, or
//! a media thread has little time left.

use h248_codec::Parameter;

use super::{Event, Package};
use crate::engine::Role;
use crate::orders::Happening;

pub(super) const PACKAGE: Package = Package {
    name: "chp",
    realised_by: &[Role::Root],
    events: &[(
        "mgcon",
        Event::new(|happening, _| match happening {
            Happening::Congestion(percent) => Some(vec![Parameter::new("reduction", *percent)]),
            _ => None,
        }),
    )],
    ..Package::EMPTY
};
