//! FunctionNotSupported, which spares the peer its timeout.
//!
//! An indication is never returned: this is one itself, and two terminals would never stop.

use h245::{FunctionNotSupported, Indication, NotSupportedCause, Octets};

use crate::terminal::Terminal;

/// A longer message is not quoted, so the answer fits one SRP command.
const MAX_RETURNED: usize = 240;
/// The top three bits of an indication.
const INDICATION: u8 = 0b011;

pub(super) fn return_unknown(octets: Vec<u8>, terminal: &mut Terminal) {
    send(NotSupportedCause::UnknownFunction, octets, terminal);
}

pub(super) fn return_undecodable(octets: Vec<u8>, terminal: &mut Terminal) {
    if octets.first().is_some_and(|first| first >> 5 != INDICATION) {
        send(NotSupportedCause::SyntaxError, octets, terminal);
    }
}

fn send(cause: NotSupportedCause, octets: Vec<u8>, terminal: &mut Terminal) {
    let returned_function = (octets.len() <= MAX_RETURNED).then_some(Octets(octets));
    terminal.send(Indication::FunctionNotSupported(FunctionNotSupported {
        cause,
        returned_function,
        ..Default::default()
    }));
}
