//! How PDUs lie on a bearer: the level, and the order of the bits.

use std::fmt;

use crate::MuxCode;

/// A level of H.223, from the plainest to the most robust.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Level {
    /// HDLC flags, and a 0 inserted behind five 1s.
    Zero,
    /// A 16-bit flag (Annex A).
    One,
    /// The same flag twice. A receiver reads it as [`One`](Self::One).
    OneDoubleFlag,
    /// A header that gives the length and corrects errors (Annex B).
    #[default]
    Two,
    /// The same, with the previous PDU's header repeated in one more octet.
    TwoWithHeader,
}

impl Level {
    /// 0, 1 or 2.
    pub fn number(self) -> u8 {
        match self {
            Self::Zero => 0,
            Self::One | Self::OneDoubleFlag => 1,
            Self::Two | Self::TwoWithHeader => 2,
        }
    }

    /// The octets of a PDU's header and closing flag.
    pub(crate) fn overhead(self) -> usize {
        match self {
            Self::Zero => 2,
            Self::One => 3,
            Self::OneDoubleFlag | Self::Two => 5,
            Self::TwoWithHeader => 6,
        }
    }
}

/// Where a bearer puts the first bit of each octet.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum BitOrder {
    /// At the top, as ISDN, CLEARMODE and Iu-CS do. The flag is `87 B2`.
    #[default]
    TopFirst,
    /// At the bottom, as H.223 writes it. The flag is `E1 4D`.
    BottomFirst,
}

/// For one octet, a lookup is quicker than the arithmetic.
static REVERSED: [u8; 256] = {
    let mut table = [0; 256];
    let mut octet = 0;
    while octet < table.len() {
        table[octet] = (octet as u8).reverse_bits();
        octet += 1;
    }
    table
};

impl BitOrder {
    pub(crate) const BOTH: [Self; 2] = [Self::TopFirst, Self::BottomFirst];

    /// From the bearer's order to that of H.223, or back.
    pub(crate) fn convert(self, octet: u8) -> u8 {
        match self {
            Self::TopFirst => REVERSED[usize::from(octet)],
            Self::BottomFirst => octet,
        }
    }

    /// The same for many octets, which the processor then takes sixteen at a time.
    pub(crate) fn convert_all(self, octets: &mut [u8]) {
        if self == Self::TopFirst {
            let (blocks, rest) = octets.as_chunks_mut::<16>();
            for block in blocks {
                *block = block.map(u8::reverse_bits);
            }
            for octet in rest {
                *octet = self.convert(*octet);
            }
        }
    }

    pub(crate) fn other(self) -> Self {
        match self {
            Self::TopFirst => Self::BottomFirst,
            Self::BottomFirst => Self::TopFirst,
        }
    }
}

/// A level in a bit order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Framing {
    /// The level.
    pub level: Level,
    /// The bit order.
    pub order: BitOrder,
}

impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let option = match self.level {
            Level::OneDoubleFlag => " with double flags",
            Level::TwoWithHeader => " with the optional header",
            _ => "",
        };
        let end = match self.order {
            BitOrder::TopFirst => "top",
            BitOrder::BottomFirst => "bottom",
        };
        write!(f, "level {}{option}, {end} bit first", self.level.number())
    }
}

/// A received PDU, of any level.
pub(crate) struct Pdu<'a> {
    pub(crate) code: MuxCode,
    pub(crate) payload: &'a [u8],
    /// Levels 0 and 1 tell here that the previous PDU ended a segmentable SDU.
    pub(crate) previous_ended_sdu: bool,
    /// Level 2 tells it of this one.
    pub(crate) ends_sdu: bool,
}

/// The one-octet header of levels 0 and 1, which is also the optional header of level 2.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ShortHeader {
    pub(crate) code: MuxCode,
    /// The packet marker, PM.
    pub(crate) marker: bool,
}

impl ShortHeader {
    /// What each bit of the code adds to the octet: itself, and its check bits by x³ + x + 1.
    const ROWS: [u8; 4] = [0xA2, 0xE4, 0x68, 0xD0];

    pub(crate) fn encode(self) -> u8 {
        let set = (0..4).filter(|bit| self.code.number() >> bit & 1 == 1);
        set.fold(u8::from(self.marker), |octet, bit| octet ^ Self::ROWS[bit])
    }

    pub(crate) fn decode(octet: u8) -> Option<Self> {
        let header = Self {
            code: MuxCode::from_low_bits(octet >> 1),
            marker: octet & 1 == 1,
        };
        (header.encode() == octet).then_some(header)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_headers_match_those_of_another_stack() {
        let accepted = (0..=255).step_by(2).filter_map(ShortHeader::decode);
        let mut accepted = Vec::from_iter(accepted);
        accepted.sort_by_key(|header| header.code.number());
        assert_eq!(
            Vec::from_iter(accepted.into_iter().map(ShortHeader::encode)),
            *b"\x00\xA2\xE4\x46\x68\xCA\x8C\x2E\xD0\x72\x34\x96\xB8\x1A\x5C\xFE"
        );
    }
}
