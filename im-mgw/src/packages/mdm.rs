//! `mdm` (private): call control of a modem line.

use h248_codec::{ErrorDescriptor, Parameter, Signal, Value};

use super::item::{missing, unsupported};
use super::{Arming, Effect, Event, Package, Parameters, Play};
use crate::engine::Role;
use crate::lines::{Request, Status};
use crate::orders::Happening;

pub(super) const PACKAGE: Package = Package {
    name: "mdm",
    realised_by: &[Role::Circuit],
    events: &[
        (
            "ring",
            Event {
                arm: |_, arming| announce(ring, arming),
                ..Event::new(ring)
            },
        ),
        (
            "conn",
            Event {
                arm: |_, arming| announce(conn, arming),
                ..Event::new(conn)
            },
        ),
        ("disc", Event::new(disc)),
    ],
    signals: &[
        (
            "dial",
            Play {
                parameters: &["num"],
                effect: dial,
            },
        ),
        ("ans", Play::new(|_| Ok(Effect::Line(Request::Answer)))),
        ("rel", Play::new(|_| Ok(Effect::Line(Request::Release)))),
    ],
    ..Package::EMPTY
};

fn dial(signal: &Signal) -> Result<Effect, ErrorDescriptor> {
    let number = signal
        .value("num")
        .ok_or_else(|| missing(&signal.name, "one num"))?;
    let number = number
        .as_str()
        .parse()
        .map_err(|why| unsupported(&signal.name, why))?;
    Ok(Effect::Line(Request::Dial(number)))
}

/// A line that already rings or is connected says so to a controller that has just begun to ask.
/// Otherwise a call that came a moment before its Events descriptor would never be seen.
fn announce(
    observe: fn(&Happening, &[Parameter]) -> Parameters,
    arming: &mut Arming,
) -> Result<(), ErrorDescriptor> {
    let status = arming.line.cloned().map(Happening::Line);
    arming.already = status.filter(|status| arming.is_new && observe(status, &[]).is_some());
    Ok(())
}

fn ring(happening: &Happening, _: &[Parameter]) -> Parameters {
    let Happening::Line(Status::Ringing { cli }) = happening else {
        return None;
    };
    let cli = cli.iter().map(|cli| Value::quoted(cli.to_string()));
    Some(cli.map(|cli| Parameter::new("cli", cli)).collect())
}

fn conn(happening: &Happening, _: &[Parameter]) -> Parameters {
    match happening {
        Happening::Line(Status::Connected { rate }) => Some(vec![Parameter::new("rate", *rate)]),
        _ => None,
    }
}

fn disc(happening: &Happening, _: &[Parameter]) -> Parameters {
    match happening {
        Happening::Disconnected(cause) => Some(vec![Parameter::new("cause", cause.name())]),
        _ => None,
    }
}
