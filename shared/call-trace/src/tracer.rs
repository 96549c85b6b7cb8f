//! Frames in, calls out.

use std::hash::{BuildHasher, Hash};

use capture::packets::{Carrier, Frame, Network, Payload};
use foldhash::fast::FixedState;
use ss7::{isup, sccp, service};

use crate::framing::{Framer, without_tpkt};
use crate::h248::{self, Gateways, Shapes};
use crate::join::Ledger;
use crate::radio::Connections;
use crate::rtp::{self, Packet, Strays};
use crate::sip::Dialogs;
use crate::sip::reader::{Start, first_line};
use crate::termination::canonical;
use crate::trunk::Trunks;
use crate::{Call, Evidence, Message, Party, Protocol, Provisioning, Summary, Time, Unjoined};

/// Finished calls are looked for once this much is open, and then whenever that has doubled. So
/// the search costs a constant for each message, and a small capture comes out in order.
const FIRST_SWEEP: usize = 4_096;
/// A longer label or Call-ID is cut.
const MAX_LABEL: usize = 256;
/// The same, for a message's text.
const MAX_TEXT: usize = 16 << 10;
pub(crate) const USUAL_LABEL: usize = 96;
const SCTP_H248: u32 = 7;
const H248_PORTS: [u16; 2] = [2_944, 2_945];

/// What a [`Tracer`] gives.
#[derive(Clone, Debug)]
pub enum Finding {
    /// A call that is over.
    Call(Box<Call>),
    /// Something that is in no call, or that the H.248 codec refused.
    Unjoined(Box<Unjoined>),
}

/// Follows the calls in a series of frames. It holds only those that are open or lately ended.
pub struct Tracer {
    network: Network,
    framer: Framer,
    protocols: Protocols,
    previous_time: Time,
    next_sweep: usize,
}

#[derive(Default)]
struct Protocols {
    ledger: Ledger,
    gateways: Gateways,
    shapes: Shapes,
    dialogs: Dialogs,
    trunks: Trunks,
    connections: Connections,
    strays: Strays,
    keeps_texts: bool,
}

impl Tracer {
    /// With `keeps_texts`, each [`Message`] has its text.
    pub fn new(provisioning: Provisioning, keeps_texts: bool) -> Self {
        let mut protocols = Protocols::default();
        (protocols.ledger.provisioning, protocols.keeps_texts) = (provisioning, keeps_texts);
        Self {
            network: Network::default(),
            framer: Framer::default(),
            protocols,
            previous_time: Time::default(),
            next_sweep: FIRST_SWEEP,
        }
    }

    /// Takes the next frame.
    pub fn handle_frame(&mut self, frame: &Frame<'_>) {
        let (framer, protocols) = (&mut self.framer, &mut self.protocols);
        protocols.ledger.summary.frames += 1;
        (self.network).take_frame(frame, &mut |payload| protocols.handle(framer, payload));
        // One frame with a wild time must not end every call.
        let now = std::mem::replace(&mut self.previous_time, Time(frame.time));
        if protocols.weight() >= self.next_sweep {
            protocols.sweep(Some(now.min(Time(frame.time))));
            self.next_sweep = FIRST_SWEEP.max(2 * protocols.weight());
        }
    }

    /// The next thing found. Drain it after each frame.
    pub fn poll_finding(&mut self) -> Option<Finding> {
        self.protocols.ledger.poll_finding()
    }

    /// Ends the capture. The calls that are left can then be polled.
    pub fn finish(&mut self) -> Summary {
        let (framer, protocols) = (&mut self.framer, &mut self.protocols);
        (self.network).finish(&mut |payload| protocols.handle(framer, payload));
        protocols.sweep(None);
        let (ledger, losses) = (&mut protocols.ledger, self.network.losses());
        let mut summary = std::mem::take(&mut ledger.summary);
        for (link, frames) in losses.unknown_links {
            summary.warn(frames, format!("frames of the unknown link type {link}"));
        }
        summary.warn(losses.cut_frames, "frames cut short by a snap length");
        summary.warn(losses.incomplete_packets, "packets that lack a fragment");
        summary.warn(losses.stream_gaps, "gaps in TCP streams");
        let refused = "H.248 messages that the codec refused (--unjoined tells why)";
        summary.warn(summary.refused, refused);
        summary.warn(ledger.evicted, "calls cut short because too many were open");
        if summary.messages.contains_key(&Protocol::H248) {
            let circuits = match ledger.provisioning.is_empty() {
                true => "circuits that cannot join a termination without --table",
                false => "circuits that the table does not have",
            };
            summary.warn(ledger.unprovisioned, circuits);
        }
        summary
    }
}

impl Protocols {
    fn weight(&self) -> usize {
        self.ledger.len() + self.gateways.len() + self.strays.len()
    }

    fn sweep(&mut self, now: Option<Time>) {
        self.ledger.close(now);
        self.gateways.sweep(&mut self.ledger, now);
        self.strays.sweep(&mut self.ledger, now);
        self.dialogs.sweep(&self.ledger);
        self.trunks.sweep(&self.ledger);
        self.connections.sweep(&self.ledger);
    }

    fn handle(&mut self, framer: &mut Framer, payload: Payload<'_>) {
        match payload.carrier {
            Carrier::Stream { after_gap } => {
                framer.handle(payload, after_gap, &mut |message| self.handle_ip(&message));
            }
            Carrier::Datagram | Carrier::Sctp { .. } => self.handle_ip(&payload),
            Carrier::Mtp3 { from, to, service } => self.handle_ss7(&payload, [from, to], service),
            Carrier::H245 { line, sent } => self.handle_line(&payload, line, sent),
        }
    }

