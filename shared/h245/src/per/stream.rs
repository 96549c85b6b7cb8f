//! Bits, whole numbers and lengths, on the primitives of `asn1-codecs`.
//!
//! Its other primitives are not used. Those for CHOICE and SEQUENCE refuse to write an extension,
//! the one for a bitmap's length writes 33 to 64 in the long form, and those for strings leave one
//! or two octets unaligned even where the size varies.

use asn1_codecs::PerCodecData;
use asn1_codecs::aper::{decode, encode};

use super::{Cause, Error, MAX_DEPTH, MAX_OCTETS};

/// The most that the one-bit prefix and six bits of a "normally small" number hold (X.691 11.6).
pub(super) const SMALL: u32 = 63;

pub(super) fn within(value: i128, low: u32, high: u32) -> Result<u32, Error> {
    let fitting = u32::try_from(value)
        .ok()
        .filter(|n| (low..=high).contains(n));
    fitting.ok_or(Cause::Range { value, low, high }.into())
}

/// The depth of what lies within something at `depth`.
fn deeper(depth: usize) -> Result<usize, Error> {
    match depth {
        MAX_DEPTH => Err(Cause::TooDeep.into()),
        _ => Ok(depth + 1),
    }
}

pub(crate) struct Reader<'a> {
    input: &'a [u8],
    data: PerCodecData,
    /// Bits read so far, which the primitives do not tell.
    position: usize,
    depth: usize,
}

impl<'a> Reader<'a> {
    /// The primitives work on a copy, so this costs as much as `input` is long.
    pub(crate) fn new(input: &'a [u8]) -> Self {
        Self {
            input,
            data: PerCodecData::from_slice_aper(input),
            position: 0,
            depth: 0,
        }
    }

    /// The octets that have been read, wholly or in part.
    pub(crate) fn taken(&self) -> usize {
        self.position.div_ceil(8)
    }

    pub(crate) fn bit(&mut self) -> Result<bool, Error> {
        let bit = decode::decode_bool(&mut self.data).or(Err(Cause::Truncated))?;
        self.position += 1;
        Ok(bit)
    }

    /// A constrained whole number (X.691 11.5.7). The primitives do not check it against its range.
    pub(crate) fn number(&mut self, low: u32, high: u32) -> Result<u32, Error> {
        let offset = match high - low {
            0 => 0,
            span @ 1..=254 => self.bit_field(span)?,
            255 => self.aligned_number(1)?,
            256..=65_535 => self.aligned_number(2)?,
            span => {
                let count = self.number(1, span.ilog2() / 8 + 1)?;
                self.aligned_number(count as usize)?
            }
        };
        within(i128::from(low) + offset, low, high)
    }

    fn bit_field(&mut self, span: u32) -> Result<i128, Error> {
        let read = decode::decode_integer(&mut self.data, Some(0), Some(span.into()), false);
        let (value, _) = read.or(Err(Cause::Truncated))?;
        self.position += span.ilog2() as usize + 1;
        Ok(value)
    }

    fn aligned_number(&mut self, count: usize) -> Result<i128, Error> {
        let octets = self.octets(count)?.iter();
        Ok(octets.fold(0, |number, &octet| number << 8 | i128::from(octet)))
    }

    /// No H.245 type has anywhere near 64 extensions, so the long form is refused.
    pub(crate) fn small_number(&mut self) -> Result<u32, Error> {
        within(self.number(0, 2 * SMALL + 1)?.into(), 0, SMALL)
    }

    /// An unconstrained length (X.691 11.9.3.6-8). The primitive gives the length of a first
    /// fragment as if it were the whole.
    pub(crate) fn length(&mut self) -> Result<usize, Error> {
        match self.aligned_number(1)? {
            short @ ..0x80 => Ok(short as usize),
            high @ 0x80..0xC0 => Ok(((high & 0x3F) << 8 | self.aligned_number(1)?) as usize),
            _ => Err(Cause::TooLong.into()),
        }
    }

