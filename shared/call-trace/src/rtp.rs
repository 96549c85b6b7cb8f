//! Media packets, and the H.245 inside a CLEARMODE bearer.

use std::net::SocketAddr;

use foldhash::HashMap;
use h324::Monitor;

use crate::join::{Ledger, MediaOwner};
use crate::leg::{LINGER, Leg};
use crate::{Evidence, Message, Party, Protocol, Stream, Time};

/// Packets of further streams of a leg are in no call.
const MAX_FLOWS: usize = 64;
/// With this many streams in no call, all are listed and counted afresh.
const MAX_STRAYS: usize = 100_000;

/// A stream of a leg.
pub(crate) struct Flow {
    pub stream: Stream,
    /// The reader of a CLEARMODE bearer, and the last sequence number that it was given.
    bearer: Option<Box<(Monitor, u16)>>,
}

/// Packets that look like media, to an address that no call has named.
struct Stray {
    stream: Stream,
    /// Other protocols may start like RTP. They do not keep to one source id.
    source_id: [u8; 4],
    is_confirmed: bool,
    is_ambiguous: bool,
}

#[derive(Default)]
pub(crate) struct Strays(HashMap<(SocketAddr, SocketAddr), Stray>);

/// One datagram.
pub(crate) struct Packet<'a> {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub frame: usize,
    pub time: Time,
    pub octets: &'a [u8],
}

impl Packet<'_> {
    /// RFC 5761 4.
    fn protocol(&self) -> Option<Protocol> {
        match self.octets {
            [0x80..0xC0, 200..=207, _, _, _, _, _, _, ..] => Some(Protocol::Rtcp),
            [0x80..0xC0, ..] if self.octets.len() >= 12 => Some(Protocol::Rtp),
            _ => None,
        }
    }

    fn stream(&self, protocol: Protocol) -> Stream {
        Stream {
            protocol,
            from: self.from,
            to: self.to,
            packets: 0,
            first_frame: self.frame,
            last_frame: self.frame,
            start: self.time,
            end: self.time,
        }
    }

    fn count_in(&self, stream: &mut Stream) {
        stream.packets += 1;
        (stream.last_frame, stream.end) = (self.frame, stream.end.max(self.time));
    }

    /// The sequence number and the payload, if the packet has this payload type.
    fn payload(&self, payload_type: u8) -> Option<(u16, &[u8])> {
        let [flags, kind, high, low] = *self.octets.first_chunk()?;
        let mut rest = self.octets.get(12 + 4 * usize::from(flags & 0x0F)..)?;
        if flags & 0x10 != 0 {
            let [_, _, high, low] = *rest.first_chunk()?;
            rest = rest.get(4 + 4 * usize::from(u16::from_be_bytes([high, low]))..)?;
        }
        if flags & 0x20 != 0 {
            rest = &rest[..rest.len().checked_sub((*rest.last()?).into())?];
        }
        (kind & 0x7F == payload_type).then_some((u16::from_be_bytes([high, low]), rest))
    }
}

impl Stream {
    /// Its first packet, as a rung of a ladder.
    pub(crate) fn as_message(&self) -> Message {
        let (from, to) = (Party::Socket(self.from), Party::Socket(self.to));
        let mut message = Message::new(self.protocol, self.first_frame, self.start, [from, to]);
        let seconds = self.end.since(self.start).as_secs_f64();
        message.label = format!("{from} > {to}, packets: {} in {seconds:.1} s", self.packets);
        message
    }
}

impl Strays {
    pub fn handle(&mut self, ledger: &mut Ledger, packet: &Packet<'_>, keeps_texts: bool) {
        let protocol = packet.protocol();
        let mut ends = [packet.to, packet.from];
        let mut owner = ledger.media_owner(ends, packet.time);
        if owner.is_err() && protocol == Some(Protocol::Rtcp) {
            (ends.iter_mut()).for_each(|end| end.set_port(end.port().wrapping_sub(1)));
            owner = ledger.media_owner(ends, packet.time);
        }
        let is_fax = owner.as_ref().is_ok_and(|owner| owner.payloads.has_fax);
        let Some(protocol) = protocol.or(is_fax.then_some(Protocol::T38)) else {
            return;
        };
        let joined = owner.and_then(|owner| {
            let leg = ledger.leg(owner.leg).ok_or(false)?;
            add_to_leg(leg, &owner, protocol, packet, keeps_texts).ok_or(false)
        });
        match joined {
            Ok(messages) => {
                ledger.summary.count(protocol, 1);
                if messages > 0 {
                    ledger.summary.count(Protocol::H245, messages);
                }
            }
            Err(is_ambiguous) => self.add(ledger, protocol, packet, is_ambiguous),
        }
    }