    /// Counts a message, and starts its record.
    fn begin(&mut self, protocol: Protocol, payload: &Payload<'_>, ends: [Party; 2]) -> Message {
        self.ledger.summary.count(protocol, 1);
        let mut message = Message::new(protocol, payload.frame, Time(payload.time), ends);
        message.earlier_frames = payload.earlier_frames.to_vec();
        message.text = (self.keeps_texts).then(|| text_of(protocol, payload.octets));
        message
    }

    /// Ports say too little, so the content decides.
    fn handle_ip(&mut self, payload: &Payload<'_>) {
        let sockets = [payload.source, payload.destination];
        let (ends, octets) = (sockets.map(Party::Socket), without_tpkt(payload.octets));
        let text = octets.trim_ascii_start();
        let Some(first) = text.first() else { return };
        if first.is_ascii_alphabetic()
            && let (line, mut rest) = first_line(text)
            && let Some(start) = Start::read(line)
        {
            if payload.is_cut {
                // Half of a port would name another call's.
                rest = &rest[..memchr::memrchr(b'\n', rest).unwrap_or(0)];
            }
            let (message, digest) = (
                self.begin(Protocol::Sip, payload, ends),
                digest((ends, text)),
            );
            (self.dialogs).handle(&mut self.ledger, (start, rest), message, digest);
        } else if h248::looks_like(octets)
            || payload.carrier
                == (Carrier::Sctp {
                    protocol: SCTP_H248,
                })
            || (first.is_ascii_graphic() && sockets.iter().any(|s| H248_PORTS.contains(&s.port())))
        {
            self.handle_h248(&Payload { octets, ..*payload }, ends);
        } else if payload.carrier == Carrier::Datagram {
            let packet = Packet {
                from: payload.source,
                to: payload.destination,
                frame: payload.frame,
                time: Time(payload.time),
                octets: payload.octets,
            };
            (self.strays).handle(&mut self.ledger, &packet, self.keeps_texts);
        }
    }

    fn handle_h248(&mut self, payload: &Payload<'_>, ends: [Party; 2]) {
        let is_multihomed = matches!(payload.carrier, Carrier::Sctp { .. } | Carrier::Mtp3 { .. });
        let message = self.begin(Protocol::H248, payload, ends);
        let (ledger, shapes) = (&mut self.ledger, &mut self.shapes);
        (self.gateways).handle(ledger, shapes, payload.octets, message, is_multihomed);
    }

    fn handle_ss7(&mut self, payload: &Payload<'_>, codes: [u32; 2], service: u8) {
        let (ends, octets) = (codes.map(Party::PointCode), payload.octets);
        let protocol = match service {
            service::GATEWAY_CONTROL if codes[0] == codes[1] => {
                let sockets = [payload.source, payload.destination];
                return self.handle_h248(payload, sockets.map(Party::Socket));
            }
            service::GATEWAY_CONTROL => return self.handle_h248(payload, ends),
            service::ISUP => Protocol::Isup,
            service::BICC => Protocol::Bicc,
            service::SCCP => Protocol::Sccp,
            _ => return,
        };
        let (message, digest) = (self.begin(protocol, payload, ends), digest((codes, octets)));
        let (isup, sccp) = match protocol {
            Protocol::Isup => (isup::Message::isup(octets), None),
            Protocol::Bicc => (isup::Message::bicc(octets), None),
            _ => (None, sccp::Message::read(octets)),
        };
        let ledger = &mut self.ledger;
        match (isup, sccp) {
            (Some(isup), _) => _ = self.trunks.handle(ledger, codes, &isup, message, digest),
            (_, Some(sccp)) => {
                _ = self
                    .connections
                    .handle(ledger, codes, &sccp, message, digest)
            }
            _ => ledger.leave_out(message, 1, "it is too short to read"),
        }
    }

    /// H.245 that our gateway recorded under the name of its line.
    fn handle_line(&mut self, payload: &Payload<'_>, line: &str, sent: bool) {
        let message = self.begin(Protocol::H245, payload, [Party::Line; 2]);
        let mut message = rtp::describe_h245(message, payload.octets, self.keeps_texts);
        let context = self.ledger.context_on(&canonical(line), message.time);
        let Some((leg, frame)) = context.and_then(|(id, at)| Some((self.ledger.leg(id)?, at)))
        else {
            return (self.ledger).leave_out(message, 1, "its line is in no context, or in several");
        };
        let gateway = leg.log.first_receiver().unwrap_or(Party::Line);
        *(if sent {
            &mut message.from
        } else {
            &mut message.to
        }) = gateway;
        leg.note_join(Evidence {
            by: "line",
            evidence: format!("H.245 on termination {line}"),
            frames: vec![frame, message.frame],
        });
        leg.push(&message);
    }
}

impl Message {
    pub(crate) fn new(
        protocol: Protocol,
        frame: usize,
        time: Time,
        [from, to]: [Party; 2],
    ) -> Self {
        Self {
            frame,
            earlier_frames: Vec::new(),
            time,
            protocol,
            from,
            to,
            label: String::new(),
            repeat: false,
            text: None,
        }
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

/// As [`clip`] of the pieces in a row, with room for a little more.
pub(crate) fn clip_all(pieces: &[&[u8]]) -> String {
    let mut text = Vec::with_capacity(USUAL_LABEL);
    for piece in pieces {
        text.extend_from_slice(&piece[..piece.len().min(MAX_LABEL - text.len())]);
    }
    String::from_utf8(text).unwrap_or_else(|error| clip(error.as_bytes()))
}

/// Text from the capture, cut to the length of a label.
pub(crate) fn clip(text: &[u8]) -> String {
    let text = &text[..text.len().min(MAX_LABEL)];
    str::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text).into(), str::to_owned)
}
