//! The flag and the Golay-coded header of level 2 (H.223 Annex B), in H.223 bit order.

use crate::MuxCode;

pub(crate) const FLAG_SIZE: usize = 2;
pub(crate) const HEADER_SIZE: usize = 3;
/// 255 is no length: `FF FF FF` is a code word, and it is also what an idle line carries.
pub(crate) const MAX_PAYLOAD: usize = 254;

/// A PDU without a payload: its header and closing flag.
pub(crate) const STUFFING: [u8; HEADER_SIZE + FLAG_SIZE] = [0, 0, 0, 0xE1, 0x4D];

/// What closes one PDU and opens the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flag {
    Plain,
    /// The PDU before it ends a segmentable SDU.
    Complement,
}

impl Flag {
    const PATTERN: u16 = 0xE14D;

    pub(crate) fn encode(self) -> [u8; FLAG_SIZE] {
        match self {
            Self::Plain => Self::PATTERN.to_be_bytes(),
            Self::Complement => (!Self::PATTERN).to_be_bytes(),
        }
    }

    /// The flag that differs from `octets` in at most `tolerance` bits.
    pub(crate) fn decode(octets: [u8; FLAG_SIZE], tolerance: u32) -> Option<Self> {
        let difference = u16::from_be_bytes(octets) ^ Self::PATTERN;
        match difference {
            // Counting bits is slow, and seldom needed.
            0 => Some(Self::Plain),
            u16::MAX => Some(Self::Complement),
            _ if difference.count_ones() <= tolerance => Some(Self::Plain),
            _ => (difference.count_zeros() <= tolerance).then_some(Self::Complement),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) code: MuxCode,
    pub(crate) length: u8,
}

impl Header {
    pub(crate) const STUFFING: Self = Self {
        code: MuxCode::CONTROL,
        length: 0,
    };

    pub(crate) fn encode(self) -> [u8; HEADER_SIZE] {
        let data = u16::from(self.code.number()) | u16::from(self.length) << 4;
        let word = u32::from(data) | u32::from(PARITY[usize::from(data)]) << 12;
        let [first, second, third, _] = word.to_le_bytes();
        [first, second, third]
    }

    /// Corrects up to three wrong bits, and tells whether there were any. Four are refused.
    pub(crate) fn decode([first, second, third]: [u8; HEADER_SIZE]) -> Option<(Self, bool)> {
        let word = u32::from_le_bytes([first, second, third, 0]);
        let (data, parity) = (word as u16 & 0xFFF, (word >> 12) as u16);
        let syndrome = PARITY[usize::from(data)] ^ parity;
        let wrong_bits = WRONG_DATA_BITS[usize::from(syndrome)];
        if wrong_bits == UNCORRECTABLE {
            return None;
        }
        let data = data ^ wrong_bits;
        let header = Self {
            code: MuxCode::from_low_bits(data as u8),
            length: (data >> 4) as u8,
        };
        (usize::from(header.length) <= MAX_PAYLOAD).then_some((header, syndrome != 0))
    }
}

/// The parity that each data bit of the extended Golay (24, 12) code contributes.
const GENERATOR: [u16; 12] = [
    0xC75, 0x49F, 0xD4B, 0x6E3, 0x9B3, 0xB66, 0xECC, 0x1ED, 0x3DA, 0x7B4, 0xB1D, 0xE3A,
];
const UNCORRECTABLE: u16 = u16::MAX;

/// By data word.
static PARITY: [u16; 4096] = {
    let mut table = [0; 4096];
    let mut data = 1;
    while data < table.len() {
        table[data] = table[data & (data - 1)] ^ GENERATOR[data.trailing_zeros() as usize];
        data += 1;
    }
    table
};

/// By syndrome.
static WRONG_DATA_BITS: [u16; 4096] = {
    // Three positions out of 25, where the last stands for "no bit", give every pattern of up to three.
    const POSITIONS: u32 = 25;
    let mut table = [UNCORRECTABLE; 4096];
    let mut n = 0;
    while n < POSITIONS.pow(3) {
        let bits: u32 =
            1 << (n % POSITIONS) | 1 << (n / POSITIONS % POSITIONS) | 1 << (n / POSITIONS.pow(2));
        let (data, parity) = (bits as u16 & 0xFFF, (bits >> 12) as u16 & 0xFFF);
        table[(PARITY[data as usize] ^ parity) as usize] = data;
        n += 1;
    }
    table
};

#[cfg(test)]
mod tests {
    use super::*;

    fn header(code: u8, length: u8) -> Header {
        Header {
            code: MuxCode::from_low_bits(code),
            length,
        }
    }

    #[test]
    fn headers_match_recorded_ones() {
        for (code, length, octets) in [
            (0, 0, [0x00, 0x00, 0x00]),
            (1, 0, [0x01, 0x50, 0xC7]),
            (0, 4, [0x40, 0xC0, 0xEC]),
            (1, 32, [0x01, 0x12, 0xBC]),
            (2, 100, [0x42, 0xA6, 0x6F]),
            (15, 146, [0x2F, 0x49, 0x5C]),
            (2, 254, [0xE2, 0x1F, 0x19]),
        ] {
            assert_eq!(header(code, length).encode(), octets);
            assert_eq!(Header::decode(octets), Some((header(code, length), false)));
        }
    }

    #[test]
    fn every_three_wrong_bits_are_corrected_and_every_four_refused() {
        let sent = header(2, 100);
        let [a, b, c] = sent.encode();
        for wrong in (1u32..1 << 24).filter(|wrong| wrong.count_ones() <= 4) {
            let [x, y, z, _] = wrong.to_le_bytes();
            let expected = (wrong.count_ones() <= 3).then_some((sent, true));
            assert_eq!(Header::decode([a ^ x, b ^ y, c ^ z]), expected);
        }
    }

    #[test]
    fn an_idle_line_is_no_header() {
        assert_eq!(Header::decode([0xFF; 3]), None);
    }
}
