//! TCP segments put back in order.

use std::collections::HashMap;
use std::net::SocketAddr;

use etherparse::TcpSlice;

/// With this many directions of connections known, all are forgotten and picked up afresh.
const MAX_STREAMS: usize = 4_096;
/// With more segments than this after a gap, the gap counts as lost.
const MAX_EARLY_SEGMENTS: usize = 16;

#[derive(Default)]
pub(super) struct Streams(HashMap<(SocketAddr, SocketAddr), Stream>);

struct Stream {
    next: u32,
    early: Vec<(u32, Vec<u8>)>,
}

impl Streams {
    pub fn take(
        &mut self,
        flow: (SocketAddr, SocketAddr),
        segment: &TcpSlice<'_>,
        give: &mut dyn FnMut(&[u8]),
    ) {
        let start = segment.sequence_number().wrapping_add(segment.syn().into());
        if segment.syn() {
            self.0.remove(&flow);
        }
        if self.0.len() == MAX_STREAMS && !self.0.contains_key(&flow) {
            self.0.clear();
        }
        let stream = self.0.entry(flow).or_insert(Stream {
            next: start,
            early: Vec::new(),
        });
        if !segment.payload().is_empty() {
            stream.early.push((start, segment.payload().to_vec()));
            stream.drain(give);
        }
    }
}

impl Stream {
    fn drain(&mut self, give: &mut dyn FnMut(&[u8])) {
        loop {
            let ahead = self
                .early
                .iter()
                .map(|(start, _)| start.wrapping_sub(self.next).cast_signed());
            let Some((index, ahead)) = ahead.enumerate().min_by_key(|&(_, ahead)| ahead) else {
                return;
            };
            if ahead > 0 && self.early.len() <= MAX_EARLY_SEGMENTS {
                return;
            }
            let (start, octets) = self.early.swap_remove(index);
            let seen = ahead.min(0).unsigned_abs() as usize;
            if let Some(new @ [_, ..]) = octets.get(seen..) {
                self.next = start.wrapping_add(octets.len() as u32);
                give(new);
            }
        }
    }
}
