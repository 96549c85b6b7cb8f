//! What a modem says (V.250 clause 5.7, 3GPP TS 27.007).

use crate::lines::{Cause, DialString, RATE};

/// Longer lines are cut; no result code comes near this.
const MAX_LINE: usize = 256;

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
    /// An echo, or a report that does not concern calls.
    Other,
    Garbage(String),
}

impl Response {
    fn parse(line: &[u8]) -> Self {
        let text = String::from_utf8_lossy(line).trim().to_ascii_uppercase();
        let (code, detail) = text.split_once(':').unwrap_or((&text, ""));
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

/// The number in `"+4915550100",145,...`.
fn caller(detail: &str) -> Option<DialString> {
    detail.split(',').next()?.trim_matches('"').parse().ok()
}

/// Cuts the modem's output into lines.
#[derive(Default)]
pub(super) struct Reader {
    line: Vec<u8>,
}

impl Reader {
    /// Takes one octet, and gives the response that it completes.
    pub(super) fn push(&mut self, octet: u8) -> Option<Response> {
        if matches!(octet, b'\r' | b'\n') || self.line.len() == MAX_LINE {
            let response = (!self.line.is_empty()).then(|| Response::parse(&self.line));
            self.line.clear();
            return response;
        }
        self.line.push(octet);
        None
    }
}

/// Watches bearer data for `NO CARRIER`, the only sign of a hang-up on a port without DCD.
///
/// The same octets can stand in the phone's media. A real result code is followed by silence or
/// more text, and the bearer never is, so the words only count until a binary octet follows.
#[derive(Default)]
pub(super) struct CarrierWatch {
    matched: usize,
}

impl CarrierWatch {
    const WORDS: &[u8] = b"NO CARRIER\r";

    pub(super) fn scan(&mut self, octets: &[u8]) {
        for &octet in octets {
            self.matched = match Self::WORDS.get(self.matched) {
                Some(&expected) if octet == expected => self.matched + 1,
                None if octet.is_ascii_graphic() || octet.is_ascii_whitespace() => self.matched,
                _ => usize::from(Self::WORDS.first() == Some(&octet)),
            };
        }
    }

    pub(super) fn seems_lost(&self) -> bool {
        self.matched == Self::WORDS.len()
    }
}
