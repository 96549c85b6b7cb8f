//! The messages in frames. Nothing here knows of calls, so it can run ahead on a thread of its own.

use std::hash::{BuildHasher, Hash};

use capture::packets::{Carrier, Frame, Losses, Network, Payload};
use foldhash::fast::FixedState;
use ss7::service;

use crate::batch::{Batch, Content, Span};
use crate::framing::{Framer, without_tpkt};
use crate::h248::{self, Shapes};
use crate::sip::reader::{Start, first_line};
use crate::{Message, Party, Protocol, Time};

/// A message's text is cut here.
const MAX_TEXT: usize = 16 << 10;
const SCTP_H248: u32 = 7;
const H248_PORTS: [u16; 2] = [2_944, 2_945];

pub(crate) struct Dissector {
    network: Network,
    framer: Framer,
    reader: Reader,
}

struct Reader {
    shapes: Shapes,
    keeps_texts: bool,
}

impl Dissector {
    pub fn new(keeps_texts: bool) -> Self {
        let shapes = Shapes::default();
        Self {
            network: Network::default(),
            framer: Framer::default(),
            reader: Reader {
                shapes,
                keeps_texts,
            },
        }
    }

    pub fn take_frame(&mut self, frame: &Frame<'_>, batch: &mut Batch) {
        let (framer, reader, before) = (&mut self.framer, &mut self.reader, batch.messages.len());
        (self.network).take_frame(frame, &mut |payload| reader.take(framer, payload, batch));
        (batch.frames).push((Time(frame.time), batch.messages.len() - before));
    }

    /// Ends the capture.
    pub fn finish(&mut self, batch: &mut Batch) -> Losses {
        let (framer, reader) = (&mut self.framer, &mut self.reader);
        (self.network).finish(&mut |payload| reader.take(framer, payload, batch));
        self.network.losses()
    }
}

impl Reader {
    fn take(&mut self, framer: &mut Framer, payload: Payload<'_>, batch: &mut Batch) {
        match payload.carrier {
            Carrier::Stream { after_gap } => {
                framer.handle(payload, after_gap, &mut |whole| self.take_ip(&whole, batch));
            }
            Carrier::Datagram | Carrier::Sctp { .. } => self.take_ip(&payload, batch),
            Carrier::Mtp3 { from, to, service } => {
                self.take_ss7(&payload, [from, to], service, batch)
            }
            Carrier::H245 { line, sent } => {
                let message = self.begin(Protocol::H245, &payload, [Party::Line; 2]);
                let (line, octets) = (
                    line.to_owned(),
                    Span::keep(&mut batch.octets, payload.octets),
                );
                batch.push(message, Content::Line { line, sent, octets });
            }
        }
    }

    fn begin(&self, protocol: Protocol, payload: &Payload<'_>, ends: [Party; 2]) -> Message {
        let mut message = Message::new(protocol, payload.frame, Time(payload.time), ends);
        message.earlier_frames = payload.earlier_frames.to_vec();
        message.text = (self.keeps_texts).then(|| text_of(protocol, payload.octets));
        message
    }

    /// Ports say too little, so the content decides.
    fn take_ip(&mut self, payload: &Payload<'_>, batch: &mut Batch) {
        let sockets = [payload.source, payload.destination];
        let (ends, octets) = (sockets.map(Party::Socket), without_tpkt(payload.octets));
        let text = octets.trim_ascii_start();
        let Some(first) = text.first() else { return };
        if first.is_ascii_alphabetic()
            && !h248::starts_plainly(octets)
            && let (line, mut rest) = first_line(text)
            && let Some(start) = Start::read(line)
        {
            if payload.is_cut {
                // Half of a port would name another call's.
                rest = &rest[..memchr::memrchr(b'\n', rest).unwrap_or(0)];
            }
            let message = self.begin(Protocol::Sip, payload, ends);
            let outline = batch.sip.read(start, rest, digest((ends, text)));
            batch.push(message, Content::Sip(outline));
        } else if h248::looks_like(octets)
            || matches!(
                payload.carrier,
                Carrier::Sctp {
                    protocol: SCTP_H248
                }
            )
            || (first.is_ascii_graphic() && sockets.iter().any(|s| H248_PORTS.contains(&s.port())))
        {
            self.take_h248(&Payload { octets, ..*payload }, ends, batch);
        } else if payload.carrier == Carrier::Datagram {
            let message = Message::new(Protocol::Rtp, payload.frame, Time(payload.time), ends);
            let content = Content::Media(Span::keep(&mut batch.octets, payload.octets));
            batch.push(message, content);
        }
    }

    fn take_h248(&mut self, payload: &Payload<'_>, ends: [Party; 2], batch: &mut Batch) {
        let is_multihomed = matches!(payload.carrier, Carrier::Sctp { .. } | Carrier::Mtp3 { .. });
        let mut message = self.begin(Protocol::H248, payload, ends);
        let (shapes, shown) = (&mut self.shapes, &mut message.text);
        let outline = (batch.h248).read(shapes, payload.octets, is_multihomed, shown);
        batch.push(message, Content::H248(outline));
    }

    fn take_ss7(&mut self, payload: &Payload<'_>, codes: [u32; 2], service: u8, batch: &mut Batch) {
        let ends = codes.map(Party::PointCode);
        let protocol = match service {
            service::GATEWAY_CONTROL if codes[0] == codes[1] => {
                let sockets = [payload.source, payload.destination];
                return self.take_h248(payload, sockets.map(Party::Socket), batch);
            }
            service::GATEWAY_CONTROL => return self.take_h248(payload, ends, batch),
            service::ISUP => Protocol::Isup,
            service::BICC => Protocol::Bicc,
            service::SCCP => Protocol::Sccp,
            _ => return,
        };
        let content = Content::Ss7(codes, Span::keep(&mut batch.octets, payload.octets));
        batch.push(self.begin(protocol, payload, ends), content);
    }
}

fn text_of(protocol: Protocol, octets: &[u8]) -> String {
    let octets = &octets[..octets.len().min(MAX_TEXT)];
    if matches!(protocol, Protocol::Sip | Protocol::H248) && !octets.starts_with(&[0x30]) {
        return String::from_utf8_lossy(octets).into_owned();
    }
    let lines: Vec<_> = octets.chunks(32).map(hex::encode).collect();
    lines.join("\n")
}

pub(crate) fn digest(content: impl Hash) -> u64 {
    FixedState::default().hash_one(content)
}
