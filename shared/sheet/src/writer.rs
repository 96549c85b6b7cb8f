//! CSV in which text stays text.

use std::io::{self, Write};

use crate::number::is_digits;

/// Spreadsheets show a longer number as `4.4E+11`, and save it so.
const MAX_PLAIN_DIGITS: usize = 11;

/// One value to write.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cell {
    /// Anybody's text. It gets a leading `'` if a spreadsheet would run or change it.
    Text(String),
    /// A number or a time that the program made, which a spreadsheet should read as one.
    Value(String),
}

impl Cell {
    /// A [`Cell::Text`].
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// A [`Cell::Value`].
    pub fn value(value: impl ToString) -> Self {
        Self::Value(value.to_string())
    }

    /// A [`Cell::Value`], empty for `None`.
    pub fn optional(value: Option<impl ToString>) -> Self {
        value.map_or(Self::value(""), Self::value)
    }
}

/// Whether a spreadsheet could take this for a formula, or for a number or date that it rewrites.
pub(crate) fn needs_guard(text: &str) -> bool {
    let visible = text.trim_start();
    match visible.chars().next() {
        Some('=' | '+' | '-' | '@' | '\'' | '.' | '(' | '$' | '＝' | '＋' | '－' | '＠') => {
            true
        }
        Some('0'..='9') if is_digits(text) => {
            text.len() > MAX_PLAIN_DIGITS || (text.len() > 1 && text.starts_with('0'))
        }
        Some('0'..='9') => !text.contains('@'),
        _ => text.starts_with(char::is_control),
    }
}

/// Writes RFC 4180: UTF-8, commas and CRLF. Each row is one write.
#[derive(Debug)]
pub struct Writer<W> {
    output: W,
}

impl<W: Write> Writer<W> {
    /// Writes the header row.
    pub fn new(output: W, headings: &[&str]) -> io::Result<Self> {
        let mut writer = Self { output };
        writer.row(headings.iter().map(Cell::value))?;
        Ok(writer)
    }

    /// Writes one row. Control characters other than tab and line ends become U+FFFD.
    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) -> io::Result<()> {
        let cells: Vec<_> = cells.into_iter().map(encode).collect();
        self.output.write_all((cells.join(",") + "\r\n").as_bytes())
    }

    /// Flushes, and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        self.output.flush()?;
        Ok(self.output)
    }
}

fn encode(cell: Cell) -> String {
    let text = match cell {
        Cell::Text(text) if needs_guard(&text) => format!("'{text}"),
        Cell::Text(text) | Cell::Value(text) => text,
    };
    let text = text.replace(
        |c: char| c.is_control() && !"\t\r\n".contains(c),
        "\u{FFFD}",
    );
    match text.contains([',', ';', '\t', '"', '\r', '\n']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text,
    }
}
