//! `mdm` (0x8002, private): call control of a modem line.

use h248_codec::{ErrorCode, ErrorDescriptor, Parameter, Signal, Value};

use super::Package;
use crate::engine::Role;
use crate::lines::{Request, Status};
use crate::orders::Happening;

pub(super) const PACKAGE: Package = Package {
    name: "mdm",
    realised_by: &[Role::Circuit],
    events: &[("ring", ring), ("conn", conn), ("disc", disc)],
    signals: &[
        ("dial", dial),
        ("ans", |_| Ok(Request::Answer)),
        ("rel", |_| Ok(Request::Release)),
    ],
    ..Package::EMPTY
};

fn dial(signal: &Signal) -> Result<Request, ErrorDescriptor> {
    let number = signal.value("num").ok_or_else(|| {
        ErrorDescriptor::new(ErrorCode::MISSING_PARAMETER, "mdm/dial needs one num")
    })?;
    number.as_str().parse().map(Request::Dial).map_err(|why| {
        ErrorDescriptor::new(ErrorCode::UNSUPPORTED_VALUE, format!("mdm/dial num: {why}"))
    })
}

fn ring(happening: &Happening) -> Option<Vec<Parameter>> {
    let Happening::Line(Status::Ringing { cli }) = happening else {
        return None;
    };
    let cli = cli.iter().map(|cli| Value::quoted(cli.to_string()));
    Some(cli.map(|cli| Parameter::new("cli", cli)).collect())
}

fn conn(happening: &Happening) -> Option<Vec<Parameter>> {
    match happening {
        Happening::Line(Status::Connected { rate }) => Some(vec![Parameter::new("rate", *rate)]),
        _ => None,
    }
}

fn disc(happening: &Happening) -> Option<Vec<Parameter>> {
    match happening {
        Happening::Disconnected(cause) => Some(vec![Parameter::new("cause", cause.name())]),
        _ => None,
    }
}
