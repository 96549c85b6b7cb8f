//! The binary encoding.

mod faults;
mod generator;
mod names;
mod peers;
mod round_trip;

use h248_codec::{Message, ber};

use crate::{read, with_header};

fn message(body: &str) -> Message {
    read(&with_header(body))
}

fn encoded(message: &Message) -> Vec<u8> {
    ber::encode(message).unwrap_or_else(|error| panic!("{error}\n{message:?}"))
}

fn octets(hex: &str) -> Vec<u8> {
    let digits = hex.replace(' ', "");
    let octet = |at| u8::from_str_radix(&digits[at..at + 2], 16).expect("hex digits");
    (0..digits.len()).step_by(2).map(octet).collect()
}

fn position(haystack: &[u8], hex: &str) -> Option<usize> {
    let needle = octets(hex);
    haystack
        .windows(needle.len())
        .position(|window| window == needle)
}

/// The encoding of `body`, with the octets `from` overwritten by `to`.
fn patched(body: &str, from: &str, to: &str) -> Vec<u8> {
    let (mut wire, to) = (encoded(&message(body)), octets(to));
    let at = position(&wire, from).expect("the octets to replace");
    wire[at..at + to.len()].copy_from_slice(&to);
    wire
}
