//! `g` (RFC 3525 E.1): why a connection ended, and the end of a signal.

use h248_codec::{CompletionReason, Parameter};

use super::{Event, Package, Parameters};
use crate::engine::Role;
use crate::lines::Cause;
use crate::orders::Happening;

pub(super) const PACKAGE: Package = Package {
    name: "g",
    realised_by: &[Role::Circuit, Role::Multiplex, Role::Rtp, Role::Transducer],
    events: &[
        ("cause", Event::new(cause)),
        ("sc", Event::new(signal_completion)),
    ],
    ..Package::EMPTY
};

fn cause(happening: &Happening, _: &[Parameter]) -> Parameters {
    let general = match happening {
        Happening::Disconnected(Cause::Normal | Cause::Busy | Cause::NoAnswer) => "NR",
        Happening::Disconnected(Cause::NoDialTone) => "UR",
        Happening::Disconnected(Cause::Error) | Happening::BearerLost => "FT",
        Happening::Session(h324::Event::Ended {
            cause: h324::EndCause::Normal,
        }) => "NR",
        Happening::Session(h324::Event::Ended { .. }) => "IW",
        _ => return None,
    };
    Some(vec![Parameter::new("Generalcause", general)])
}

fn signal_completion(happening: &Happening, _: &[Parameter]) -> Parameters {
    let Happening::SignalEnded {
        signal,
        list,
        reason,
    } = happening
    else {
        return None;
    };
    let method = match reason {
        CompletionReason::TimeOut | CompletionReason::Iteration => "TO",
        CompletionReason::InterruptedByEvent => "EV",
        CompletionReason::InterruptedByNewSignals => "SD",
        CompletionReason::Other => "NC",
    };
    let mut parameters = vec![
        Parameter::new("SigID", signal.as_str()),
        Parameter::new("Meth", method),
    ];
    parameters.extend(list.map(|id| Parameter::new("SLID", id)));
    Some(parameters)
}
