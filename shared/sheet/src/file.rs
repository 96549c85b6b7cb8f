//! A whole file: every row, or every fault.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::cells::{Cells, is_blank, trim};
use crate::header::{Column, Header};
use crate::number::Marks;
use crate::row::Row;

/// The longest file that is read: 500,000 rows of 130 characters in UTF-16.
pub const MAX_FILE_OCTETS: usize = 128 << 20;
/// Reading stops after this many bad lines.
pub const MAX_FAULTS: usize = 1000;

/// What is wrong on one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Counted from 1.
    pub line: usize,
    /// What is wrong there.
    pub cause: String,
}

/// Why a file could not be used. The message is complete: it names the file and the cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file cannot be read, or is not text.
    #[error(transparent)]
    Text(#[from] settings::Error),
    /// The file is longer than [`MAX_FILE_OCTETS`].
    #[error("{} is larger than {} MiB; check that it is the right file", .0.display(), MAX_FILE_OCTETS >> 20)]
    TooLarge(PathBuf),
    /// The file is a workbook.
    #[error("{} is a workbook or an archive; save the sheet as CSV", .0.display())]
    Workbook(PathBuf),
    /// The header or some rows are wrong.
    #[error("{}", list(path, faults))]
    Lines {
        /// The file.
        path: PathBuf,
        /// One for each bad line.
        faults: Vec<Fault>,
    },
}

fn list(path: &Path, faults: &[Fault]) -> String {
    let describe =
        |fault: &Fault| format!("{}, line {}: {}", path.display(), fault.line, fault.cause);
    let mut lines: Vec<_> = faults.iter().map(describe).collect();
    if faults.len() >= MAX_FAULTS {
        lines.push(format!("reading stopped after {MAX_FAULTS} bad lines"));
    }
    lines.join("\n")
}

/// Reads a file, and converts each row below its header. Columns that are not named are ignored.
pub fn read<T>(
    path: impl AsRef<Path>,
    columns: &[Column],
    convert: impl FnMut(&Row) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let path = path.as_ref();
    let mut octets = Vec::new();
    File::open(path)
        .and_then(|file| {
            file.take(MAX_FILE_OCTETS as u64 + 1)
                .read_to_end(&mut octets)
        })
        .map_err(|cause| settings::Error::Unreadable {
            path: path.to_owned(),
            cause,
        })?;
    parse(&octets, path, columns, convert)
}

/// As [`read`], for octets that are already read. An error names them as `path`.
pub fn parse<T>(
    octets: &[u8],
    path: impl AsRef<Path>,
    columns: &[Column],
    mut convert: impl FnMut(&Row) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let path = path.as_ref();
    let refuse = |faults| Error::Lines {
        path: path.to_owned(),
        faults,
    };
    let text = decode(octets, path)?;
    let header = Header::find(&text, columns).map_err(|fault| refuse(vec![fault]))?;
    let marks = decimal_marks(&header, columns);
    let (mut values, mut faults) = (Vec::new(), Vec::new());
    for cells in header.body.clone() {
        let value = cells.and_then(|cells| {
            let row = Row {
                cells: &cells,
                columns,
                places: &header.places,
                marks,
            };
            check_width(&cells, &header)
                .and_then(|()| row.check_required())
                .and_then(|()| convert(&row))
                .map_err(|cause| Fault {
                    line: cells.line,
                    cause,
                })
        });
        match value {
            Ok(value) => values.push(value),
            Err(fault) => faults.push(fault),
        }
        if faults.len() == MAX_FAULTS {
            break;
        }
    }
    match faults.is_empty() {
        true => Ok(values),
        false => Err(refuse(faults)),
    }
}

/// A cell beyond the header betrays a separator, often a decimal comma, that was not quoted.
fn check_width(row: &Cells, header: &Header) -> Result<(), String> {
    let width = header.headings.cells.len();
    match row.cells.iter().skip(width).all(|cell| is_blank(cell)) {
        true => Ok(()),
        false => Err(format!(
            "the row has {} cells and the header {width}; put quotation marks round a cell that holds {:?}",
            row.cells.len(),
            header.body.separator
        )),
    }
}

fn decimal_marks(header: &Header, columns: &[Column]) -> Marks {
    let pairs = columns.iter().zip(&header.places);
    let places: Vec<_> = pairs
        .filter_map(|(column, place)| place.filter(|_| column.is_decimal))
        .collect();
    let mut marks = Marks::default();
    if !places.is_empty() {
        for row in header.body.clone().flatten() {
            for cell in places.iter().filter_map(|&place| row.cells.get(place)) {
                marks.learn(trim(cell));
            }
        }
    }
    // Where the comma is the decimal mark, spreadsheets separate with something else.
    marks.point |= !marks.comma && header.body.separator == ',';
    marks
}

/// Decodes in pieces of whole lines, since a rate table may be longer than any settings file.
fn decode(mut octets: &[u8], path: &Path) -> Result<String, Error> {
    if octets.len() > MAX_FILE_OCTETS {
        return Err(Error::TooLarge(path.to_owned()));
    }
    if octets.starts_with(b"PK\x03\x04") || octets.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::Workbook(path.to_owned()));
    }
    let mut text = String::new();
    while !octets.is_empty() {
        let (piece, rest) = octets.split_at(piece_length(octets));
        let mut decoded = settings::decode_text(piece, path);
        if let Err(settings::Error::Invalid { line, .. }) = &mut decoded {
            *line += text.matches('\n').count();
        }
        text += &decoded?;
        octets = rest;
    }
    Ok(text)
}

fn piece_length(octets: &[u8]) -> usize {
    if octets.len() <= settings::MAX_FILE_OCTETS {
        return octets.len();
    }
    let head = &octets[..settings::MAX_FILE_OCTETS];
    let (pairs, _) = head.as_chunks::<2>();
    let end = match head[..1024].contains(&0) {
        true => pairs
            .iter()
            .rposition(|pair| matches!(pair, b"\n\0" | b"\0\n"))
            .map(|at| 2 * at + 2),
        false => head
            .iter()
            .rposition(|&octet| octet == b'\n')
            .map(|at| at + 1),
    };
    end.unwrap_or(head.len())
}
