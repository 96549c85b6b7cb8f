//! Finding the line ends of a text.
//!
//! They lie too close together for `memchr` to pay, so 64 octets are looked at in one go.

const BLOCK: usize = u64::BITS as usize;
/// Multiplying by this gathers the lowest bits of eight octets in the highest octet.
const GATHER: u64 = 0x0102_0408_1020_4080;

/// The places of the marks, in order.
pub(crate) struct Marks<'a, F> {
    text: &'a [u8],
    is_mark: F,
    /// Where the block at hand starts, and a bit for each of its marks that is still to come.
    block: usize,
    bits: u64,
}

impl<'a, F: Fn(u8) -> bool> Marks<'a, F> {
    /// `is_mark` must not branch: join its comparisons with `|`.
    pub fn new(text: &'a [u8], is_mark: F) -> Self {
        let mut marks = Self {
            text,
            is_mark,
            block: 0,
            bits: 0,
        };
        marks.load(0);
        marks
    }

    fn load(&mut self, start: usize) {
        let (rest, mut padded) = (self.text.get(start..).unwrap_or_default(), [0; BLOCK]);
        self.block = start;
        self.bits = match (rest.first_chunk(), self.text.last_chunk()) {
            _ if rest.is_empty() => 0,
            (Some(block), _) => self.bits_of(block),
            (None, Some(last)) => self.bits_of(last) >> (BLOCK - rest.len()),
            (None, None) => {
                padded[BLOCK - rest.len()..].copy_from_slice(rest);
                self.bits_of(&padded) >> (BLOCK - rest.len())
            }
        };
    }

    #[inline(never)]
    fn bits_of(&self, block: &[u8; BLOCK]) -> u64 {
        let mut flags = [0; BLOCK];
        for (flag, &octet) in flags.iter_mut().zip(block) {
            *flag = u8::from((self.is_mark)(octet));
        }
        let eights = flags.as_chunks().0.iter().rev();
        eights.fold(0, |bits, &eight| {
            bits << 8 | u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56
        })
    }
}

impl<F: Fn(u8) -> bool> Iterator for Marks<'_, F> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            if self.block + BLOCK >= self.text.len() {
                return None;
            }
            self.load(self.block + BLOCK);
        }
        let place = self.block + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_marks_are_those_of_a_plain_search_at_every_length() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in 0..3 * BLOCK {
            let text: Vec<_> = (0..length).map(|_| random.u8(..5)).collect();
            let marks = Marks::new(&text, |octet| octet == 0);
            assert!(marks.eq((0..length).filter(|&at| text[at] == 0)));
        }
    }
}
