//! Numbers and octets spelt in digits.

use std::fmt;
use std::str::FromStr;

/// Digits alone: `parse` would also take a sign.
pub(crate) fn decimal<T: FromStr>(text: &str) -> Option<T> {
    let digits = text.bytes().all(|octet| octet.is_ascii_digit());
    digits.then(|| text.parse().ok())?
}

/// Reads hex digits as octets. An odd count has a leading zero implied.
pub(crate) fn hex_octets(digits: &str) -> Option<Vec<u8>> {
    let octet = |pair: &[u8]| {
        pair.iter().try_fold(0, |high: u8, &digit| {
            Some(high << 4 | char::from(digit).to_digit(16)? as u8)
        })
    };
    digits.as_bytes().rchunks(2).rev().map(octet).collect()
}

/// Reads an even count of hex digits as octets.
pub(crate) fn whole_hex_octets(digits: &str) -> Option<Vec<u8>> {
    hex_octets(digits).filter(|_| digits.len().is_multiple_of(2))
}

/// Shows octets as upper-case hex digits.
pub(crate) struct Hex<'a>(pub &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|octet| write!(f, "{octet:02X}"))
    }
}
