//! What the descriptors of a command say of its call: addresses, binding ids and numbers.

use h248_codec::{Descriptor, ItemName, Parameter};

use super::contexts::Scene;
use crate::join::{Resource, Side};
use crate::leg::{Hold, LegId};
use crate::media::Description;
use crate::radio::transport_name;
use crate::tracer::clip;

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

/// A Local descriptor counts only once its termination `is_known`: until then it is a wish.
pub(super) fn claim(scene: &mut Scene<'_>, by: Holder<'_>, all: &[Descriptor], is_known: bool) {
    let read = |text: &String| Description::read(text.as_bytes());
    for descriptor in all {
        match descriptor {
            Descriptor::Media(media) => {
                for stream in &media.streams {
                    if let Some(local) = stream.local.as_ref().filter(|_| is_known) {
                        claim_local(scene, by, read(local));
                    }
                    if let Some(remote) = &stream.remote {
                        claim_remote(scene, by, read(remote));
                    }
                }
            }
            // A tunnel brings the peer's description in a signal, and takes ours in an event.
            Descriptor::Signals(signals) => {
                for signal in signals.iter() {
                    note_numbers(scene, by.0, &signal.name, &signal.parameters);
                    tunnelled(&signal.parameters).for_each(|far| claim_remote(scene, by, far));
                }
            }
            Descriptor::ObservedEvents(observed) => {
                for event in &observed.events {
                    note_numbers(scene, by.0, &event.name, &event.parameters);
                    tunnelled(&event.parameters).for_each(|own| claim_local(scene, by, own));
                }
            }
            _ => {}
        }
    }
}

fn tunnelled(parameters: &[Parameter]) -> impl Iterator<Item = Description> {
    let values = parameters.iter().flat_map(|of| of.value.values());
    let long = values.filter(|value| value.as_str().len() >= MIN_TUNNELLED);
    long.filter_map(|value| Description::tunnelled(value.as_str()))
}

fn claim_local(scene: &mut Scene<'_>, by: Holder<'_>, local: Description) {
    if let Some(binding) = local.binding {
        let scope = transport_name(&local.transport).into_iter().collect();
        let side = Side::gateway(scope, false, false);
        (scene.ledger).claim(Resource::Binding(binding), by.0, by.1, scene.at, side);
    }
    for end in local.endpoints {
        (scene.ledger).claim_local(by, scene.gateway.number, end, scene.at);
    }
}

fn claim_remote(scene: &mut Scene<'_>, by: Holder<'_>, remote: Description) {
    for end in remote.endpoints {
        scene.ledger.claim_remote(by, end, scene.at);
    }
}

fn note_numbers(scene: &mut Scene<'_>, leg: LegId, item: &ItemName, parameters: &[Parameter]) {
    let number = |places: &[(&str, &str)]| {
        let (_, name) = places.iter().find(|place| item.is(place.0))?;
        let value = parameters.iter().find(|known| known.name.is(name))?;
        Some(clip(value.value.single()?.as_str().as_bytes())).filter(|text| !text.is_empty())
    };
    if let Some(leg) = scene.ledger.leg(leg) {
        (leg.identities).note_parties(number(&CALLING), number(&CALLED));
    }
}
