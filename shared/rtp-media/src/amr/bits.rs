//! Bit fields, top bit first.

/// The eight bits from bit `position` on. Bits beyond the end read as zero.
pub(super) fn octet_at(octets: &[u8], position: usize) -> u8 {
    let at = |index| octets.get(index).copied().unwrap_or(0);
    let pair = u16::from_be_bytes([at(position / 8), at(position / 8 + 1)]);
    (pair << (position % 8)).to_be_bytes()[0]
}

/// Appends fields to octets, leaving the last one padded with zeros.
pub(super) struct BitWriter<'a> {
    octets: &'a mut Vec<u8>,
    /// The unused bits of the last octet.
    free: usize,
}

impl<'a> BitWriter<'a> {
    pub fn new(octets: &'a mut Vec<u8>) -> Self {
        Self { octets, free: 0 }
    }

    /// Appends the first `bits` bits of `field`, whose other bits are zero.
    pub fn append(&mut self, field: &[u8], bits: usize) {
        for (&octet, done) in field.iter().zip((0..bits).step_by(8)) {
            let width = (bits - done).min(8);
            let [high, low] = (u16::from(octet) << self.free).to_be_bytes();
            if let Some(last) = self.octets.last_mut() {
                *last |= high;
            }
            if width > self.free {
                self.octets.push(low);
                self.free += 8;
            }
            self.free -= width;
        }
    }
}
