//! Finding the header row, and with it the separator.

use crate::Fault;
use crate::cells::{Cells, Splitter, is_blank};

/// How many lines of titles and notes may stand above the header. Empty rows do not count.
const MAX_TITLE_LINES: usize = 50;

/// A column that is looked for. Letter case, spaces and punctuation in a heading do not count.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub(crate) name: &'static str,
    aliases: &'static [&'static str],
    pub(crate) is_required: bool,
    pub(crate) is_decimal: bool,
}

impl Column {
    /// A column that the header must have, and every row must fill.
    pub const fn required(name: &'static str) -> Self {
        Self {
            name,
            aliases: &[],
            is_required: true,
            is_decimal: false,
        }
    }

    /// A column whose cells read as empty when it is absent.
    pub const fn optional(name: &'static str) -> Self {
        Self {
            is_required: false,
            ..Self::required(name)
        }
    }

    /// Other headings that mean the same.
    pub const fn or(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    /// Marks a column of decimal numbers, whose cells together settle what `1,234` means.
    pub const fn decimal(self) -> Self {
        Self {
            is_decimal: true,
            ..self
        }
    }

    fn is_headed(&self, folded: &str) -> bool {
        fold(self.name) == folded || self.aliases.iter().any(|alias| fold(alias) == folded)
    }
}

fn fold(heading: &str) -> String {
    let letters = heading.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// Where the columns are.
pub(crate) struct Header<'a> {
    /// For each column that was asked for, the index of its cell.
    pub places: Vec<Option<usize>>,
    pub headings: Cells<'a>,
    /// The rows below.
    pub body: Splitter<'a>,
}

impl<'a> Header<'a> {
    /// The first row that has every required column, under the separator that finds most columns.
    pub fn find(text: &'a str, columns: &[Column]) -> Result<Self, Fault> {
        let mut separators = vec![',', ';', '\t', '|'];
        let mut nearest: Option<Self> = None;
        let (mut offset, mut tried) = (0, 0);
        for (index, line) in text.split_inclusive('\n').enumerate() {
            let rest = &text[offset..];
            offset += line.len();
            // A splitter would pass over all the empty rows below as well, and again from each.
            if line
                .split(|c| c == '"' || separators.contains(&c))
                .all(is_blank)
            {
                continue;
            }
            tried += 1;
            if tried > MAX_TITLE_LINES {
                break;
            }
            if let Some(separator) = declared_separator(line) {
                separators = vec![separator];
                continue;
            }
            let candidates = separators.iter().rev().filter_map(|&separator| {
                Self::at(Splitter::new(rest, index + 1, separator), columns)
            });
            let Some(best) = candidates.max_by_key(Self::found) else {
                continue;
            };
            if best.found() > 0 && best.missing(columns).is_empty() {
                return best.without_repeats(columns);
            }
            if best.found() > nearest.as_ref().map_or(0, Self::found) {
                nearest = Some(best);
            }
        }
        Err(match nearest {
            Some(header) => Fault {
                line: header.headings.line,
                cause: format!(
                    "the header has no column {}",
                    header.missing(columns).join(" or ")
                ),
            },
            None => {
                let names: Vec<_> = columns.iter().map(|column| column.name).collect();
                let cause = format!(
                    "there is no header row; add one, such as {}",
                    names.join(",")
                );
                Fault { line: 1, cause }
            }
        })
    }

    fn at(mut body: Splitter<'a>, columns: &[Column]) -> Option<Self> {
        let headings = body.next()?.ok()?;
        let folded: Vec<_> = headings.cells.iter().map(|cell| fold(cell)).collect();
        let place = |column: &Column| folded.iter().position(|cell| column.is_headed(cell));
        Some(Self {
            places: columns.iter().map(place).collect(),
            headings,
            body,
        })
    }

    fn found(&self) -> usize {
        self.places.iter().flatten().count()
    }

    fn missing(&self, columns: &[Column]) -> Vec<&'static str> {
        let pairs = columns.iter().zip(&self.places);
        pairs
            .filter(|(column, place)| column.is_required && place.is_none())
            .map(|(column, _)| column.name)
            .collect()
    }

    fn without_repeats(self, columns: &[Column]) -> Result<Self, Fault> {
        for column in columns {
            let cells = self.headings.cells.iter();
            let mut same = cells.filter(|cell| column.is_headed(&fold(cell)));
            if let (Some(first), Some(second)) = (same.next(), same.next()) {
                let cause = format!(
                    "both {first:?} and {second:?} could be the column {}; rename one",
                    column.name
                );
                return Err(Fault {
                    line: self.headings.line,
                    cause,
                });
            }
        }
        Ok(self)
    }
}

/// Excel's `sep=;` line.
fn declared_separator(line: &str) -> Option<char> {
    let (key, value) = line.trim_start_matches('"').split_once('=')?;
    let separator = value.chars().next().filter(|c| !"\n\"".contains(*c))?;
    key.eq_ignore_ascii_case("sep").then_some(separator)
}
