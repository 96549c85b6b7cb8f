//! How Rust's own types are encoded: booleans, numbers, options and lists.

use std::marker::PhantomData;

use super::{Cause, Error, KEYS, Natural, Per, Reader, Writer};

/// A whole number from `LOW` to `HIGH`.
pub(crate) struct Range<const LOW: u32, const HIGH: u32>;

/// A list of `LOW` to `HIGH` items, each in the form `F`.
pub(crate) struct Size<const LOW: u32, const HIGH: u32, F = Natural>(PhantomData<F>);

/// One character out of [`KEYS`].
pub(crate) struct Key;

fn key(character: u8) -> Result<u8, Error> {
    match KEYS.as_bytes().contains(&character) {
        true => Ok(character),
        false => Err(Cause::Key(character).into()),
    }
}

/// One of 17 characters is its own code in 8 bits that are not aligned, like a number below 255.
impl Per<Key> for u8 {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        key(reader.number(0, 254)? as u8)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.number(key(*self)?, 0, 254)
    }
}

impl Per for bool {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        reader.bit()
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.bit(*self)
    }
}

/// A run of flags that 3G-324M has no use for, in the order of H.245.
impl<const N: usize> Per for [bool; N] {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        let mut flags = [false; N];
        for flag in &mut flags {
            *flag = reader.bit()?;
        }
        Ok(flags)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        self.iter().try_for_each(|&flag| writer.bit(flag))
    }
}

macro_rules! numbers {
    ($($number:ty),*) => {$(
        impl<const LOW: u32, const HIGH: u32> Per<Range<LOW, HIGH>> for $number {
            fn read(reader: &mut Reader) -> Result<Self, Error> {
                const { assert!(HIGH <= <$number>::MAX as u32, "the type cannot hold the range") };
                Ok(reader.number(LOW, HIGH)? as $number)
            }

            fn write(&self, writer: &mut Writer) -> Result<(), Error> {
                writer.number(*self, LOW, HIGH)
            }
        }

        /// Without a stated range, a number has that of its type.
        impl Per for $number {
            fn read(reader: &mut Reader) -> Result<Self, Error> {
                Ok(reader.number(0, <$number>::MAX.into())? as $number)
            }

            fn write(&self, writer: &mut Writer) -> Result<(), Error> {
                writer.number(*self, 0, <$number>::MAX.into())
            }
        }
    )*};
}

numbers!(u8, u16, u32);

impl<F, T: Per<F>> Per<F> for Option<T> {
    const ABSENT: Option<Self> = Some(None);

    fn read(reader: &mut Reader) -> Result<Self, Error> {
        T::read(reader).map(Some)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        self.iter().try_for_each(|value| value.write(writer))
    }

    fn is_present(&self) -> bool {
        self.is_some()
    }
}

/// A count is never trusted for allocation, and every item takes a bit at least, so the cost of a
/// list follows the input.
fn read_items<F, T: Per<F>>(count: usize, reader: &mut Reader) -> Result<Vec<T>, Error> {
    reader.nested(|reader| (0..count).map(|_| T::read(reader)).collect())
}

fn write_items<F, T: Per<F>>(items: &[T], writer: &mut Writer) -> Result<(), Error> {
    writer.nested(|writer| items.iter().try_for_each(|item| item.write(writer)))
}

impl<T: Per> Per for Vec<T> {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        read_items(reader.length()?, reader)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.length(self.len())?;
        write_items(self, writer)
    }
}

impl<const LOW: u32, const HIGH: u32, F, T: Per<F>> Per<Size<LOW, HIGH, F>> for Vec<T> {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        read_items(reader.number(LOW, HIGH)? as usize, reader)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.number(self.len() as u64, LOW, HIGH)?;
        write_items(self, writer)
    }
}
