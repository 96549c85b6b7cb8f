//! What the descriptors of a command say of its call: addresses, binding ids and numbers.

use h248_codec::{Descriptor, ItemName, Parameter};

use super::contexts::Scene;
use crate::clip::clip;
use crate::join::{Resource, Side};
use crate::leg::{Hold, LegId};
use crate::media::{Description, Endpoint};
use crate::radio::transport_name;

/// No shorter value holds a tunnelled description.
const MIN_TUNNELLED: usize = 40;
/// The items and parameters that give a called number.
const CALLED: [(&str, &str); 4] = [
    ("mdm/dial", "num"),
    ("dd/ce", "ds"),
    ("xdd/xce", "ds"),
    ("kp/ce", "ds"),
];
const CALLING: [(&str, &str); 1] = [("mdm/ring", "cli")];

type Holder<'a> = (LegId, &'a Hold);

pub(super) enum Fact {
    /// The gateway's own address. That of a Local descriptor `is_wish` until its termination is
    /// in the context.
    Own { end: Endpoint, is_wish: bool },
    /// Likewise, its binding id, and the name of its transport address.
    Binding {
        id: u32,
        scope: Option<Box<str>>,
        is_wish: bool,
    },
    /// Where it is to send.
    Far(Endpoint),
    /// The calling and the called one.
    Numbers(Box<[Option<String>; 2]>),
}

/// `is_named` tells whether the command names a termination, without which Local says nothing.
pub(super) fn read(all: &[Descriptor], is_named: bool, facts: &mut Vec<Fact>) {
    let read = |text: &String| Description::read(text.as_bytes());
    for descriptor in all {
        match descriptor {
            Descriptor::Media(media) => {
                for stream in &media.streams {
                    if let Some(local) = stream.local.as_ref().filter(|_| is_named) {
                        add_own(read(local), true, facts);
                    }
                    if let Some(remote) = &stream.remote {
                        add_far(read(remote), facts);
                    }
                }
            }
            // A tunnel brings the peer's description in a signal, and takes ours in an event.
            Descriptor::Signals(signals) => {
                for signal in signals.iter() {
                    facts.extend(numbers(&signal.name, &signal.parameters));
                    tunnelled(&signal.parameters).for_each(|far| add_far(far, facts));
                }
            }
            Descriptor::ObservedEvents(observed) => {
                for event in &observed.events {
                    facts.extend(numbers(&event.name, &event.parameters));
                    tunnelled(&event.parameters).for_each(|own| add_own(own, false, facts));
                }
            }
            _ => {}
        }
    }
}

fn add_own(own: Description, is_wish: bool, facts: &mut Vec<Fact>) {
    if let Some(id) = own.binding {
        let scope = transport_name(&own.transport).map(Box::from);
        facts.push(Fact::Binding { id, scope, is_wish });
    }
    facts.extend(own.endpoints.iter().map(|&end| Fact::Own { end, is_wish }));
}

fn add_far(far: Description, facts: &mut Vec<Fact>) {
    facts.extend(far.endpoints.iter().copied().map(Fact::Far));
}

/// `is_known` tells whether the termination is in the context.
pub(super) fn claim(scene: &mut Scene<'_>, by: Holder<'_>, facts: &[Fact], is_known: bool) {
    let ledger = &mut *scene.ledger;
    for fact in facts {
        match fact {
            Fact::Own { is_wish, .. } | Fact::Binding { is_wish, .. } if *is_wish && !is_known => {}
            Fact::Own { end, .. } => ledger.claim_local(by, scene.gateway.number, *end, scene.at),
            Fact::Binding { id, scope, .. } => {
                let scope = scope.iter().map(|name| name.to_string()).collect();
                let side = Side::gateway(scope, false, false);
                ledger.claim(Resource::Binding(*id), by.0, by.1, scene.at, side);
            }
            Fact::Far(end) => ledger.claim_remote(by, *end, scene.at),
            Fact::Numbers(numbers) => {
                if let Some(leg) = ledger.leg(by.0) {
                    let [calling, called] = (**numbers).clone();
                    leg.record.identities.note_parties(calling, called);
                }
            }
        }
    }
}

fn tunnelled(parameters: &[Parameter]) -> impl Iterator<Item = Description> {
    let values = parameters.iter().flat_map(|of| of.value.values());
    let long = values.filter(|value| value.as_str().len() >= MIN_TUNNELLED);
    long.filter_map(|value| Description::tunnelled(value.as_str()))
}

fn numbers(item: &ItemName, parameters: &[Parameter]) -> Option<Fact> {
    let number = |places: &[(&str, &str)]| {
        let (_, name) = places.iter().find(|place| item.is(place.0))?;
        let value = parameters.iter().find(|known| known.name.is(name))?;
        Some(clip(value.value.single()?.as_str().as_bytes())).filter(|text| !text.is_empty())
    };
    let numbers = [number(&CALLING), number(&CALLED)];
    (numbers != [None, None]).then(|| Fact::Numbers(numbers.into()))
}
