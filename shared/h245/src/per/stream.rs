//! Bits, whole numbers and lengths, on the primitives of `asn1-codecs`.

use asn1_codecs::PerCodecData;
use asn1_codecs::aper::{decode, encode};

use super::{Cause, Error, MAX_DEPTH, MAX_OCTETS};

/// The most that the one-bit prefix and six bits of a "normally small" number hold (X.691 11.6).
const SMALL: u32 = 63;

fn within(value: i128, low: u32, high: u32) -> Result<u32, Error> {
    let fitting = u32::try_from(value)
        .ok()
        .filter(|n| (low..=high).contains(n));
    fitting.ok_or(Cause::Range { value, low, high }.into())
}

pub(crate) struct Reader {
    data: PerCodecData,
    depth: usize,
}

impl Reader {
    pub(crate) fn new(octets: &[u8]) -> Self {
        let data = PerCodecData::from_slice_aper(octets);
        Self { data, depth: 0 }
    }

    pub(crate) fn bit(&mut self) -> Result<bool, Error> {
        Ok(decode::decode_bool(&mut self.data).or(Err(Cause::Truncated))?)
    }

    /// The primitive does not check its result against the range.
    pub(crate) fn number(&mut self, low: u32, high: u32) -> Result<u32, Error> {
        if low == high {
            return Ok(low);
        }
        let read =
            decode::decode_integer(&mut self.data, Some(low.into()), Some(high.into()), false);
        within(read.or(Err(Cause::Truncated))?.0, low, high)
    }

    /// No H.245 type has anywhere near 64 extensions, so the long form is refused.
    pub(crate) fn small_number(&mut self) -> Result<u32, Error> {
        within(self.number(0, 2 * SMALL + 1)?.into(), 0, SMALL)
    }

    pub(crate) fn length(&mut self) -> Result<usize, Error> {
        let read = decode::decode_length_determinent(&mut self.data, None, None, false);
        Ok(read.or(Err(Cause::Truncated))?)
    }

    /// Octets that begin on an octet boundary.
    pub(crate) fn octets(&mut self, count: usize) -> Result<Vec<u8>, Error> {
        (0..count).map(|_| Ok(self.number(0, 255)? as u8)).collect()
    }

    /// Runs `read` one level deeper.
    pub(crate) fn nested<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if self.depth == MAX_DEPTH {
            return Err(Cause::TooDeep.into());
        }
        self.depth += 1;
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
        let mut inner = Self::new(&self.octets(length)?);
        inner.depth = self.depth;
        inner.nested(read)
    }

    /// The whole octets that have not been read.
    pub(crate) fn rest(&mut self) -> Vec<u8> {
        std::iter::from_fn(|| Some(self.number(0, 255).ok()? as u8)).collect()
    }

    /// How many whole octets have not been read. The primitives do not tell their position, so
    /// this skips to the end in ever smaller strides.
    pub(crate) fn into_unread(mut self) -> usize {
        let strides = (0..=MAX_OCTETS.ilog2()).rev().map(|power| 1 << power);
        strides
            .filter(|octets| self.data.advance_maybe_err(8 * octets, false).is_ok())
            .sum()
    }
}

pub(crate) struct Writer(PerCodecData);

impl Writer {
    pub(crate) fn new() -> Self {
        Self(PerCodecData::new_aper())
    }

    pub(crate) fn bit(&mut self, bit: bool) -> Result<(), Error> {
        Ok(encode::encode_bool(&mut self.0, bit).or(Err(Cause::TooLong))?)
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
            encode::encode_integer(&mut self.0, low, high, false, value, false)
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
        let written = encode::encode_length_determinent(&mut self.0, None, None, false, length);
        Ok(written.or(Err(Cause::TooLong))?)
    }

    pub(crate) fn octets(&mut self, octets: &[u8]) -> Result<(), Error> {
        octets
            .iter()
            .try_for_each(|&octet| self.number(octet, 0, 255))
    }

    pub(crate) fn open(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut inner = Self::new();
        write(&mut inner)?;
        let octets = inner.finish()?;
        self.length(octets.len())?;
        self.octets(&octets)
    }

    /// Pads to a whole octet. A value of no bits takes one octet too (X.691 11.1).
    pub(crate) fn finish(self) -> Result<Vec<u8>, Error> {
        let mut octets = self.0.into_bytes();
        octets.resize(octets.len().max(1), 0);
        if octets.len() > MAX_OCTETS {
            return Err(Cause::TooLong.into());
        }
        Ok(octets)
    }
}
