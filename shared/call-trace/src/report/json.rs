//! A call as a line of JSON: the very octets that `serde_json` gives, at a fraction of the cost.

use std::net::SocketAddr;
use std::ops::Range;

use smallvec::SmallVec;

use crate::spelling::{push_number, push_party, push_socket};
use crate::time::Clock;
use crate::{Call, Context, Evidence, Message, Party, Protocol, Stream, Time};

const KNOWN_ROUTES: usize = 8;

pub(super) trait Json {
    fn push_to(&self, line: &mut Vec<u8>);
}

/// Writes an object. A key is the name of its field.
macro_rules! object {
    ($line:ident, $first:ident: $value:expr $(, $key:ident: $further:expr)* $(,)?) => {{
        push($line, concat!("{\"", stringify!($first), "\":"));
        $value.push_to($line);
        $(
            push($line, concat!(",\"", stringify!($key), "\":"));
            $further.push_to($line);
        )*
        $line.push(b'}');
    }};
}

impl Json for Call {
    fn push_to(&self, line: &mut Vec<u8>) {
        let known = &self.identities;
        object!(line,
            call: self.call,
            protocols: self.protocols,
            calling: known.calling,
            called: known.called,
            numbers: known.numbers,
            imsis: known.imsis,
            call_ids: known.call_ids,
            contexts: known.contexts,
            terminations: known.terminations,
            circuits: known.circuits,
            start: self.start,
            answer: self.answer,
            end: self.end,
            duration: self.duration,
            cause: self.cause,
            begun_before: self.begun_before,
            unfinished: self.unfinished,
            joins: self.joins,
            ambiguities: self.ambiguities,
            frames: self.frames,
            streams: self.streams,
            messages: Messages(&self.messages),
            messages_left_out: self.messages_left_out,
        );
    }
}

/// The messages of a call, which come in a few seconds and between a few nodes. So what one has
/// in common with an earlier one is copied from there.
struct Messages<'a>(&'a [Message]);

impl Json for Messages<'_> {
    fn push_to(&self, line: &mut Vec<u8>) {
        let mut routes = SmallVec::<[(&Message, Range<usize>); KNOWN_ROUTES]>::new();
        let mut clock = Clock::default();
        line.push(b'[');
        for message in self.0 {
            push(line, "{\"frame\":");
            message.frame.push_to(line);
            push(line, ",\"time\":\"");
            line.extend_from_slice(clock.spell(message.time));
            let is_alike = |it: &Message| {
                (it.protocol, &it.from, &it.to) == (message.protocol, &message.from, &message.to)
            };
            if let Some((_, route)) = routes.iter().find(|known| is_alike(known.0)) {
                line.extend_from_within(route.clone());
            } else {
                let start = line.len();
                push_route(line, message);
                routes.truncate(KNOWN_ROUTES - 1);
                routes.push((message, start..line.len()));
            }
            message.label.push_to(line);
            if message.repeat {
                push(line, ",\"repeat\":true");
            }
            push(line, "},");
        }
        line.pop_if(|last| *last == b',');
        line.push(b']');
    }
}

/// All between a message's time and its label.
fn push_route(line: &mut Vec<u8>, message: &Message) {
    push(line, "\",\"protocol\":");
    message.protocol.push_to(line);
    push(line, ",\"from\":");
    message.from.push_to(line);
    push(line, ",\"to\":");
    message.to.push_to(line);
    push(line, ",\"label\":");
}

impl Json for Stream {
    fn push_to(&self, line: &mut Vec<u8>) {
        object!(line,
            protocol: self.protocol,
            from: self.from,
            to: self.to,
            packets: self.packets,
            first_frame: self.first_frame,
            last_frame: self.last_frame,
            start: self.start,
            end: self.end,
        );
    }
}

impl Json for Evidence {
    fn push_to(&self, line: &mut Vec<u8>) {
        object!(line, by: self.by, evidence: self.evidence, frames: self.frames);
    }
}

impl Json for Context {
    fn push_to(&self, line: &mut Vec<u8>) {
        object!(line, gateway: self.gateway, id: self.id as usize);
    }
}

impl Json for String {
    fn push_to(&self, line: &mut Vec<u8>) {
        self.as_str().push_to(line);
    }
}

