//! Decoding text by its shape.
//!
//! A node sends the same few messages again and again, with other ids and other SDP in them. What
//! is left without those is the message's *shape*. The codec decodes the first message of a shape;
//! each further one only fills the blanks of that result, which then equals what the codec would
//! give. All else goes to the codec, so it alone refuses messages.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;
use h248_codec::{
    Body, ContextId, DecodeError, Descriptor, Message, ReplySubject, TerminationId,
    TerminationList, Transaction,
};
use memchr::{memchr, memchr3_iter};

use super::salvage::{COMMANDS, CONTEXT, LOCAL, REMOTE, REPLY, REQUEST, context_id};

/// With this many shapes known, all are forgotten and picked up afresh.
const MAX_SHAPES: usize = 1_024;
/// A longer message always goes to the codec.
const MAX_LENGTH: usize = 4_096;
const PENDING: [&str; 2] = ["Pending", "PN"];

/// What a shape leaves open. Its mark there is no ASCII, and so is no part of the text.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Blank {
    Transaction = 0x80,
    Context,
    Termination,
    Local,
    Remote,
}

#[derive(Default)]
pub(crate) struct Shapes {
    /// The place of each shape's message.
    known: HashMap<Box<[u8]>, usize>,
    messages: Vec<Message>,
    /// Of the message at hand.
    shape: Vec<u8>,
    blanks: Vec<(Blank, Range<usize>)>,
}

