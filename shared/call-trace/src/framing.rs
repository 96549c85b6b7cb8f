//! Messages out of TCP streams: SIP by its Content-Length, and H.248 by TPKT (RFC 1006).

use std::net::SocketAddr;

use capture::packets::Payload;
use foldhash::HashMap;
use memchr::memchr_iter;

use crate::sip::reader::{Fields, Start, first_line};

/// A longer message is given up, and the next one looked for.
const MAX_MESSAGE: usize = 256 << 10;
/// A longer first line is not SIP.
const MAX_FIRST_LINE: usize = 2_048;
/// With this much in unfinished messages, all of them are dropped.
const MAX_WAITING_OCTETS: usize = 32 << 20;
/// What an unfinished message costs beside its content.
const OVERHEAD: usize = 256;
const TPKT_HEADER: usize = 4;

#[derive(Default)]
struct Unfinished {
    octets: Vec<u8>,
    frames: Vec<usize>,
    progress: Progress,
}

/// What is known of the first message, so that no octet is looked at again and again.
#[derive(Clone, Copy, Default)]
enum Progress {
    #[default]
    Unknown,
    /// It is SIP, and its headers do not end before here.
    Headers(usize),
    /// It has this length.
    Length(usize),
}

#[derive(Default)]
pub(crate) struct Framer {
    flows: HashMap<(SocketAddr, SocketAddr), Unfinished>,
    cost: usize,
}

impl Framer {
    /// Gives each message that the segment completes, and what a gap leaves of one.
    pub fn handle(
        &mut self,
        segment: Payload<'_>,
        after_gap: bool,
        take: &mut dyn FnMut(Payload<'_>),
    ) {
        if self.cost > MAX_WAITING_OCTETS {
            *self = Self::default();
        }
        let flow = (segment.source, segment.destination);
        let waiting = self.flows.remove(&flow);
        self.cost -= waiting.as_ref().map_or(0, Unfinished::cost);
        let mut stream = waiting.unwrap_or_default();
        if after_gap {
            std::mem::take(&mut stream).give_up(segment, take);
        }
        stream.octets.extend_from_slice(segment.octets);
        stream.frames.extend(segment.earlier_frames);
        let mut used = 0;
        while let Some((length, is_message)) = stream.progress.next(&stream.octets[used..]) {
            if is_message {
                take(Payload {
                    earlier_frames: &stream.frames,
                    is_cut: false,
                    octets: &stream.octets[used..used + length],
                    ..segment
                });
            }
            (used, stream.progress) = (used + length, Progress::Unknown);
            stream.frames.clear();
        }
        stream.octets.drain(..used);
        stream.frames.push(segment.frame);
        if segment.is_cut || stream.octets.len() > MAX_MESSAGE {
            stream.give_up(segment, take);
        } else if !stream.octets.is_empty() {
            self.cost += stream.cost();
            self.flows.insert(flow, stream);
        }
    }
}

impl Unfinished {
    fn cost(&self) -> usize {
        OVERHEAD + self.octets.len() + size_of_val(&self.frames[..])
    }

    fn give_up(self, segment: Payload<'_>, take: &mut dyn FnMut(Payload<'_>)) {
        if let Some((&frame, earlier_frames)) = self.frames.split_last()
            && !matches!(self.progress, Progress::Unknown)
        {
            take(Payload {
                frame,
                earlier_frames,
                is_cut: true,
                octets: &self.octets,
                ..segment
            });
        }
    }
}

impl Progress {
    /// The length of what comes first, and whether that is a message; `None` to wait for more.
    fn next(&mut self, octets: &[u8]) -> Option<(usize, bool)> {
        match *self {
            Self::Length(length) => return (length <= octets.len()).then_some((length, true)),
            Self::Headers(from) => {
                *self = Self::Headers(octets.len().saturating_sub(2));
                let end = end_of_headers(octets, from)?;
                let body = Fields::read(first_line(&octets[..end]).1).content_length;
                *self = Self::Length(end.saturating_add(body.unwrap_or(0)));
            }
            Self::Unknown => match *octets {
                [] | [3] | [3, 0] | [3, 0, _] => return None,
                [3, 0, high, low, ..] => {
                    let length = usize::from(u16::from_be_bytes([high, low]));
                    *self = Self::Length(length.max(TPKT_HEADER));
                }
                // Keep-alives.
                [b'\r' | b'\n' | b' ' | b'\t' | b'\x0C', ..] => {
                    return Some((octets.len() - octets.trim_ascii_start().len(), false));
                }
                // Some controllers leave TPKT out, and send one message a segment.
                _ if crate::h248::looks_like(octets) => return Some((octets.len(), true)),
                _ => {
                    let (line, rest) = first_line(octets);
                    let is_text = |c: &u8| c.is_ascii_graphic() || b" \r".contains(c);
                    if line.len() == octets.len() {
                        let may_start = line.len() < MAX_FIRST_LINE && line.iter().all(is_text);
                        return (!may_start).then_some((line.len(), false));
                    }
                    if Start::read(line).is_none() {
                        return Some((octets.len() - rest.len(), false));
                    }
                    *self = Self::Headers(0);
                }
            },
        }
        self.next(octets)
    }
}

fn end_of_headers(octets: &[u8], from: usize) -> Option<usize> {
    memchr_iter(b'\n', &octets[from..]).find_map(|at| match octets[from + at + 1..] {
        [b'\n', ..] => Some(from + at + 2),
        [b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}

/// The message in a TPKT frame, or the octets themselves if they are not one.
pub(crate) fn without_tpkt(octets: &[u8]) -> &[u8] {
    match octets {
        [3, 0, _, _, message @ ..] => message,
        _ => octets,
    }
}
