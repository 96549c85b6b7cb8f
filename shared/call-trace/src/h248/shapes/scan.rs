//! Finding the blanks in a text of a new shape.

use std::ops::Range;

use memchr::memchr;

use crate::h248::salvage::{COMMANDS, CONTEXT, LOCAL, REMOTE, REPLY, REQUEST, after_protocol_name};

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

/// What a shape leaves open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Blank {
    /// The mId, so that a thousand gateways share their shapes.
    Sender,
    Transaction,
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

impl Blank {
    /// How much of the text from its start on it takes.
    pub fn length(self, rest: &[u8]) -> Option<usize> {
        match self {
            Self::Local | Self::Remote | Self::Acknowledged => {
                memchr(b'}', rest).filter(|&end| !rest[..end].ends_with(b"\\"))
            }
            Self::Timestamp => rest
                .get(..TIMESTAMP_LENGTH)
                .filter(|it| it[0].is_ascii_digit())
                .map(<[u8]>::len),
            _ => (rest.iter()).position(|octet| is_mark(octet) || octet.is_ascii_whitespace()),
        }
    }
}

/// ASCII of a length that is worth keeping a shape for.
pub(super) fn plain(octets: &[u8]) -> Option<&str> {
    let is_plain = octets.len() <= MAX_LENGTH && octets.is_ascii();
    is_plain.then(|| str::from_utf8(octets).ok())?
}

/// Those of a text with no comment, no authentication header and no escaped brace.
pub(super) fn blanks(octets: &[u8]) -> Option<Vec<(Blank, Range<usize>)>> {
    let version = after_protocol_name(octets)?;
    let sender = version.iter().skip_while(|octet| octet.is_ascii_digit());
    let start = octets.len()
        - sender
            .skip_while(|octet| octet.is_ascii_whitespace())
            .count();
    let mut at = start + Blank::Sender.length(&octets[start..])?;
    if octets[..start].iter().any(is_mark) {
        return None;
    }
    let (mut blanks, mut depth, mut descriptor) =
        (vec![(Blank::Sender, start..at)], 0_usize, &[][..]);
    while let Some(length) = octets[at..].iter().position(is_mark) {
        let (name, mark) = (octets[at..at + length].trim_ascii(), octets[at + length]);
        at += length + 1;
        let rest = &octets[at..];
        let word = octets.len() - rest.trim_ascii_start().len();
        if depth == DESCRIPTOR && name.first().is_some_and(u8::is_ascii_alphabetic) {
            descriptor = name;
        }
        let (blank, start) = match (mark, blank_after(name, mark, depth, descriptor)) {
            (b'=', Some(blank)) => (blank, word),
            (_, Some(blank)) => {
                depth += 1;
                (blank, at)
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
                if !starts_event || !octets.get(word)?.is_ascii_digit() {
                    continue;
                }
                (Blank::Timestamp, word)
            }
        };
        at = start + blank.length(&octets[start..])?;
        blanks.push((blank, start..at));
    }
    Some(blanks)
}

fn is_mark(octet: &u8) -> bool {
    IS_MARK[usize::from(*octet)]
}

/// The blank that follows a name and its mark, inside this many braces and the latest descriptor.
fn blank_after(name: &[u8], mark: u8, depth: usize, descriptor: &[u8]) -> Option<Blank> {
    match (mark, depth) {
        (b'=', 0) => {
            let mut all = [REQUEST, REPLY, PENDING].into_iter();
            all.any(|names| is(name, names))
                .then_some(Blank::Transaction)
        }
        (b'{', 0) if is(name, ACKNOWLEDGEMENT) => Some(Blank::Acknowledged),
        (b'=', 1) if is(name, CONTEXT) => Some(Blank::Context),
        (b'=', 2) => {
            // `O-` or `W-` may stand before a command.
            let name = name.rsplit(|c| !c.is_ascii_alphabetic()).next()?;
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
