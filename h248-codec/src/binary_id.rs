//! Termination ids in binary (RFC 3525 A.1), laid out as in TS 29.332 A.6.

use std::fmt;

use crate::model::{Hex, decimal, strip_prefix_in_any_case, whole_hex_octets};
use crate::{EncodeError, TerminationId};

/// The longest id, in octets.
const MAX_ID_LEN: usize = 8;
/// The most wildcard octets that the longest id has room for in its text spelling.
const MAX_WILDCARDS: usize = 11;

/// A wildcard octet means ALL with this bit, and CHOOSE without.
const ALL: u8 = 0x80;
/// A wildcard octet takes in every lower level with this bit.
const RECURSIVE: u8 = 0x40;
/// The rest of a wildcard octet: the highest bit of the id that it covers.
const POSITION: u8 = 0x3F;

/// The top 3 of the 32 bits give the type.
const TYPE_SHIFT: u8 = 29;
const EPHEMERAL: u32 = 0b001;
const TDM: u32 = 0b010;
/// The low 5 bits of a TDM id give the timeslot; those between, the PCM system.
const PCM_SHIFT: u8 = 5;

/// ROOT in the four octets of 3GPP. Any other spelling gets the eight of H.248.1.
const SHORT_ROOT: &str = "Root";
/// Starts the spelling of an id that has no better one.
const OPAQUE: &str = "bin_";

/// A termination id as BER carries it: 1 to 8 octets, and its wildcards.
///
/// ```
/// use h248_codec::{BinaryId, TerminationId};
///
/// let id: TerminationId = "TDM_1346/25".parse()?;
/// let binary = BinaryId::try_from(&id)?;
/// assert_eq!(binary.octets(), [0x40, 0x00, 0xA8, 0x59]);
/// assert_eq!(TerminationId::from(&binary), id);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BinaryId {
    octets: Vec<u8>,
    wildcards: Vec<u8>,
}

impl BinaryId {
    /// The id, unless it has no octet, more than 8, or more than 11 wildcards.
    pub fn new(octets: Vec<u8>, wildcards: Vec<u8>) -> Option<Self> {
        let fits = (1..=MAX_ID_LEN).contains(&octets.len()) && wildcards.len() <= MAX_WILDCARDS;
        fits.then_some(Self { octets, wildcards })
    }

    /// The id itself.
    pub fn octets(&self) -> &[u8] {
        &self.octets
    }

    /// One octet for each wildcard.
    pub fn wildcards(&self) -> &[u8] {
        &self.wildcards
    }

    /// The PCM system and timeslot, if this is one TDM circuit.
    pub fn circuit(&self) -> Option<(u32, u8)> {
        let (kind, rest) = self.typed()?;
        let slot = (rest % (1 << PCM_SHIFT)) as u8;
        (kind == TDM && self.wildcards.is_empty()).then_some((rest >> PCM_SHIFT, slot))
    }

    fn typed(&self) -> Option<(u32, u32)> {
        let bits = u32::from_be_bytes(self.octets.as_slice().try_into().ok()?);
        Some((bits >> TYPE_SHIFT, bits % (1 << TYPE_SHIFT)))
    }

    fn parse(text: &str) -> Option<Self> {
        if text.eq_ignore_ascii_case("ROOT") {
            let len = if text == SHORT_ROOT { 4 } else { MAX_ID_LEN };
            return Self::new(vec![0xFF; len], Vec::new());
        }
        if let Some(rest) = strip_prefix_in_any_case(text, "TDM_") {
            return Self::parse_tdm(rest);
        }
        if let Some(rest) = strip_prefix_in_any_case(text, "Ephemeral_") {
            return Self::from_levels(EPHEMERAL, &[(rest, TYPE_SHIFT)]);
        }
        Self::parse_whole_wildcard(text)
            .or_else(|| Self::parse_bits(text))
            .or_else(|| Self::parse_opaque(text))
            .or_else(|| Self::parse_ascii(text))
    }

