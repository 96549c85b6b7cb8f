//! Putting the blanks of a text into the message of its shape.

use std::ops::Range;

use h248_codec::{
    Body, ContextId, Descriptor, Message, ReplySubject, TerminationId, TerminationList, Timestamp,
    Transaction, TransactionId, Value,
};

use super::scan::{Blank, is};
use crate::h248::salvage::{CONTEXT, context_id};
use crate::marks::Marks;
use crate::termination::is_number;

/// It fails unless each blank has its place, and fits there.
pub(super) struct Filling<'a> {
    text: &'a str,
    blanks: std::slice::Iter<'a, (Blank, Range<usize>)>,
}

impl<'a> Filling<'a> {
    pub fn new(text: &'a str, blanks: &'a [(Blank, Range<usize>)]) -> Self {
        let blanks = blanks.iter();
        Self { text, blanks }
    }

    fn next(&mut self, wanted: Blank) -> Option<&'a str> {
        let (_, place) = self.blanks.next().filter(|(blank, _)| *blank == wanted)?;
        self.text.get(place.clone())
    }

    pub fn message(mut self, message: &mut Message) -> Option<()> {
        // As in a number, a sign is left to the codec.
        let sender =
            (self.next(Blank::Sender)).filter(|mid| mid.bytes().all(|octet| octet != b'+'))?;
        message.mid = sender.parse().ok()?;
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
            Transaction::ResponseAck(ranges) => {
                let [range] = &mut ranges[..] else {
                    return None;
                };
                let mut ids = self
                    .next(Blank::Acknowledged)?
                    .trim_matches(' ')
                    .splitn(2, '-');
                range.first.0 = number(ids.next()?)?;
                range.last = match ids.next() {
                    Some(last) => Some(TransactionId(number(last)?)),
                    None => None,
                };
            }
            Transaction::SegmentReply(_) => {}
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
        all.iter_mut()
            .try_for_each(|descriptor| self.descriptor(descriptor))
    }

    fn descriptor(&mut self, descriptor: &mut Descriptor) -> Option<()> {
        match descriptor {
            Descriptor::Media(media) => {
                for stream in &mut media.streams {
                    if let Some(local) = &mut stream.local {
                        set_sdp(local, self.next(Blank::Local)?);
                    }
                    if let Some(remote) = &mut stream.remote {
                        set_sdp(remote, self.next(Blank::Remote)?);
                    }
                }
            }
            Descriptor::Events(events) => {
                if let Some(id) = &mut events.request_id {
                    id.0 = number(self.next(Blank::Request)?)?;
                }
            }
            Descriptor::ObservedEvents(observed) => {
                observed.request_id.0 = number(self.next(Blank::Request)?)?;
                for known in observed
                    .events
                    .iter_mut()
                    .flat_map(|event| &mut event.timestamp)
                {
                    let (date, time) = self.next(Blank::Timestamp)?.split_once('T')?;
                    let half = |digits: &str| {
                        digits
                            .parse()
                            .ok()
                            .filter(|_| digits.len() == 8 && is_number(digits))
                    };
                    *known = Timestamp {
                        date: half(date)?,
                        time: half(time)?,
                    };
                }
            }
            Descriptor::Statistics(all) => {
                for value in all.iter_mut().flat_map(|statistic| &mut statistic.values) {
                    let text = self.next(Blank::Statistic)?;
                    *value = text.split('.').all(is_number).then(|| Value::new(text))?;
                }
            }
            _ => {}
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
    let is_end = |octet| (octet == b'\r') | (octet == b'\n') | (octet == 0);
    let mut line_ends = Marks::new(text.as_bytes(), is_end);
    // Lines that are already so are copied together.
    let mut run = 0..0;
    while start < text.len() {
        let end = line_ends.next().unwrap_or(text.len());
        let line = &text.as_bytes()[start..end];
        let first = start
            + line
                .iter()
                .take_while(|c| matches!(c, b' ' | b'\t'))
                .count();
        if first < end && text.as_bytes()[first] != b';' {
            if text.as_bytes().get(run.end..first) != Some(b"\r\n") || run.is_empty() {
                push_line(sdp, &text[run]);
                run = first..end;
            }
            run.end = end;
        }
        start = end + 1;
    }
    push_line(sdp, &text[run]);
}

fn push_line(sdp: &mut String, line: &str) {
    if !line.is_empty() {
        sdp.push_str(line);
        sdp.push_str("\r\n");
    }
}
