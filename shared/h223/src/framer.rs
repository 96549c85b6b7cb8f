//! Puts headers and flags around payloads, at any level.

use crate::framing::ShortHeader;
use crate::level2::{Flag, Header};
use crate::{Level, MuxCode};

const LEVEL0_FLAG: u8 = 0x7E;

/// Writes PDUs in H.223 bit order. Each is closed by the flag that also opens the next.
#[derive(Debug)]
pub(crate) struct Framer {
    level: Level,
    pub(crate) octets: Vec<u8>,
    /// The previous PDU's header as level 0 writes it, and whether it ended a segmentable SDU.
    previous: ShortHeader,
    ended_sdu: bool,
    /// Level 0: bits that fill no octet yet, their count, and the 1s in a row.
    bits: u8,
    bit_count: u8,
    ones: u8,
}

impl Framer {
    /// Begins with a flag.
    pub(crate) fn new(level: Level) -> Self {
        let mut framer = Self {
            level,
            octets: Vec::new(),
            previous: ShortHeader {
                code: MuxCode::CONTROL,
                marker: false,
            },
            ended_sdu: false,
            bits: 0,
            bit_count: 0,
            ones: 0,
        };
        framer.flag(Flag::Plain);
        framer
    }

    pub(crate) fn level(&self) -> Level {
        self.level
    }

    /// Levels 0 and 1 need one more header to tell that an SDU has ended.
    fn owes_marker(&self) -> bool {
        self.level < Level::Two && self.ended_sdu
    }

    pub(crate) fn stuffing(&mut self) {
        match self.level {
            Level::Two | Level::TwoWithHeader => self.pdu(MuxCode::CONTROL, &[], false),
            _ if self.owes_marker() => self.pdu(self.previous.code, &[], false),
            _ => self.flag(Flag::Plain),
        }
    }

    pub(crate) fn pdu(&mut self, code: MuxCode, payload: &[u8], ends_sdu: bool) {
        // The one recorded terminal with the optional header marks no stuffing.
        let is_stuffing = payload.is_empty() && self.level >= Level::Two;
        let marker = std::mem::replace(&mut self.ended_sdu, ends_sdu) && !is_stuffing;
        let previous = std::mem::replace(&mut self.previous, ShortHeader { code, marker });
        if self.level < Level::Two {
            self.put(&[self.previous.encode()]);
        } else {
            let length = payload.len() as u8;
            self.put(&Header { code, length }.encode());
        }
        if self.level == Level::TwoWithHeader {
            self.put(&[previous.encode()]);
        }
        self.put(payload);
        self.flag(match ends_sdu && self.level >= Level::Two {
            true => Flag::Complement,
            false => Flag::Plain,
        });
    }

    fn flag(&mut self, flag: Flag) {
        match self.level {
            Level::Zero => (0..8).for_each(|place| self.put_bit(LEVEL0_FLAG >> place & 1)),
            Level::OneDoubleFlag => self.put([flag.encode(); 2].as_flattened()),
            _ => self.put(&flag.encode()),
        }
    }

    /// Inlined, a header or flag is stored without a call.
    #[inline(always)]
    fn put(&mut self, octets: &[u8]) {
        match self.level {
            Level::Zero => self.put_with_zeros(octets),
            _ => self.octets.extend_from_slice(octets),
        }
    }

    #[inline(never)]
    fn put_with_zeros(&mut self, octets: &[u8]) {
        for octet in octets {
            for place in 0..8 {
                self.put_bit(octet >> place & 1);
                if self.ones == 5 {
                    self.put_bit(0);
                }
            }
        }
    }

    fn put_bit(&mut self, bit: u8) {
        self.ones = (self.ones + 1) * bit;
        self.bits = self.bits >> 1 | bit << 7;
        self.bit_count = (self.bit_count + 1) % 8;
        if self.bit_count == 0 {
            self.octets.push(self.bits);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn optional_headers_match_those_of_a_recorded_phone() {
        let mut framer = Framer::new(Level::TwoWithHeader);
        let codes = [0, 15, 0, 0, 15, 15, 0].map(MuxCode::from_low_bits);
        let ends = [true, true, false, false, true, true, false];
        let written = Vec::from_iter(codes.into_iter().zip(ends).map(|(code, ends_sdu)| {
            framer.octets.clear();
            framer.pdu(code, &[0][..usize::from(ends_sdu)], ends_sdu);
            framer.octets[3]
        }));
        assert_eq!(written, [0x00, 0x00, 0xFF, 0x00, 0x00, 0xFE, 0xFF]);
    }
}
