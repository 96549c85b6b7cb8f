//! `dd` and the `tonedet` that it extends (RFC 3525 E.6, E.4): DTMF, in sound or as RTP events.

use h248_codec::{ErrorDescriptor, Parameter, RequestedEvent, Value};
use voice::{Key, Stroke};

use super::dg::keys;
use super::{Arming, Event, Package, Parameters, VOICED, integer};
use crate::orders::{Happening, Keys};

pub(super) const TONEDET: Package = Package {
    name: "tonedet",
    realised_by: VOICED,
    events: &[
        (
            "std",
            Event {
                parameters: &["tl"],
                arm: listen,
                observe: start,
            },
        ),
        (
            "etd",
            Event {
                parameters: &["tl"],
                arm: listen,
                observe: end,
            },
        ),
        (
            "ltd",
            Event {
                parameters: &["tl", "dur"],
                arm: listen,
                observe: long,
            },
        ),
    ],
    ..Package::EMPTY
};

pub(super) const PACKAGE: Package = Package {
    name: "dd",
    extends: Some(&TONEDET),
    realised_by: VOICED,
    events: keys!(digit, ("ce", COMPLETION)),
    ..Package::EMPTY
};

const COMPLETION: Event = Event {
    parameters: &[],
    arm: |event, arming| {
        arming.collects = Some(Keys::Dtmf);
        listen(event, arming)
    },
    observe: |happening, _| collected(happening, Keys::Dtmf),
};

const fn digit<const LABEL: char>() -> Event {
    Event {
        parameters: &[],
        arm: listen,
        observe: |happening, _| {
            matches!(happening, Happening::Key(Keys::Dtmf, Stroke::Down(key)) if key.label() == LABEL).then(Vec::new)
        },
    }
}

fn listen(event: &RequestedEvent, arming: &mut Arming) -> Result<(), ErrorDescriptor> {
    arming.watch.dtmf = true;
    integer(&event.parameters, "dur", 0..=u32::MAX).map(drop)
}

/// The completion event of a digit map that collects `keys`.
pub(super) fn collected(happening: &Happening, keys: Keys) -> Parameters {
    match happening {
        Happening::Collected {
            keys: source,
            digits,
            method,
        } if *source == keys => Some(vec![
            Parameter::new("ds", Value::quoted(digits)),
            Parameter::new("Meth", method.name()),
        ]),
        _ => None,
    }
}

/// The key's `tid`, if the request's `tl` has it.
fn listed(key: Key, requested: &[Parameter]) -> Parameters {
    let id = match key.label() {
        '*' => "ds".to_owned(),
        '#' => "do".to_owned(),
        label => format!("d{}", label.to_ascii_lowercase()),
    };
    let has_it = |list: &Parameter| {
        list.value
            .values()
            .iter()
            .any(|tone| tone.is("*") || tone.is(&id))
    };
    let list = requested.iter().find(|parameter| parameter.name.is("tl"));
    list.is_none_or(has_it)
        .then(|| vec![Parameter::new("tid", &*id)])
}

fn start(happening: &Happening, requested: &[Parameter]) -> Parameters {
    match happening {
        Happening::Key(Keys::Dtmf, Stroke::Down(key)) => listed(*key, requested),
        _ => None,
    }
}

fn end(happening: &Happening, requested: &[Parameter]) -> Parameters {
    let Happening::Key(Keys::Dtmf, Stroke::Up(key, duration)) = happening else {
        return None;
    };
    let mut parameters = listed(*key, requested)?;
    parameters.push(Parameter::new("dur", duration.as_millis() as u64));
    Some(parameters)
}

/// Reported when the tone ends.
fn long(happening: &Happening, requested: &[Parameter]) -> Parameters {
    let least = integer(requested, "dur", 0..=u32::MAX)
        .ok()?
        .unwrap_or(1_000);
    match happening {
        Happening::Key(Keys::Dtmf, Stroke::Up(key, time)) if time.as_millis() >= least.into() => {
            listed(*key, requested)
        }
        _ => None,
    }
}
