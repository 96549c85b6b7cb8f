//! Recognises the stuffing of each level, in either bit order and at any bit offset.

use crate::{BitOrder, Framing, Level};

/// So much stuffing shows a level: 3 PDUs of level 2, 7 flags of level 1, or 15 of level 0.
const OCTETS: usize = 15;
/// The wrong bits allowed in it.
const TOLERANCE: u32 = 3;

const STUFFING: [(Level, u128); 5] = [
    (Level::Zero, repeated(&[0x7E])),
    (Level::One, repeated(&[0xE1, 0x4D])),
    (Level::Two, repeated(&[0, 0, 0, 0xE1, 0x4D])),
    (Level::TwoWithHeader, repeated(&[0, 0, 0, 0, 0xE1, 0x4D])),
    // Level 3 is framed like level 2, to which its sender falls back on seeing ours.
    (Level::Two, repeated(&[0x0F, 0x20, 0x34, 0xE1, 0x4D])),
];

/// The end of an endless row of `unit`, with the latest octet at the top.
const fn repeated(unit: &[u8]) -> u128 {
    let (mut bits, mut back) = (0, 0);
    while back < OCTETS {
        bits = bits << 8 | unit[unit.len() - 1 - back % unit.len()] as u128;
        back += 1;
    }
    bits
}

/// How to read a stream.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Lock {
    pub(super) framing: Framing,
    /// How many bits of each bearer octet belong to the next octet of H.223.
    pub(super) offset: u8,
}

/// The latest bits, as each bit order would have them, with the newest at the top.
#[derive(Debug, Default)]
pub(super) struct Detector([u128; 2]);

impl Detector {
    /// The stuffing that ends, with a flag, in this bearer octet.
    pub(super) fn push(&mut self, octet: u8) -> Option<Lock> {
        for (bits, order) in self.0.iter_mut().zip(BitOrder::BOTH) {
            *bits = *bits >> 8 | u128::from(order.convert(octet)) << 120;
        }
        for offset in 0..8 {
            for (bits, order) in self.0.into_iter().zip(BitOrder::BOTH) {
                if let Some(level) = stuffing_in(bits << offset >> 8) {
                    let framing = Framing { level, order };
                    return Some(Lock { framing, offset });
                }
            }
        }
        None
    }
}

fn stuffing_in(bits: u128) -> Option<Level> {
    if !matches!((bits >> 104) as u16, 0x7E7E | 0x4DE1) {
        return None;
    }
    let near = |(_, stuffing): &(_, u128)| (bits ^ stuffing).count_ones() <= TOLERANCE;
    STUFFING.into_iter().find(near).map(|(level, _)| level)
}