    fn parse_tdm(rest: &str) -> Option<Self> {
        match rest.split_once('/') {
            Some((pcm, slot)) => {
                Self::from_levels(TDM, &[(pcm, TYPE_SHIFT - PCM_SHIFT), (slot, PCM_SHIFT)])
            }
            None => wildcard(rest).and(Self::from_levels(TDM, &[(rest, TYPE_SHIFT)])),
        }
    }

    /// Packs each level, a number or a wildcard, into its width in bits.
    fn from_levels(kind: u32, levels: &[(&str, u8)]) -> Option<Self> {
        let (mut bits, mut left, mut wildcards) = (kind, TYPE_SHIFT, Vec::new());
        for &(level, width) in levels {
            bits <<= width;
            match wildcard(level) {
                Some(flag) if width == TYPE_SHIFT => wildcards.push(flag | RECURSIVE | (left - 1)),
                Some(flag) => wildcards.push(flag | (left - 1)),
                None => bits |= decimal::<u32>(level).filter(|number| number >> width == 0)?,
            }
            left -= width;
        }
        Self::new(bits.to_be_bytes().to_vec(), wildcards)
    }

    /// `$` covers four octets. `$$$` covers three, as in Erlang/OTP megaco.
    fn parse_whole_wildcard(text: &str) -> Option<Self> {
        let (len, flag) = match text {
            "$" | "*" => (4, wildcard(text)?),
            "$$$" | "***" => (3, wildcard(&text[..1])?),
            _ => return None,
        };
        Self::new(vec![0; len.into()], vec![flag | RECURSIVE | (8 * len - 1)])
    }

    /// `11111111/00000000/00001111`, as Erlang/OTP megaco spells its ids.
    fn parse_bits(text: &str) -> Option<Self> {
        let (a, rest) = text.split_at_checked(8)?;
        let (b, rest) = rest.strip_prefix('/')?.split_at_checked(8)?;
        let c = rest.strip_prefix('/').filter(|c| c.len() == 8)?;
        let [a, b, c] = [a, b, c].map(|bits| u8::from_str_radix(bits, 2).ok());
        Self::new(vec![a?, b?, c?], Vec::new())
    }

    /// `bin_0A0B`, then `/$47` or `/*C7` for each wildcard octet.
    fn parse_opaque(text: &str) -> Option<Self> {
        let mut parts = strip_prefix_in_any_case(text, OPAQUE)?.split('/');
        let octets = whole_hex_octets(parts.next()?)?;
        let wildcards = parts.map(|part| {
            let (sign, digits) = part.split_at_checked(1)?;
            let [octet] = whole_hex_octets(digits)?.try_into().ok()?;
            (wildcard(sign)? == octet & ALL).then_some(octet)
        });
        Self::new(octets, wildcards.collect::<Option<_>>()?)
    }

    /// A short name. A wildcard at its end becomes a zero octet under a wildcard octet.
    fn parse_ascii(text: &str) -> Option<Self> {
        let (stem, last) = text.split_at_checked(text.len().checked_sub(1)?)?;
        let (mut octets, wildcards) = match wildcard(last) {
            Some(flag) => ([stem.as_bytes(), &[0]].concat(), vec![flag | RECURSIVE | 7]),
            None => (text.as_bytes().to_vec(), Vec::new()),
        };
        // In four octets a capital would read as TDM and a digit as ephemeral.
        if let [first, _, _, _] = octets.as_mut_slice() {
            *first = Some(first.to_ascii_lowercase()).filter(u8::is_ascii_lowercase)?;
        }
        Self::new(octets, wildcards).filter(|_| !stem.contains(['$', '*']))
    }

