//! `h245tp` (H.248.12): whole H.245 messages to and from a controller that ends H.245 itself.
//! Asking for `h245msgin` by name is what puts a multiplex into that mode. The item names are
//! unconfirmed.

use h248_codec::{ErrorDescriptor, Parameter, Signal};

use super::item::{missing, unsupported};
use super::{Effect, Event, Package, Play};
use crate::engine::Role;
use crate::orders::Happening;

pub(super) const PACKAGE: Package = Package {
    name: "h245tp",
    realised_by: &[Role::Multiplex],
    events: &[("h245msgin", MESSAGE_IN)],
    signals: &[(
        "h245msgout",
        Play {
            parameters: &["h245mc"],
            effect: message_out,
        },
    )],
    ..Package::EMPTY
};

const MESSAGE_IN: Event = Event {
    parameters: &[],
    arm: |event, arming| {
        arming.watch.h245 = event.name.package() != "*";
        Ok(())
    },
    observe: |happening, _| match happening {
        Happening::Session(h324::Event::Message(octets)) => {
            Some(vec![Parameter::new("h245mc", hex::encode_upper(octets))])
        }
        _ => None,
    },
};

fn message_out(signal: &Signal) -> Result<Effect, ErrorDescriptor> {
    let content = signal
        .value("h245mc")
        .ok_or_else(|| missing(&signal.name, "one h245mc"))?;
    let octets = hex::decode(content.as_str()).ok();
    let octets = octets.filter(|octets| (1..=h245::MAX_OCTETS).contains(&octets.len()));
    let refusal = || {
        unsupported(
            &signal.name,
            format_args!("h245mc takes 1 to {} octets in hex", h245::MAX_OCTETS),
        )
    };
    octets.map(Effect::H245).ok_or_else(refusal)
}
