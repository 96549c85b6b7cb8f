//! What a modem says (V.250 clause 5.7, 3GPP TS 27.007).

use crate::lines::{Cause, DialString, RATE};

/// Longer lines are cut; no result code comes near this.
const MAX_LINE: usize = 256;

/// The basic result codes, by the number that stands for each after `ATV0` (V.250 table 1).
const NUMBERED: [(&str, &str); 8] = [
    ("0", "OK"),
    ("1", "CONNECT"),
    ("2", "RING"),
    ("3", "NO CARRIER"),
    ("4", "ERROR"),
    ("6", "NO DIALTONE"),
    ("7", "BUSY"),
    ("8", "NO ANSWER"),
];

/// One line from the modem.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Response {
    Ok,
    Connect {
        rate: u32,
    },
    NoCarrier,
    /// `BUSY`, `NO ANSWER`, `NO DIALTONE` and the errors.
    Failure(Cause),
    Ring,
    /// A ring for a voice or fax call, which cannot carry H.223.
    ForeignRing,
    /// `+CLIP`. A withheld or unusable number is `None`.
    CallerId(Option<DialString>),
    /// A number that V.250 leaves to the maker. After a dial or answer it is `CONNECT <text>`.
    MakersCode,
    /// The heading of a short message. The next line is its sender's text (3GPP TS 27.005 3.4.1).
    Message,
    /// An echo, or a report that does not concern calls.
    Other,
    Garbage(String),
}

impl Response {
    fn parse(line: &[u8]) -> Self {
        let text = String::from_utf8_lossy(line).trim().to_ascii_uppercase();
        let numbered = NUMBERED.iter().find(|(number, _)| *number == text);
        let text = numbered.map_or(&*text, |(_, words)| words);
        let (code, detail) = text.split_once(':').unwrap_or((text, ""));
        match (code, detail.trim()) {
            ("OK", _) => Self::Ok,
            ("NO CARRIER", _) => Self::NoCarrier,
            ("BUSY", _) => Self::Failure(Cause::Busy),
            ("NO ANSWER", _) => Self::Failure(Cause::NoAnswer),
            ("NO DIALTONE" | "NO DIAL TONE", _) => Self::Failure(Cause::NoDialTone),
            ("ERROR" | "+CME ERROR", _) => Self::Failure(Cause::Error),
            ("+CRING", "VOICE" | "FAX") => Self::ForeignRing,
            ("RING" | "+CRING", _) => Self::Ring,
            ("+CLIP", detail) => Self::CallerId(caller(detail)),
            ("+CMT" | "+CBM", _) => Self::Message,
            _ if is_number(text.as_bytes()) => Self::MakersCode,
            _ => match text.strip_prefix("CONNECT") {
                Some(rate) => Self::Connect {
                    rate: rate.trim().parse().unwrap_or(RATE),
                },
                None if text.is_empty() || text.starts_with("AT") => Self::Other,
                None if text.starts_with(['+', '^', '*', '%', '#']) && text.is_ascii() => {
                    Self::Other
                }
                None => Self::Garbage(line.escape_ascii().to_string()),
            },
        }
    }
}

fn is_number(line: &[u8]) -> bool {
    (1..=3).contains(&line.len()) && line.iter().all(u8::is_ascii_digit)
}

/// The number in `"+4915550100",145,...`.
fn caller(detail: &str) -> Option<DialString> {
    detail.split(',').next()?.trim_matches('"').parse().ok()
}

/// Cuts the modem's output into lines.
#[derive(Default)]
pub(super) struct Reader {
    line: Vec<u8>,
    /// The line is the text of a short message, which may read like any result.
    is_message: bool,
    was_number: bool,
}

impl Reader {
    /// Takes one octet, and gives the response that it completes.
    pub(super) fn push(&mut self, octet: u8) -> Option<Response> {
        if !matches!(octet, b'\r' | b'\n') {
            self.line
                .extend((self.line.len() < MAX_LINE).then_some(octet));
            return None;
        }
        if self.line.is_empty() {
            return None;
        }
        let response = (!self.is_message).then(|| Response::parse(&self.line));
        self.is_message = response == Some(Response::Message);
        self.was_number = is_number(&self.line);
        self.line.clear();
        response
    }

    /// For the call that the last response has connected: it ends in the same form.
    pub(super) fn carrier_watch(&self) -> CarrierWatch {
        let words: &[u8] = match self.was_number {
            true => b"3\r",
            false => b"NO CARRIER\r",
        };
        CarrierWatch { words, matched: 0 }
    }
}

/// Watches bearer data for `NO CARRIER`, the only sign of a hang-up on a port without DCD.
///
/// The same octets can stand in the phone's media. A real result code is followed by silence or
/// more text, and the bearer never is, so the words only count until a binary octet follows.
pub(super) struct CarrierWatch {
    words: &'static [u8],
    matched: usize,
}

impl CarrierWatch {
    pub(super) fn scan(&mut self, octets: &[u8]) {
        for &octet in octets {
            self.matched = match self.words.get(self.matched) {
                Some(&expected) if octet == expected => self.matched + 1,
                None if octet.is_ascii_graphic() || octet.is_ascii_whitespace() => self.matched,
                _ => usize::from(self.words.first() == Some(&octet)),
            };
        }
    }

    pub(super) fn seems_lost(&self) -> bool {
        self.matched == self.words.len()
    }
}
