//! SCTP DATA chunks (RFC 4960 3.3.1).

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::{Carrier, Payload, Take, be16, be32, sigtran};

const COMMON_HEADER: usize = 12;
const DATA: u8 = 0;
const FIRST_PIECE: u8 = 2;
const LAST_PIECE: u8 = 1;
/// With this many directions of associations known, all are forgotten and picked up afresh.
const MAX_DIRECTIONS: usize = 4_096;
/// With this much in unfinished messages, all of them are dropped.
const MAX_UNFINISHED_OCTETS: usize = 16 << 20;
/// A longer message is dropped.
const MAX_MESSAGE: usize = 128 << 10;
/// A chunk is known for a repeat until this many later ones have passed.
const REMEMBERED_CHUNKS: usize = 1_024;

/// The ports and the verification tag, which stay the same on every path of an association.
type Direction = (u16, u16, u32);

#[derive(Default)]
pub(super) struct Associations {
    /// A digest of each recent chunk, placed by its TSN.
    recent: HashMap<Direction, Box<[u32]>>,
    unfinished: HashMap<Direction, Unfinished>,
    unfinished_octets: usize,
    dropped: usize,
}

#[derive(Default)]
struct Unfinished {
    next_tsn: u32,
    octets: Vec<u8>,
    frames: Vec<usize>,
}

impl Associations {
    pub fn take(&mut self, packet: Payload<'_>, take: Take<'_>) -> Option<()> {
        let ports = (packet.source.port(), packet.destination.port());
        let direction = (ports.0, ports.1, be32(packet.octets, 4)?);
        for (tag, chunk, is_cut) in tagged(packet.octets.get(COMMON_HEADER..)?) {
            let [DATA, flags] = tag.to_be_bytes() else {
                continue;
            };
            let (tsn, protocol) = (be32(chunk, 0)?, be32(chunk, 8)?);
            if self.is_repeat(direction, tsn, chunk) {
                continue;
            }
            let mut message = Payload {
                carrier: Carrier::Sctp { protocol },
                is_cut,
                octets: chunk.get(12..)?,
                ..packet
            };
            let whole;
            if flags & (FIRST_PIECE | LAST_PIECE) != FIRST_PIECE | LAST_PIECE {
                let Some(assembled) = self.assemble(direction, flags, tsn, &message) else {
                    continue;
                };
                whole = assembled;
                (message.octets, message.earlier_frames) = (&whole.octets, &whole.frames);
            }
            sigtran::unwrap(protocol, message).map(&mut *take);
        }
        Some(())
    }

    /// The messages that have not come together.
    pub fn incomplete(&self) -> usize {
        self.dropped + self.unfinished.len()
    }

    fn is_repeat(&mut self, direction: Direction, tsn: u32, chunk: &[u8]) -> bool {
        if self.recent.len() == MAX_DIRECTIONS {
            self.recent.clear();
        }
        let recent = self.recent.entry(direction);
        let recent = recent.or_insert_with(|| vec![0; REMEMBERED_CHUNKS].into());
        let digest = FixedState::default().hash_one(chunk) as u32 | 1;
        std::mem::replace(&mut recent[tsn as usize % REMEMBERED_CHUNKS], digest) == digest
    }

    fn assemble(
        &mut self,
        direction: Direction,
        flags: u8,
        tsn: u32,
        piece: &Payload<'_>,
    ) -> Option<Unfinished> {
        if self.unfinished.len() == MAX_DIRECTIONS || self.unfinished_octets > MAX_UNFINISHED_OCTETS
        {
            self.dropped += self.unfinished.drain().count();
            self.unfinished_octets = 0;
        }
        let begun = self.unfinished.remove(&direction);
        self.unfinished_octets -= begun.as_ref().map_or(0, |begun| begun.octets.len());
        let is_first = flags & FIRST_PIECE != 0;
        let mut message = match begun {
            Some(begun) if !is_first && begun.next_tsn == tsn => begun,
            _ => {
                self.dropped += usize::from(begun.is_some());
                is_first.then(Unfinished::default)?
            }
        };
        message.octets.extend_from_slice(piece.octets);
        message.frames.extend(piece.earlier_frames);
        if flags & LAST_PIECE != 0 {
            return Some(message);
        }
        message.frames.push(piece.frame);
        message.next_tsn = tsn.wrapping_add(1);
        if message.octets.len().max(message.frames.len()) < MAX_MESSAGE {
            self.unfinished_octets += message.octets.len();
            self.unfinished.insert(direction, message);
        } else {
            self.dropped += 1;
        }
        None
    }
}

/// Chunks and parameters alike: a tag, a length that counts from it, a value, padding. The flag
/// tells that the value is cut short.
pub(super) fn tagged(mut octets: &[u8]) -> impl Iterator<Item = (u16, &[u8], bool)> {
    std::iter::from_fn(move || {
        let (tag, length) = (be16(octets, 0)?, usize::from(be16(octets, 2)?));
        let item = (
            tag,
            octets.get(4..length.min(octets.len()))?,
            length > octets.len(),
        );
        octets = octets.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(item)
    })
}
