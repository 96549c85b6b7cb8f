//! The phone's own messages (TS 24.008), which BSSAP and RANAP carry alike.

use crate::access::{Message, Step};
use crate::{digits, measured, name_in};

const CALL_CONTROL: u8 = 3;
const MOBILITY: u8 = 5;
const RADIO: u8 = 6;
const SHORT_MESSAGES: u8 = 9;

const CAUSE: u8 = 0x08;
const SIGNAL: u8 = 0x34;
const CALLING_NUMBER: u8 = 0x5C;
const CALLED_NUMBER: u8 = 0x5E;

const CALL_CONTROL_NAMES: &[(u8, &str)] = &[
    (0x01, "Alerting"),
    (0x02, "Call Proceeding"),
    (0x03, "Progress"),
    (0x05, "Setup"),
    (0x07, "Connect"),
    (0x08, "Call Confirmed"),
    (0x0E, "Emergency Setup"),
    (0x0F, "Connect Acknowledge"),
    (0x18, "Hold"),
    (0x1C, "Retrieve"),
    (0x25, "Disconnect"),
    (0x2A, "Release Complete"),
    (0x2D, "Release"),
    (0x31, "Stop DTMF"),
    (0x35, "Start DTMF"),
    (0x3A, "Facility"),
    (0x3D, "Status"),
];

const MOBILITY_NAMES: &[(u8, &str)] = &[
    (0x01, "IMSI Detach"),
    (0x02, "Location Updating Accept"),
    (0x04, "Location Updating Reject"),
    (0x08, "Location Updating Request"),
    (0x12, "Authentication Request"),
    (0x14, "Authentication Response"),
    (0x18, "Identity Request"),
    (0x19, "Identity Response"),
    (0x1A, "TMSI Reallocation Command"),
    (0x1B, "TMSI Reallocation Complete"),
    (0x21, "CM Service Accept"),
    (0x22, "CM Service Reject"),
    (0x24, "CM Service Request"),
];

/// Adds what the phone's message tells to the one that carries it.
pub(crate) fn read(octets: &[u8], message: &mut Message) {
    let [discriminator, code, body @ ..] = octets else {
        return;
    };
    // The top bits of the type are a sequence number.
    let (protocol, code) = (discriminator & 0x0F, code & 0x3F);
    let named = |names, family| {
        name_in(names, code).map_or_else(|| format!("{family} 0x{code:02X}"), str::to_owned)
    };
    message.name = match protocol {
        CALL_CONTROL => named(CALL_CONTROL_NAMES, "Call control"),
        MOBILITY => named(MOBILITY_NAMES, "Mobility management"),
        RADIO => named(&[(0x27, "Paging Response")], "Radio resources"),
        SHORT_MESSAGES => "Short message".to_owned(),
        _ => return,
    };
    // The service that is asked for is an ordinary call or an emergency call (10.5.3.3).
    if (protocol, code) == (MOBILITY, 0x24)
        && matches!(body.first().map(|kind| kind & 0x0F), Some(1 | 2))
    {
        message.step = Step::Progress;
    }
    let identity = match (protocol, code) {
        (CALL_CONTROL, _) => return read_call_control(code, body, message),
        (MOBILITY, 0x24) | (RADIO, 0x27) => {
            measured(body, 1).and_then(|classmark| measured(body, 2 + classmark.len()))
        }
        (MOBILITY, 0x08) => measured(body, 7),
        (MOBILITY, 0x19) => measured(body, 0),
        _ => None,
    };
    message.imsi = identity.and_then(imsi).or(message.imsi.take());
}

/// A mobile identity (10.5.1.4), if it is an IMSI.
pub(crate) fn imsi(identity: &[u8]) -> Option<String> {
    let (first, rest) = identity
        .split_first()
        .filter(|(first, _)| *first & 7 == 1)?;
    Some(digits::mobile(&[first >> 4 | 0xF0]) + &digits::mobile(rest))
}

fn read_call_control(code: u8, mut body: &[u8], message: &mut Message) {
    message.step = match code {
        0x07 => Step::Answer,
        0x25 | 0x2A | 0x2D => Step::Disconnect,
        _ => Step::Progress,
    };
    match code {
        0x25 => return message.cause = measured(body, 0).and_then(digits::cause),
        0x05 | 0x2A | 0x2D => {}
        _ => return,
    }
    let number = |value| {
        let number = digits::after_extended_octet(value).map(digits::mobile);
        number.filter(|number| !number.is_empty())
    };
    while let Some(&name) = body.first() {
        let length = match (name, measured(body, 1)) {
            (0x80.., _) => 1,
            (SIGNAL, _) => 2,
            (_, None) => return,
            (_, Some(value)) => {
                match name {
                    CAUSE => message.cause = message.cause.or(digits::cause(value)),
                    CALLING_NUMBER => message.calling = number(value),
                    CALLED_NUMBER => message.called = number(value),
                    _ => {}
                }
                2 + value.len()
            }
        };
        body = body.get(length..).unwrap_or_default();
    }
}
