//! Parting a text into its shape and its blanks.

use std::ops::Range;

use memchr::memchr;

use crate::h248::salvage::{COMMANDS, CONTEXT, LOCAL, REMOTE, REPLY, REQUEST};

/// A longer message always goes to the codec.
pub(super) const MAX_LENGTH: usize = 4_096;
const PENDING: [&str; 2] = ["Pending", "PN"];
const ACKNOWLEDGEMENT: [&str; 2] = ["TransactionResponseAck", "K"];
const EVENTS: [&str; 2] = ["Events", "E"];
const OBSERVED_EVENTS: [&str; 2] = ["ObservedEvents", "OE"];
const STATISTICS: [&str; 2] = ["Statistics", "SA"];
/// The braces around a descriptor: those of its transaction, its action and its command.
const DESCRIPTOR: usize = 3;
const TIMESTAMP_LENGTH: usize = "19990729T22000000".len();

/// Whether an octet ends a name or a value.
const IS_MARK: [bool; 256] = {
    let (mut all, mut marks) = ([false; 256], b"{},=\";".as_slice());
    while let [mark, rest @ ..] = marks {
        (all[*mark as usize], marks) = (true, rest);
    }
    all
};

/// What a shape leaves open. Its mark there is no ASCII, and so is no part of the text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Blank {
    Transaction = 0x80,
    Context,
    Termination,
    Local,
    Remote,
    /// All between the braces of an acknowledgement.
    Acknowledged,
    /// Of Events or ObservedEvents.
    Request,
    Timestamp,
    Statistic,
}

/// The parts of one message.
#[derive(Default)]
pub(super) struct Scan {
    pub shape: Vec<u8>,
    pub blanks: Vec<(Blank, Range<usize>)>,
}

impl Scan {
    /// Reads plain text: ASCII, with no comment and no escaped brace.
    pub fn read<'a>(&mut self, octets: &'a [u8]) -> Option<&'a str> {
        if octets.len() > MAX_LENGTH || !octets.is_ascii() {
            return None;
        }
        self.shape.clear();
        self.blanks.clear();
        let is_mark = |&octet: &u8| IS_MARK[usize::from(octet)];
        let (mut at, mut copied, mut depth, mut descriptor) = (0, 0, 0_usize, &[][..]);
        while let Some(length) = octets[at..].iter().position(is_mark) {
            let (name, mark) = (octets[at..at + length].trim_ascii(), octets[at + length]);
            at += length + 1;
            let rest = &octets[at..];
            let start = || octets.len() - rest.trim_ascii_start().len();
            if depth == DESCRIPTOR && name.first().is_some_and(u8::is_ascii_alphabetic) {
                descriptor = name;
            }
            let (blank, place) = match (mark, blank_after(name, mark, depth, descriptor)) {
                (b'=', Some(blank)) => {
                    let (start, is_end) = (start(), |c: &u8| is_mark(c) || c.is_ascii_whitespace());
                    (
                        blank,
                        start..start + octets[start..].iter().position(is_end)?,
                    )
                }
                (_, Some(blank)) => {
                    depth += 1;
                    let end = at + memchr(b'}', rest)?;
                    (blank, (octets[end - 1] != b'\\').then_some(at..end)?)
                }
                (_, None) => {
                    match mark {
                        b'{' => depth += 1,
                        b'}' => depth = depth.checked_sub(1)?,
                        b'"' => at += memchr(b'"', rest)? + 1,
                        b';' => return None,
                        _ => {}
                    }
                    let starts_event = depth == DESCRIPTOR + 1
                        && matches!(mark, b'{' | b',')
                        && is(descriptor, OBSERVED_EVENTS);
                    if !starts_event || !octets.get(start())?.is_ascii_digit() {
                        continue;
                    }
                    let place = start()..start() + TIMESTAMP_LENGTH;
                    (
                        Blank::Timestamp,
                        octets.get(place.clone()).and(Some(place))?,
                    )
                }
            };
            self.shape.extend_from_slice(&octets[copied..place.start]);
            self.shape.push(blank as u8);
            (at, copied) = (place.end, place.end);
            self.blanks.push((blank, place));
        }
        self.shape.extend_from_slice(&octets[copied..]);
        str::from_utf8(octets).ok()
    }
}

/// The blank that follows a name and its mark, inside this many braces and the latest descriptor.
fn blank_after(name: &[u8], mark: u8, depth: usize, descriptor: &[u8]) -> Option<Blank> {
    // The header stands before the first transaction, and `O-` or `W-` before a command.
    let last = || name.rsplit(|c| !c.is_ascii_alphabetic()).next();
    match (mark, depth) {
        (b'=', 0) => {
            let name = last()?;
            let mut all = [REQUEST, REPLY, PENDING].into_iter();
            all.any(|names| is(name, names))
                .then_some(Blank::Transaction)
        }
        (b'{', 0) if is(last()?, ACKNOWLEDGEMENT) => Some(Blank::Acknowledged),
        (b'=', 1) if is(name, CONTEXT) => Some(Blank::Context),
        (b'=', 2) => {
            let name = last()?;
            (COMMANDS.iter().any(|(names, _)| is(name, *names))).then_some(Blank::Termination)
        }
        (b'=', DESCRIPTOR) if is(name, EVENTS) || is(name, OBSERVED_EVENTS) => Some(Blank::Request),
        (b'=', 4) if is(descriptor, STATISTICS) => Some(Blank::Statistic),
        (b'{', DESCRIPTOR..) if is(name, LOCAL) => Some(Blank::Local),
        (b'{', DESCRIPTOR..) if is(name, REMOTE) => Some(Blank::Remote),
        _ => None,
    }
}

#[inline]
pub(super) fn is(word: &[u8], [long, short]: [&str; 2]) -> bool {
    let name = if word.len() == long.len() {
        long
    } else {
        short
    };
    word.eq_ignore_ascii_case(name.as_bytes())
}