    /// The name in the 3GPP layout. The bits under a wildcard do not count (RFC 3525 A.1).
    fn typed_name(&self) -> Option<String> {
        let (kind, rest) = self.typed()?;
        let (pcm, slot) = (rest >> PCM_SHIFT, rest % (1 << PCM_SHIFT));
        let fields: Vec<_> = (self.wildcards.iter())
            .map(|&octet| (sign(octet), octet & RECURSIVE != 0, octet & POSITION))
            .collect();
        Some(match (kind, fields.as_slice()) {
            (_, [(sign, true, 31..)]) => sign.to_string(),
            (EPHEMERAL, []) => format!("Ephemeral_{rest}"),
            (EPHEMERAL, [(sign, _, 28)]) => format!("Ephemeral_{sign}"),
            (TDM, []) => format!("TDM_{pcm}/{slot}"),
            (TDM, [(sign, true, 28)]) => format!("TDM_{sign}"),
            (TDM, [(sign, false, 28)]) => format!("TDM_{sign}/{slot}"),
            (TDM, [(sign, _, 4)]) => format!("TDM_{pcm}/{sign}"),
            (TDM, [(pcm, false, 28), (slot, _, 4)]) => format!("TDM_{pcm}/{slot}"),
            _ => return None,
        })
    }

    /// The most readable spelling that converts back to these very octets.
    fn faithful_name(&self) -> Option<TerminationId> {
        let faithful = |name: &str| (Self::parse(name)? == *self).then(|| name.parse().ok())?;
        let signs: String = self.wildcards.iter().copied().map(sign).collect();
        if self.octets.iter().all(|&octet| octet == 0xFF)
            && let Some(root) = faithful("ROOT").or_else(|| faithful(SHORT_ROOT))
        {
            return Some(root);
        }
        let stem = self.octets.strip_suffix(&[0]).unwrap_or(&self.octets);
        let stem = str::from_utf8(stem).ok();
        stem.and_then(|stem| faithful(&[stem, &signs].concat()))
            .or_else(|| self.bits_name())
            .or_else(|| faithful(&signs.repeat(3)))
    }

    /// The reverse of [`Self::parse_bits`].
    fn bits_name(&self) -> Option<TerminationId> {
        let (&[a, b, c], []) = (self.octets(), self.wildcards()) else {
            return None;
        };
        let mut name = [b'/'; 26];
        for (digits, octet) in name.chunks_mut(9).zip([a, b, c]) {
            for (digit, place) in digits.iter_mut().zip((0..8).rev()) {
                *digit = b'0' + (octet >> place & 1);
            }
        }
        Some(TerminationId::from_path(
            String::from_utf8(name.into()).ok()?,
        ))
    }

    fn opaque_name(&self) -> String {
        let wildcard = |&octet| format!("/{}{octet:02X}", sign(octet));
        let wildcards: String = self.wildcards.iter().map(wildcard).collect();
        format!("{OPAQUE}{}{wildcards}", Hex(&self.octets))
    }
}

/// The top bit of the wildcard octet, if `level` is a wildcard.
fn wildcard(level: &str) -> Option<u8> {
    match level {
        "*" => Some(ALL),
        "$" => Some(0),
        _ => None,
    }
}

fn sign(wildcard: u8) -> char {
    if wildcard & ALL == 0 { '$' } else { '*' }
}

impl TryFrom<&TerminationId> for BinaryId {
    type Error = EncodeError;

    fn try_from(id: &TerminationId) -> Result<Self, Self::Error> {
        Self::parse(id.as_str()).ok_or_else(|| EncodeError::Termination(id.clone()))
    }
}

impl From<&BinaryId> for TerminationId {
    fn from(id: &BinaryId) -> Self {
        (id.typed_name().map(Self::from_path))
            .or_else(|| id.faithful_name())
            .unwrap_or_else(|| Self::from_path(id.opaque_name()))
    }
}

/// The octets in hex, then any wildcard octets: `40000020 wildcard 84`.
impl fmt::Display for BinaryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Hex(&self.octets).fmt(f)?;
        (self.wildcards.iter()).try_for_each(|octet| write!(f, " wildcard {octet:02X}"))
    }
}
