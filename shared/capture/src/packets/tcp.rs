//! TCP segments put back in order.

use std::net::SocketAddr;
use std::time::Duration;

use etherparse::TcpSlice;
use foldhash::HashMap;

use super::{Carrier, Payload, Take};

/// With this many directions of connections known, all are forgotten and picked up afresh.
const MAX_STREAMS: usize = 65_536;
/// With more segments than this after a gap, the gap counts as lost.
const MAX_EARLY_SEGMENTS: usize = 16;
/// With this much waiting behind gaps, all of them count as lost.
const MAX_EARLY_OCTETS: usize = 32 << 20;
/// A segment this far from the expected one is of a connection whose SYN was missed.
const MAX_WINDOW: u32 = 1 << 24;

type Flow = (SocketAddr, SocketAddr);

#[derive(Default)]
pub(super) struct Streams {
    streams: HashMap<Flow, Stream>,
    early_octets: usize,
    pub gaps: usize,
}

struct Stream {
    /// The number after the SYN, by which a repeated SYN is known.
    first: u32,
    next: u32,
    after_gap: bool,
    early: Vec<Segment>,
}

struct Segment {
    start: u32,
    frame: usize,
    earlier_frames: Vec<usize>,
    time: Duration,
    is_cut: bool,
    octets: Vec<u8>,
}

impl Streams {
    pub fn take(&mut self, packet: Payload<'_>, segment: &TcpSlice<'_>, take: Take<'_>) {
        let flow = (packet.source, packet.destination);
        if segment.ack() && self.early_octets > 0 {
            // What the peer has received will not be sent again: the capture has missed it.
            let acknowledged = segment.acknowledgment_number();
            self.drain((flow.1, flow.0), take, |start| {
                acknowledged.wrapping_sub(start).cast_signed() > 0
            });
        }
        if segment.payload().is_empty() && !segment.syn() {
            return;
        }
        if self.streams.len() == MAX_STREAMS || self.early_octets > MAX_EARLY_OCTETS {
            self.flush(take);
        }
        let start = segment.sequence_number().wrapping_add(segment.syn().into());
        let is_stale = |known: &Stream| match segment.syn() {
            true => known.first != start,
            false => known.distance(start).unsigned_abs() > MAX_WINDOW,
        };
        if self.streams.get(&flow).is_some_and(is_stale) {
            self.drain(flow, take, |_| true);
            self.streams.remove(&flow);
        }
        let stream = self.streams.entry(flow).or_insert(Stream {
            first: start,
            next: start,
            after_gap: true,
            early: Vec::new(),
        });
        self.early_octets += segment.payload().len();
        stream.early.push(Segment {
            start,
            frame: packet.frame,
            earlier_frames: packet.earlier_frames.to_vec(),
            time: packet.time,
            is_cut: packet.is_cut,
            octets: segment.payload().to_vec(),
        });
        self.drain(flow, take, |_| false);
    }

    /// Gives all that waits, and forgets every connection.
    pub fn flush(&mut self, take: Take<'_>) {
        let waiting = (self.streams.iter())
            .filter_map(|(flow, stream)| Some((stream.early.first()?.frame, *flow)));
        let mut waiting: Vec<_> = waiting.collect();
        waiting.sort_unstable();
        for (_, flow) in waiting {
            self.drain(flow, take, |_| true);
        }
        self.streams = HashMap::default();
    }

    /// Gives the segments that are due. `is_lost` tells of the gap before a sequence number.
    fn drain(&mut self, flow: Flow, take: Take<'_>, is_lost: impl Fn(u32) -> bool) {
        let Some(stream) = self.streams.get_mut(&flow) else {
            return;
        };
        while let Some((ahead, index)) = (stream.early.iter().enumerate())
            .map(|(index, segment)| (stream.distance(segment.start), index))
            .min()
        {
            if ahead > 0 {
                let may_wait = stream.early.len() <= MAX_EARLY_SEGMENTS;
                if may_wait && !is_lost(stream.early[index].start) {
                    return;
                }
                self.gaps += 1;
            }
            let segment = stream.early.swap_remove(index);
            self.early_octets -= segment.octets.len();
            let seen = ahead.min(0).unsigned_abs() as usize;
            if let Some(octets @ [_, ..]) = segment.octets.get(seen..) {
                let after_gap = ahead > 0 || stream.after_gap;
                stream.next = segment.start.wrapping_add(segment.octets.len() as u32);
                stream.after_gap = segment.is_cut;
                take(Payload {
                    frame: segment.frame,
                    earlier_frames: &segment.earlier_frames,
                    time: segment.time,
                    source: flow.0,
                    destination: flow.1,
                    carrier: Carrier::Stream { after_gap },
                    is_cut: segment.is_cut,
                    octets,
                });
            }
        }
    }
}

impl Stream {
    fn distance(&self, start: u32) -> i32 {
        start.wrapping_sub(self.next).cast_signed()
    }
}
