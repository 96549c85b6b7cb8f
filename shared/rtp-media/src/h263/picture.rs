//! The picture header (H.263 clause 5.1).

use super::StartCode;

/// The source format that announces PLUSPTYPE.
const EXTENDED_FORMAT: u32 = 7;

/// What a gateway needs from a picture header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PictureHeader {
    /// When the picture was taken, in periods of 1001/30000 s, modulo 256.
    pub temporal_reference: u8,
    /// Whether it can be decoded without an earlier picture.
    pub intra: bool,
}

impl PictureHeader {
    /// The header that `bitstream` begins with, if there is a valid one.
    pub fn parse(bitstream: &[u8]) -> Option<Self> {
        let field = |first: usize, width: usize| {
            (first..first + width).try_fold(0, |value: u32, bit| {
                Some(value << 1 | u32::from(bitstream.get(bit / 8)? >> (7 - bit % 8) & 1))
            })
        };
        // PSC takes 22 bits and TR 8. PTYPE begins with 1, 0 and three flags.
        if StartCode::at_start_of(bitstream)? != StartCode::Picture || field(30, 2)? != 0b10 {
            return None;
        }
        let coding_type = match field(35, 3)? {
            0 => return None,
            // Clause 5.1.4: UFEP says whether the 18 bits of OPPTYPE come before the type.
            EXTENDED_FORMAT => match field(38, 3)? {
                0 => field(41, 3)?,
                1 => field(59, 3)?,
                _ => return None,
            },
            _ => field(38, 1)?,
        };
        Some(Self {
            temporal_reference: u8::try_from(field(22, 8)?).ok()?,
            intra: coding_type == 0,
        })
    }
}
