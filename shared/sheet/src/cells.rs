//! Text cut into rows of cells (RFC 4180, with any separator).

use std::borrow::Cow;

use crate::Fault;

/// The width of the widest spreadsheets.
const MAX_CELLS: usize = 16_384;

/// The cells of one row, and the line on which it starts.
pub(crate) struct Cells<'a> {
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
}

/// Yields the rows that are not empty. A fault is the last item.
#[derive(Clone)]
pub(crate) struct Splitter<'a> {
    rest: &'a str,
    line: usize,
    pub separator: char,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, line: usize, separator: char) -> Self {
        Self {
            rest: text,
            line,
            separator,
        }
    }

    fn row(&mut self) -> Result<Vec<Cow<'a, str>>, String> {
        let mut cells = Vec::new();
        while cells.len() < MAX_CELLS {
            cells.push(match self.rest.trim_start_matches(' ').strip_prefix('"') {
                Some(inside) => self.quoted(inside)?,
                None => self.bare().into(),
            });
            let mut characters = self.rest.chars();
            let end = characters.next();
            self.rest = characters.as_str();
            if end != Some(self.separator) {
                self.line += 1;
                return Ok(cells);
            }
        }
        Err(format!("the row has more than {MAX_CELLS} cells"))
    }

    fn bare(&mut self) -> &'a str {
        let end = self.rest.find([self.separator, '\n']);
        let (cell, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        cell
    }

    fn quoted(&mut self, inside: &'a str) -> Result<Cow<'a, str>, String> {
        let mut end = 0;
        loop {
            end += inside[end..]
                .find('"')
                .ok_or("a quotation mark is never closed")?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let cell = &inside[..end];
        self.line += cell.matches('\n').count();
        self.rest = &inside[end + 1..];
        if !self.bare().trim().is_empty() {
            return Err(
                "text follows a closing quotation mark; write \"\" for one inside a cell".into(),
            );
        }
        Ok(match cell.contains('"') {
            true => cell.replace("\"\"", "\"").into(),
            false => cell.into(),
        })
    }
}

impl<'a> Iterator for Splitter<'a> {
    type Item = Result<Cells<'a>, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            let line = self.line;
            match self.row() {
                Ok(cells) if cells.iter().all(|cell| is_blank(cell)) => {}
                Ok(cells) => return Some(Ok(Cells { line, cells })),
                Err(cause) => {
                    self.rest = "";
                    return Some(Err(Fault { line, cause }));
                }
            }
        }
        None
    }
}

/// Without spaces, invisible characters, and the NUL or Ctrl-Z with which old tools end a file.
pub(crate) fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || "\0\u{1A}\u{200B}\u{FEFF}".contains(c))
}

pub(crate) fn is_blank(cell: &str) -> bool {
    trim(cell).is_empty()
}