impl Shapes {
    /// Gives just what [`h248_codec::decode`] does.
    pub fn decode(&mut self, octets: &[u8]) -> Result<Cow<'_, Message>, DecodeError> {
        let Some(text) = self.scan(octets) else {
            return h248_codec::decode(octets).map(Cow::Owned);
        };
        let known = self.known.get(&self.shape[..]).copied();
        if let Some(index) = known
            && Filling::new(text, &self.blanks)
                .message(&mut self.messages[index])
                .is_some()
        {
            return Ok(Cow::Borrowed(&self.messages[index]));
        }
        let decoded = h248_codec::decode(octets)?;
        if known.is_none() {
            self.learn(text, &decoded);
        }
        Ok(Cow::Owned(decoded))
    }

    /// Keeps a shape only if its blanks are just what the codec has read there.
    fn learn(&mut self, text: &str, decoded: &Message) {
        let mut copy = decoded.clone();
        if Filling::new(text, &self.blanks)
            .message(&mut copy)
            .is_none()
            || copy != *decoded
        {
            return;
        }
        if self.messages.len() == MAX_SHAPES {
            self.known.clear();
            self.messages.clear();
        }
        self.known
            .insert(self.shape[..].into(), self.messages.len());
        self.messages.push(copy);
    }

    /// Finds the shape and the blanks of plain text: ASCII, with no comment and no escaped brace.
    fn scan<'a>(&mut self, octets: &'a [u8]) -> Option<&'a str> {
        if octets.len() > MAX_LENGTH || !octets.is_ascii() {
            return None;
        }
        self.shape.clear();
        self.blanks.clear();
        let is_mark = |c: &u8| matches!(c, b'{' | b'}' | b',' | b'=' | b'"' | b';');
        let (mut at, mut copied, mut depth) = (0, 0, 0_usize);
        while let Some(length) = octets[at..].iter().position(is_mark) {
            let (name, mark) = (octets[at..at + length].trim_ascii(), octets[at + length]);
            at += length + 1;
            let rest = &octets[at..];
            let (blank, place) = match (mark, blank_after(name, mark, depth)) {
                (b'=', Some(blank)) => {
                    let start = octets.len() - rest.trim_ascii_start().len();
                    let is_end = |c: &u8| is_mark(c) || c.is_ascii_whitespace();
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
                    continue;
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

/// The blank that follows a name and its mark, inside this many braces.
fn blank_after(name: &[u8], mark: u8, depth: usize) -> Option<Blank> {
    // The header stands before the first transaction, and `O-` or `W-` before a command.
    let last = || name.rsplit(|c| !c.is_ascii_alphabetic()).next();
    match (mark, depth) {
        (b'=', 0) => {
            let name = last()?;
            let mut all = [REQUEST, REPLY, PENDING].into_iter();
            all.any(|names| is(name, names))
                .then_some(Blank::Transaction)
        }
        (b'=', 1) if is(name, CONTEXT) => Some(Blank::Context),
        (b'=', 2) => {
            let name = last()?;
            (COMMANDS.iter().any(|(names, _)| is(name, *names))).then_some(Blank::Termination)
        }
        (b'{', 3..) if is(name, LOCAL) => Some(Blank::Local),
        (b'{', 3..) if is(name, REMOTE) => Some(Blank::Remote),
        _ => None,
    }
}

fn is(word: &[u8], names: [&str; 2]) -> bool {
    (names.iter()).any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
}

/// Puts the blanks of a text into a message. It fails unless each has its place, and fits there.
struct Filling<'a> {
    text: &'a str,
    blanks: std::slice::Iter<'a, (Blank, Range<usize>)>,
}

impl<'a> Filling<'a> {
    fn new(text: &'a str, blanks: &'a [(Blank, Range<usize>)]) -> Self {
        let blanks = blanks.iter();
        Self { text, blanks }
    }

    fn next(&mut self, wanted: Blank) -> Option<&'a str> {
        let (_, place) = self.blanks.next().filter(|(blank, _)| *blank == wanted)?;
        self.text.get(place.clone())
    }

    fn message(mut self, message: &mut Message) -> Option<()> {
        let Body::Transactions(transactions) = &mut message.body else {
            return None;
        };
        for transaction in transactions {
            self.transaction(transaction)?;
        }
        self.blanks.next().is_none().then_some(())
    }

    fn transaction(&mut self, transaction: &mut Transaction) -> Option<()> {
        match transaction {
            Transaction::Request(request) => {
                request.id.0 = number(self.next(Blank::Transaction)?)?;
                for action in &mut request.actions {
                    action.context = self.context()?;
                    for command in &mut action.commands {
                        self.command(&mut command.terminations, &mut command.descriptors)?;
                    }
                }
            }
            Transaction::Reply(reply) => {
                reply.id.0 = number(self.next(Blank::Transaction)?)?;
                for action in reply.result.iter_mut().flatten() {
                    action.context = self.context()?;
                    for command in &mut action.commands {
                        let ReplySubject::Terminations(ids) = &mut command.subject else {
                            return None;
                        };
                        self.command(ids, &mut command.descriptors)?;
                    }
                }
            }
            Transaction::Pending(id) => id.0 = number(self.next(Blank::Transaction)?)?,
            Transaction::ResponseAck(_) | Transaction::SegmentReply(_) => {}
        }
        Some(())
    }

    fn context(&mut self) -> Option<ContextId> {
        context_id(self.next(Blank::Context).filter(|id| is_plain(id))?)
    }

    fn command(&mut self, ids: &mut TerminationList, all: &mut [Descriptor]) -> Option<()> {
        // In the reply to an audit, `Context` is no termination.
        let id = (self.next(Blank::Termination)).filter(|id| !is(id.as_bytes(), CONTEXT))?;
        if ids.len() > 1 || ids.first().as_str() != id {
            *ids = id.parse::<TerminationId>().ok()?.into();
        }
        for descriptor in all {
            let Descriptor::Media(media) = descriptor else {
                continue;
            };
            for stream in &mut media.streams {
                if let Some(local) = &mut stream.local {
                    set_sdp(local, self.next(Blank::Local)?);
                }
                if let Some(remote) = &mut stream.remote {
                    set_sdp(remote, self.next(Blank::Remote)?);
                }
            }
        }
        Some(())
    }
}

fn number(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| is_plain(digits))
}

/// What a sign or a leading zero means is left to the codec.
fn is_plain(number: &str) -> bool {
    !matches!(number.as_bytes(), [b'+', ..] | [b'0', _, ..])
}

/// As the codec gives SDP: without indentation, blank lines or comments, and with CRLF.
fn set_sdp(sdp: &mut String, enclosed: &str) {
    let (text, mut start) = (enclosed.trim_end_matches([' ', '\t']), 0);
    sdp.clear();
    for end in memchr3_iter(b'\r', b'\n', 0, text.as_bytes()).chain([text.len()]) {
        let line = text[start..end].trim_start_matches([' ', '\t']);
        if !line.is_empty() && !line.starts_with(';') {
            sdp.push_str(line);
            sdp.push_str("\r\n");
        }
        start = end + 1;
    }
}

#[cfg(test)]
mod tests;