impl Json for str {
    fn push_to(&self, line: &mut Vec<u8>) {
        match needs_escapes(self.as_bytes()) {
            true => push(line, &serde_json::Value::from(self).to_string()),
            false => quote(line, |line| push(line, self)),
        }
    }
}

fn needs_escapes(text: &[u8]) -> bool {
    // With no early exit, this looks at all its octets at once.
    let is_special = |&octet: &u8| (octet < b' ') | (octet == b'"') | (octet == b'\\');
    let has_any = |piece: &[u8; 16]| piece.iter().fold(false, |any, c| any | is_special(c));
    match text.last_chunk() {
        Some(last) => has_any(last) || text.as_chunks().0.iter().any(has_any),
        None => text.iter().any(is_special),
    }
}

impl Json for Protocol {
    fn push_to(&self, line: &mut Vec<u8>) {
        quote(line, |line| push(line, self.name()));
    }
}

impl Json for Party {
    fn push_to(&self, line: &mut Vec<u8>) {
        quote(line, |line| push_party(line, *self));
    }
}

impl Json for SocketAddr {
    fn push_to(&self, line: &mut Vec<u8>) {
        quote(line, |line| push_socket(line, *self));
    }
}

impl Json for Time {
    fn push_to(&self, line: &mut Vec<u8>) {
        quote(line, |line| {
            line.extend_from_slice(Clock::default().spell(*self))
        });
    }
}

impl Json for usize {
    fn push_to(&self, line: &mut Vec<u8>) {
        push_number(line, *self);
    }
}

impl Json for f64 {
    fn push_to(&self, line: &mut Vec<u8>) {
        push(line, &serde_json::Value::from(*self).to_string());
    }
}

impl Json for bool {
    fn push_to(&self, line: &mut Vec<u8>) {
        push(line, if *self { "true" } else { "false" });
    }
}

impl<T: Json> Json for Option<T> {
    fn push_to(&self, line: &mut Vec<u8>) {
        match self {
            Some(value) => value.push_to(line),
            None => push(line, "null"),
        }
    }
}

impl<T: Json> Json for Vec<T> {
    fn push_to(&self, line: &mut Vec<u8>) {
        line.push(b'[');
        for (index, item) in self.iter().enumerate() {
            if index > 0 {
                line.push(b',');
            }
            item.push_to(line);
        }
        line.push(b']');
    }
}

fn push(line: &mut Vec<u8>, text: &str) {
    line.extend_from_slice(text.as_bytes());
}

fn quote(line: &mut Vec<u8>, push_content: impl FnOnce(&mut Vec<u8>)) {
    line.push(b'"');
    push_content(line);
    line.push(b'"');
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_call_is_written_as_serde_json_writes_it() {
        let time = Time(Duration::new(1_700_000_000, 123_456_789));
        let [from, to] = ["192.0.2.1:5060", "[::1]:0"].map(|end| end.parse().expect("a socket"));
        let mut call = Call {
            answer: Some(time),
            duration: 1e-6,
            unfinished: true,
            protocols: vec![Protocol::H248, Protocol::Sip],
            ..Call::default()
        };
        for character in ('\0'..='\u{80}').chain(['\u{2028}']) {
            let [before, after] = [7, 5].map(|step| "a".repeat(character as usize * step % 37));
            let step = character as u32;
            let time = Time(time.0 + Duration::from_millis(777) * step.pow(2 * (step % 2)));
            let ends = match step % 11 {
                0 => [from, to].map(Party::Socket),
                code => [Party::Socket(from), Party::PointCode(code)],
            };
            let mut message = Message::new(Protocol::Sip, 7, time, ends);
            (message.label, message.repeat) =
                (format!("{before}{character}{after}"), character < 'A');
            call.messages.push(message);
        }
        call.identities.note_parties(Some("\"1".into()), None);
        call.identities.contexts.push(Context {
            gateway: "<mgw>".into(),
            id: u32::MAX,
        });
        call.joins.push(Evidence {
            by: "address",
            evidence: "é".into(),
            frames: vec![1, 20],
        });
        call.streams.push(Stream {
            protocol: Protocol::Rtp,
            from,
            to,
            packets: 3,
            first_frame: 4,
            last_frame: 5,
            start: Time::default(),
            end: time,
        });
        let mut line = Vec::new();
        call.push_to(&mut line);
        assert_eq!(line, serde_json::to_vec(&call).expect("JSON"));
    }
}
