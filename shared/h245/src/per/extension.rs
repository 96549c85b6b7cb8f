//! What follows an extension marker, in a CHOICE and in a SEQUENCE.

use super::stream::{SMALL, within};
use super::{Cause, Error, Opaque, Per, Reader, Writer};

/// An extension that has no type here.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Extension {
    /// Its place after the extension marker, from 0.
    pub index: u32,
    /// Its encoding.
    pub content: Opaque,
}

impl Extension {
    pub(crate) fn read(index: u32, reader: &mut Reader) -> Result<Self, Error> {
        let content = reader.open(Opaque::read)?;
        Ok(Self { index, content })
    }

    pub(crate) fn write_alternative(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.bit(true)?;
        writer.small_number(self.index)?;
        self.write_content(writer)
    }

    fn write_content(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.open(|writer| self.content.write(writer))
    }
}

/// An extensible CHOICE of `N` bare alternatives that 3G-324M has no use for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Alternative<const N: u32> {
    /// Its place in the order of H.245, from 0.
    Root(u32),
    /// One from after the extension marker.
    Unknown(Extension),
}

impl<const N: u32> Default for Alternative<N> {
    fn default() -> Self {
        Self::Root(0)
    }
}

impl<const N: u32> Per for Alternative<N> {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        match reader.bit()? {
            false => reader.number(0, N - 1).map(Self::Root),
            true => Extension::read(reader.small_number()?, reader).map(Self::Unknown),
        }
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        match self {
            Self::Root(index) => writer
                .bit(false)
                .and_then(|()| writer.number(*index, 0, N - 1)),
            Self::Unknown(extension) => extension.write_alternative(writer),
        }
    }
}

/// What a SEQUENCE keeps of its extension additions, beside those that have fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Extensions {
    /// The length of the peer's bitmap, where it is not the one that we would write.
    pub bitmap_length: Option<u32>,
    /// The additions that come after the typed ones, in order.
    pub unknown: Vec<Extension>,
}

impl Extensions {
    pub(crate) fn read_bitmap(reader: &mut Reader) -> Result<Vec<bool>, Error> {
        (0..=reader.small_number()?).map(|_| reader.bit()).collect()
    }

    /// Reads the additions after the `typed` ones.
    pub(crate) fn read_rest(
        bitmap: &[bool],
        typed: usize,
        reader: &mut Reader,
    ) -> Result<Self, Error> {
        let present = (0..)
            .zip(bitmap)
            .skip(typed)
            .filter(|(_, present)| **present);
        let unknown = present.map(|(index, _)| Extension::read(index, reader));
        let is_usual = bitmap.is_empty() || (bitmap.len() == typed && bitmap.contains(&true));
        Ok(Self {
            unknown: unknown.collect::<Result<_, _>>()?,
            bitmap_length: (!is_usual).then_some(bitmap.len() as u32),
        })
    }

    /// The bitmap to write, given which typed additions are present. Empty means no extension.
    pub(crate) fn bitmap(&self, typed: &[bool]) -> Result<Vec<bool>, Error> {
        let mut bitmap = typed.to_vec();
        for &Extension { index, .. } in &self.unknown {
            let place = within(index.into(), 0, SMALL)? as usize;
            if place < bitmap.len() {
                return Err(Cause::Misplaced(index).into());
            }
            bitmap.resize(place, false);
            bitmap.push(true);
        }
        let needed = (bitmap.iter().rposition(|&present| present)).map_or(0, |last| last + 1);
        let length = match self.bitmap_length {
            Some(length) => needed.max(within(length.into(), 0, SMALL + 1)? as usize),
            None if needed == 0 => 0,
            None => bitmap.len(),
        };
        bitmap.resize(length, false);
        Ok(bitmap)
    }

    pub(crate) fn write_bitmap(bitmap: &[bool], writer: &mut Writer) -> Result<(), Error> {
        let Some(last) = bitmap.len().checked_sub(1) else {
            return Ok(());
        };
        writer.small_number(last as u32)?;
        bitmap.iter().try_for_each(|&present| writer.bit(present))
    }

    pub(crate) fn write_rest(&self, writer: &mut Writer) -> Result<(), Error> {
        (self.unknown.iter()).try_for_each(|unknown| unknown.write_content(writer))
    }
}
