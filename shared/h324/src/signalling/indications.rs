//! User input and skew, which need no state.

use h245::{H223SkewIndication, Indication, Octets, UserInput};

use crate::terminal::Terminal;
use crate::{Event, LogicalChannel};

/// Of one indication. The rest is dropped.
const MAX_KEYS: usize = 64;
/// In milliseconds: the most that H.245 can say.
const MAX_SKEW: u16 = 4095;

pub(super) fn handle(indication: Indication, terminal: &mut Terminal) {
    terminal.events.push(match indication {
        Indication::UserInput(UserInput::Alphanumeric(Octets(keys))) => {
            Event::UserInput(text(&keys))
        }
        Indication::UserInput(UserInput::Signal(signal)) => Event::UserInput(text(&[signal.key])),
        Indication::H223SkewIndication(H223SkewIndication {
            first_channel,
            second_channel,
            skew,
            ..
        }) => Event::Skew {
            late: LogicalChannel(first_channel),
            early: LogicalChannel(second_channel),
            milliseconds: skew,
        },
        _ => return,
    });
}

pub(crate) fn user_input(keys: &str) -> Option<Indication> {
    let keys = Some(text(keys.as_bytes())).filter(|keys| !keys.is_empty())?;
    Some(Indication::UserInput(UserInput::Alphanumeric(Octets(
        keys.into_bytes(),
    ))))
}

pub(crate) fn skew(late: LogicalChannel, early: LogicalChannel, milliseconds: u16) -> Indication {
    Indication::H223SkewIndication(H223SkewIndication {
        first_channel: late.0,
        second_channel: early.0,
        skew: milliseconds.min(MAX_SKEW),
        ..Default::default()
    })
}

/// Printable ASCII only.
fn text(keys: &[u8]) -> String {
    let printable = keys.iter().filter(|key| key.is_ascii_graphic());
    printable
        .take(MAX_KEYS)
        .map(|&key| char::from(key))
        .collect()
}
