//! Bit fields, top bit first.

use std::ops::Range;

/// Reads fields in turn.
pub(super) struct Reader<'a> {
    octets: &'a [u8],
    position: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn at(octets: &'a [u8], position: usize) -> Self {
        Self { octets, position }
    }

    /// The next field, of at most 32 bits, unless the octets end first.
    pub(super) fn take(&mut self, width: usize) -> Option<u32> {
        let end = self.position + width;
        let octets = self.octets.get(self.position / 8..end.div_ceil(8))?;
        let word = (octets.iter()).fold(0, |word, octet| word << 8 | u64::from(*octet));
        self.position = end;
        Some((word >> (end.next_multiple_of(8) - end) & ((1 << width) - 1)) as u32)
    }

    pub(super) fn flag(&mut self) -> Option<bool> {
        Some(self.take(1)? == 1)
    }
}

/// Appends fields to octets. What does not yet fill an octet waits here.
#[derive(Default)]
pub(super) struct Writer {
    waiting: u16,
    count: usize,
}

impl Writer {
    /// `value` has `width` bits, which is at most 8.
    pub(super) fn put(&mut self, value: u8, width: usize, out: &mut Vec<u8>) {
        self.waiting = self.waiting << width | u16::from(value);
        self.count += width;
        if self.count >= 8 {
            self.count -= 8;
            out.push((self.waiting >> self.count) as u8);
        }
    }

    /// Appends these bits of `source`.
    pub(super) fn copy(&mut self, source: &[u8], bits: Range<usize>, out: &mut Vec<u8>) {
        let mut reader = Reader::at(source, bits.start);
        for position in bits.clone().step_by(8) {
            let width = (bits.end - position).min(8);
            self.put(reader.take(width).unwrap_or(0) as u8, width, out);
        }
    }

    /// Fills the last octet with zeros.
    pub(super) fn pad(&mut self, out: &mut Vec<u8>) {
        self.put(0, (8 - self.count) % 8, out);
    }
}