    fn add(&mut self, ledger: &mut Ledger, protocol: Protocol, packet: &Packet<'_>, doubt: bool) {
        if self.0.len() == MAX_STRAYS {
            self.sweep(ledger, None);
        }
        let at = if protocol == Protocol::Rtcp { 4 } else { 8 };
        let source_id = packet.octets.get(at..).and_then(|rest| rest.first_chunk());
        let source_id = source_id.copied().unwrap_or_default();
        let stray = self.0.entry((packet.from, packet.to)).or_insert(Stray {
            stream: packet.stream(protocol),
            source_id,
            is_confirmed: false,
            is_ambiguous: doubt,
        });
        let is_same = std::mem::replace(&mut stray.source_id, source_id) == source_id;
        let is_well_known = packet.from.port().min(packet.to.port()) < 1_024;
        stray.is_confirmed |= stray.stream.packets > 0 && is_same && !is_well_known;
        packet.count_in(&mut stray.stream);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Lists the streams that have stopped by `now` or, without a time, all.
    pub fn sweep(&mut self, ledger: &mut Ledger, now: Option<Time>) {
        let has_stopped = |stream: &Stream| now.is_none_or(|now| now.since(stream.end) > LINGER);
        let stopped = self.0.extract_if(|_, stray| has_stopped(&stray.stream));
        let mut stopped: Vec<_> = stopped.filter(|(_, stray)| stray.is_confirmed).collect();
        stopped.sort_by_key(|(_, stray)| stray.stream.first_frame);
        for (_, stray) in stopped {
            let reason = match stray.is_ambiguous {
                true => "its addresses fit several calls",
                false => "no call has named its addresses",
            };
            let stream = stray.stream;
            ledger.summary.count(stream.protocol, stream.packets);
            ledger.leave_out(stream.as_message(), stream.packets, reason);
        }
    }
}

/// The number of H.245 messages that the packet completes.
fn add_to_leg(
    leg: &mut Leg,
    owner: &MediaOwner,
    protocol: Protocol,
    packet: &Packet<'_>,
    keeps_texts: bool,
) -> Option<usize> {
    let is_ours = |flow: &Flow| {
        let stream = &flow.stream;
        (stream.to, stream.from, stream.protocol) == (packet.to, packet.from, protocol)
    };
    let index = leg.record.flows.iter().position(is_ours).or_else(|| {
        let index = Some(leg.record.flows.len()).filter(|&flows| flows < MAX_FLOWS)?;
        let (stream, bearer) = (packet.stream(protocol), None);
        leg.record.flows.push(Flow { stream, bearer });
        leg.record.note_protocol(protocol);
        leg.record.note_join(Evidence {
            by: "media",
            evidence: format!("packets at RTP address {}", owner.address),
            frames: vec![owner.frame, packet.frame],
        });
        Some(index)
    })?;
    leg.last = leg.last.max(packet.time);
    packet.count_in(&mut leg.record.flows[index].stream);
    let clear_mode = owner
        .payloads
        .clear_mode
        .filter(|_| protocol == Protocol::Rtp);
    let Some((sequence, octets)) = clear_mode.and_then(|kind| packet.payload(kind)) else {
        return Some(0);
    };
    let heard = leg.record.flows[index].listen(sequence, octets);
    let ends = [packet.from, packet.to].map(Party::Socket);
    for octets in &heard {
        let message = Message::new(Protocol::H245, packet.frame, packet.time, ends);
        leg.push(&describe_h245(message, octets, keeps_texts));
    }
    Some(heard.len())
}

impl Flow {
    fn listen(&mut self, sequence: u16, octets: &[u8]) -> Vec<Vec<u8>> {
        /// A packet this far behind is a repeat or is late; one further back starts a new stream.
        const MISORDER: u16 = 100;
        let fresh = || Box::new((Monitor::new(), sequence.wrapping_sub(1)));
        let (monitor, last) = &mut **self.bearer.get_or_insert_with(fresh);
        if last.wrapping_sub(sequence) < MISORDER {
            return Vec::new();
        }
        *last = sequence;
        monitor.handle_bearer(octets);
        while monitor.poll_media().is_some() {}
        std::iter::from_fn(|| Some(monitor.poll_message()?.octets)).collect()
    }
}

pub(crate) fn describe_h245(mut message: Message, octets: &[u8], keeps_text: bool) -> Message {
    let decoded = h245::Message::decode(octets).map(|(decoded, _)| decoded);
    message.label = (decoded.as_ref()).map_or("undecodable".into(), |h245| h245.name().to_string());
    message.text = keeps_text.then(|| match decoded {
        Ok(decoded) => format!("{decoded:#?}"),
        Err(error) => format!("{error}\n{}", hex::encode(octets)),
    });
    message
}
