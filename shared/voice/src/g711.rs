//! G.711: a sign, one of eight segments, and one of sixteen steps in it.

const SIGN: u8 = 0x80;
/// A-law inverts the even bits, so that silence keeps a line's clock alive.
const EVEN_BITS: u8 = 0x55;
/// Moves µ-law's segment ends onto powers of two.
const BIAS: u16 = 0x84;

/// A companding law. Every octet survives decoding and encoding, so a line stays bit-exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Law {
    /// A-law: E1 lines, and `PCMA` in RTP.
    #[default]
    A,
    /// µ-law: T1 lines, and `PCMU` in RTP.
    Mu,
}

impl Law {
    /// The octet for a sample.
    pub fn encode(self, sample: i16) -> u8 {
        // The one's complement makes both halves of the scale alike.
        let (sign, magnitude) = match sample {
            0.. => (SIGN, sample.unsigned_abs()),
            _ => (0, (!sample).unsigned_abs()),
        };
        let magnitude = match self {
            Self::A => magnitude,
            Self::Mu => (magnitude + BIAS).min(0x7FFF),
        };
        let segment = (magnitude | 0x80).ilog2() - 7;
        let code = |shift: u32| (segment as u8) << 4 | (magnitude >> shift) as u8 & 0x0F;
        match self {
            Self::A => (sign | code(segment.max(1) + 3)) ^ EVEN_BITS,
            Self::Mu => sign | !code(segment + 3) & !SIGN,
        }
    }

    /// The sample for an octet. µ-law's negative zero becomes -1, to keep it apart.
    pub fn decode(self, octet: u8) -> i16 {
        let code = match self {
            Self::A => octet ^ EVEN_BITS,
            Self::Mu => !octet,
        };
        let (segment, step) = (code >> 4 & 7, i16::from(code & 0x0F));
        let magnitude = match (self, segment) {
            (Self::A, 0) => step << 4 | 8,
            (Self::A, _) => (step << 3 | BIAS as i16) << segment,
            (Self::Mu, _) => ((step << 3 | BIAS as i16) << segment) - BIAS as i16,
        };
        if octet & SIGN == 0 {
            -magnitude.max(1)
        } else {
            magnitude
        }
    }
}
