//! Encodings and line ends.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Error, Fault};

/// The longest file that is read. A longer one, or an endless one, is refused.
pub const MAX_FILE_OCTETS: usize = 16 << 20;

/// Reads UTF-8 or UTF-16 of either byte order, with or without a byte order mark.
///
/// The result has no mark, and its lines end in LF whether the file has LF, CRLF or CR.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, Error> {
    let path = path.as_ref();
    let mut octets = Vec::new();
    File::open(path)
        .and_then(|file| {
            file.take(MAX_FILE_OCTETS as u64 + 1)
                .read_to_end(&mut octets)
        })
        .map_err(|cause| Error::Unreadable {
            path: path.to_owned(),
            cause,
        })?;
    decode_text(&octets, path)
}

/// As [`read_text`], for octets that are already read. An error names them as `path`.
pub fn decode_text(octets: &[u8], path: impl AsRef<Path>) -> Result<String, Error> {
    let path = path.as_ref();
    if octets.len() > MAX_FILE_OCTETS {
        return Err(Error::TooLarge {
            path: path.to_owned(),
        });
    }
    decode(octets).map_err(|fault| fault.in_file(path))
}

fn decode(octets: &[u8]) -> Result<String, Fault> {
    match octets {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err(fault_after("", "this is UTF-32")),
        [0xEF, 0xBB, 0xBF, rest @ ..] => decode_utf8(rest),
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        _ if is_unmarked_utf16(octets, u16::from_le_bytes) => {
            decode_utf16(octets, u16::from_le_bytes)
        }
        _ if is_unmarked_utf16(octets, u16::from_be_bytes) => {
            decode_utf16(octets, u16::from_be_bytes)
        }
        _ => decode_utf8(octets),
    }
}

/// In UTF-16 every ASCII character has a zero octet, on the side that the byte order decides.
/// UTF-8 has none, bar the NULs with which some equipment ends a message.
fn is_unmarked_utf16(octets: &[u8], unit: fn([u8; 2]) -> u16) -> bool {
    let (pairs, _) = octets.as_chunks::<2>();
    let count_ascii = |read: &dyn Fn([u8; 2]) -> u16| {
        pairs
            .iter()
            .filter(|&&pair| (1..0x80).contains(&read(pair)))
            .count()
    };
    let ascii = count_ascii(&unit);
    (ascii > 1 || ascii == pairs.len()) && ascii > count_ascii(&|pair| unit(pair).swap_bytes())
}

fn decode_utf8(octets: &[u8]) -> Result<String, Fault> {
    let Some(chunk) = octets.utf8_chunks().next() else {
        return Ok(String::new());
    };
    match chunk.invalid().first() {
        None => Ok(unify_line_ends(chunk.valid())),
        Some(octet) => Err(fault_after(
            chunk.valid(),
            &format!("the octet {octet:#04X} is not UTF-8, and may be from a legacy code page"),
        )),
    }
}

fn decode_utf16(octets: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Fault> {
    let (pairs, odd_octet) = octets.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        let character = character.map_err(|_| fault_after(&text, "the UTF-16 text is damaged"))?;
        text.push(character);
    }
    if !odd_octet.is_empty() {
        return Err(fault_after(
            &text,
            "the UTF-16 text ends in half a character",
        ));
    }
    Ok(unify_line_ends(&text))
}

fn unify_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn fault_after(readable: &str, cause: &str) -> Fault {
    let readable = unify_line_ends(readable);
    Fault::at(
        &readable,
        readable.len(),
        format!("{cause}; save the file as UTF-8"),
    )
}
