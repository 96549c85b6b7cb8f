//! As much of aligned PER (X.691) as it takes to walk through RANAP.

pub(crate) struct Bits<'a> {
    octets: &'a [u8],
    position: usize,
}

impl<'a> Bits<'a> {
    pub fn new(octets: &'a [u8]) -> Self {
        Self {
            octets,
            position: 0,
        }
    }

    pub fn number(&mut self, width: usize) -> Option<usize> {
        (0..width).try_fold(0, |high, _| {
            let bit = self.octets.get(self.position / 8)? >> (7 - self.position % 8) & 1;
            self.position += 1;
            Some(high << 1 | usize::from(bit))
        })
    }

    pub fn skip(&mut self, width: usize) {
        self.position += width;
    }

    /// The start of an extensible SEQUENCE: which of its optional fields are there. No release
    /// of RANAP adds fields but through its own extension containers, so an addition is damage.
    pub fn sequence<const N: usize>(&mut self) -> Option<[bool; N]> {
        self.number(1).filter(|&is_extended| is_extended == 0)?;
        let flags = self.number(N)?;
        Some(std::array::from_fn(|at| flags >> (N - 1 - at) & 1 == 1))
    }

    /// From the next octet boundary on.
    pub fn octets(&mut self, count: usize) -> Option<&'a [u8]> {
        let start = self.position.div_ceil(8);
        self.position = 8 * (start + count);
        self.octets.get(start..start + count)
    }

    pub fn two_octets(&mut self) -> Option<u16> {
        self.octets(2)?.try_into().ok().map(u16::from_be_bytes)
    }

    /// An open type, or an OCTET STRING of any size below 16 KiB.
    pub fn open(&mut self) -> Option<&'a [u8]> {
        let length = match self.octets(1)?[0] {
            short @ 0..0x80 => short.into(),
            high @ 0x80..0xC0 => usize::from(high & 0x3F) << 8 | self.number(8)?,
            _ => return None,
        };
        self.octets(length)
    }

    /// An id, a criticality and a value.
    pub fn field(&mut self) -> Option<(u16, &'a [u8])> {
        let id = self.two_octets()?;
        self.skip(2);
        Some((id, self.open()?))
    }

    /// Passes an extension container, if it is there.
    pub fn skip_extensions(&mut self, is_present: bool) -> Option<()> {
        if is_present {
            for _ in 0..=self.two_octets()? {
                self.field()?;
            }
        }
        Some(())
    }

    pub fn is_at_end(&self) -> bool {
        self.position.div_ceil(8) == self.octets.len()
    }
}
