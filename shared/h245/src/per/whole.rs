//! A value on its own, padded to a whole octet.

use super::{Cause, Error, MAX_OCTETS, Per, Reader, Writer};

/// A reader copies its input. It is first given this much, and more only if it runs out, so that a
/// long frame of short messages is not copied once for each of them.
const FIRST_WINDOW: usize = 256;

/// The value at the front of `octets`, and how many of them it took.
pub(crate) fn decode<T: Per>(octets: &[u8]) -> Result<(T, usize), Error> {
    let mut window = FIRST_WINDOW;
    loop {
        let mut reader = Reader::new(octets.get(..window).unwrap_or(octets));
        match T::read(&mut reader) {
            Ok(value) => return Ok((value, reader.taken())),
            Err(error) if !error.is_truncated() || window >= octets.len() => return Err(error),
            Err(error) if window == MAX_OCTETS => return Err(error.if_truncated(Cause::TooLong)),
            Err(_) => window = MAX_OCTETS.min(4 * window),
        }
    }
}

/// Appends all of the value, or on an error nothing.
pub(crate) fn encode<T: Per>(value: &T, frame: &mut Vec<u8>) -> Result<(), Error> {
    let mut writer = Writer::new();
    value.write(&mut writer)?;
    frame.append(&mut writer.finish()?);
    Ok(())
}