    /// Octets that begin on an octet boundary. All alignment is done here: the primitives log a
    /// warning for each padding that is not zero, with which a peer could flood the log.
    pub(crate) fn octets(&mut self, count: usize) -> Result<&'a [u8], Error> {
        let (start, end) = (self.taken(), self.taken() + count);
        let octets = self.input.get(start..end).ok_or(Cause::Truncated)?;
        self.position = 8 * end;
        self.data.seek(self.position);
        Ok(octets)
    }

    /// The whole octets that have not been read.
    pub(crate) fn rest(&mut self) -> Result<&'a [u8], Error> {
        self.octets(self.input.len() - self.taken())
    }

    /// Runs `read` one level deeper.
    pub(crate) fn nested<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.depth = deeper(self.depth)?;
        let value = read(self);
        self.depth -= 1;
        value
    }

    /// Reads a value that is wrapped in a length: an open type.
    pub(crate) fn open<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let length = self.length()?;
        let mut inner = Self::new(self.octets(length)?);
        inner.depth = deeper(self.depth)?;
        read(&mut inner).map_err(|error| error.if_truncated(Cause::Overrun))
    }
}

pub(crate) struct Writer {
    data: PerCodecData,
    depth: usize,
    /// A value of no bits takes one octet (X.691 11.1), unless it is written verbatim.
    least_octets: usize,
}

impl Writer {
    pub(crate) fn new() -> Self {
        let data = PerCodecData::new_aper();
        Self {
            data,
            depth: 0,
            least_octets: 1,
        }
    }

    pub(crate) fn bit(&mut self, bit: bool) -> Result<(), Error> {
        Ok(encode::encode_bool(&mut self.data, bit).or(Err(Cause::TooLong))?)
    }

    pub(crate) fn number(
        &mut self,
        value: impl Into<i128>,
        low: u32,
        high: u32,
    ) -> Result<(), Error> {
        let value = within(value.into(), low, high)?.into();
        if low == high {
            return Ok(());
        }
        let (low, high) = (Some(low.into()), Some(high.into()));
        Ok(
            encode::encode_integer(&mut self.data, low, high, false, value, false)
                .or(Err(Cause::TooLong))?,
        )
    }

    pub(crate) fn small_number(&mut self, value: u32) -> Result<(), Error> {
        self.number(within(value.into(), 0, SMALL)?, 0, 2 * SMALL + 1)
    }

    pub(crate) fn length(&mut self, length: usize) -> Result<(), Error> {
        if length > MAX_OCTETS {
            return Err(Cause::TooLong.into());
        }
        let written = encode::encode_length_determinent(&mut self.data, None, None, false, length);
        Ok(written.or(Err(Cause::TooLong))?)
    }

    pub(crate) fn octets(&mut self, octets: &[u8]) -> Result<(), Error> {
        octets
            .iter()
            .try_for_each(|&octet| self.number(octet, 0, 255))
    }

    /// The whole of an open type as it came, even where a peer wrote NULL as no octet.
    pub(crate) fn verbatim(&mut self, octets: &[u8]) -> Result<(), Error> {
        self.least_octets = 0;
        self.octets(octets)
    }

    /// Runs `write` one level deeper, so that nothing is written that could not be read.
    pub(crate) fn nested(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.depth = deeper(self.depth)?;
        let written = write(self);
        self.depth -= 1;
        written
    }

    pub(crate) fn open(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut inner = Self::new();
        inner.depth = deeper(self.depth)?;
        write(&mut inner)?;
        let octets = inner.finish()?;
        self.length(octets.len())?;
        self.octets(&octets)
    }

    /// Pads to a whole octet.
    pub(crate) fn finish(self) -> Result<Vec<u8>, Error> {
        let mut octets = self.data.into_bytes();
        octets.resize(octets.len().max(self.least_octets), 0);
        if octets.len() > MAX_OCTETS {
            return Err(Cause::TooLong.into());
        }
        Ok(octets)
    }
}
