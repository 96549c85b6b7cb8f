//! One row, read by the names of its columns.

use crate::cells::{Cells, trim};
use crate::header::Column;
use crate::number::{Marks, is_digits, is_mangled};
use crate::writer::needs_guard;

/// A row below the header. An error is a sentence that names the column, the value and the fix.
pub struct Row<'a> {
    pub(crate) cells: &'a Cells<'a>,
    pub(crate) columns: &'a [Column],
    pub(crate) places: &'a [Option<usize>],
    pub(crate) marks: Marks,
}

impl Row<'_> {
    /// The line on which the row starts, counted from 1.
    pub fn line(&self) -> usize {
        self.cells.line
    }

    /// The cell exactly as saved; empty if there is none.
    pub fn exact(&self, column: &str) -> &str {
        let index = self.columns.iter().position(|known| known.name == column);
        let cell = index.and_then(|index| self.cells.cells.get(self.places[index]?));
        cell.map_or("", |cell| cell)
    }

    /// The cell without outer spaces, and without the `'` or `="..."` that keeps it text.
    pub fn text(&self, column: &str) -> &str {
        let cell = trim(self.exact(column));
        let guarded = cell
            .strip_prefix('\'')
            .filter(|rest| needs_guard(rest) || is_digits(rest));
        guarded
            .or_else(|| cell.strip_prefix("=\"")?.strip_suffix('"'))
            .unwrap_or(cell)
    }

    /// As [`Row::text`], but refuses a long number that a spreadsheet has rounded, such as `4.4E+11`.
    pub fn identifier(&self, column: &str) -> Result<&str, String> {
        let text = self.text(column);
        match is_mangled(text) {
            true => Err(self.fault(
                column,
                "was rounded by a spreadsheet; format the column as text and enter it again",
            )),
            false => Ok(text),
        }
    }

    /// A telephone number: digits and perhaps a leading `+`, less spaces, hyphens and brackets.
    pub fn digits(&self, column: &str) -> Result<String, String> {
        let mut number = self.identifier(column)?.to_owned();
        number.retain(|c| !c.is_whitespace() && !"-()".contains(c));
        let digits = number.strip_prefix('+').unwrap_or(&number);
        match is_digits(digits) && digits.is_empty() == self.text(column).is_empty() {
            true => Ok(number),
            false => Err(self.fault(column, "is not a telephone number; write digits only")),
        }
    }

    /// The exact number times 10 to the power of `places`, or `None` for an empty cell.
    pub fn decimal(&self, column: &str, places: u32) -> Result<Option<i64>, String> {
        match self.text(column) {
            "" => Ok(None),
            text => self
                .marks
                .scaled(text, places)
                .map(Some)
                .map_err(|cause| self.fault(column, &cause)),
        }
    }

    /// A whole number, which may be written `60.0`, or `None` for an empty cell.
    pub fn whole<T: TryFrom<i64>>(&self, column: &str) -> Result<Option<T>, String> {
        // Without the file's marks, 1.000 is refused rather than taken for 1.
        let plain = Row {
            marks: Marks::default(),
            ..*self
        };
        let value = plain.decimal(column, 0)?.map(T::try_from).transpose();
        value.map_err(|_| self.fault(column, "is out of range"))
    }

    /// A sentence about a cell, such as `price "x" is not a number`.
    pub fn fault(&self, column: &str, cause: &str) -> String {
        let value: String = self.text(column).chars().take(40).collect();
        format!("{column} {value:?} {cause}")
    }

    pub(crate) fn check_required(&self) -> Result<(), String> {
        let mut required = self.columns.iter().filter(|column| column.is_required);
        match required.find(|column| self.text(column.name).is_empty()) {
            Some(column) => Err(format!("{} is empty", column.name)),
            None => Ok(()),
        }
    }
}
