//! The overview for a terminal.

use std::fmt;

use super::{Overview, printable};

/// In characters. A longer cell is cut.
const MAX_WIDTH: usize = 48;

impl fmt::Display for Overview {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "mgc {}\n{}",
            printable(&self.controller),
            printable(&self.summary())
        )?;
        for table in self.tables() {
            writeln!(f, "\n{}", table.title())?;
            let head = Vec::from_iter(table.columns.iter().map(|it| it.to_uppercase()));
            let rows = || [&head].into_iter().chain(&table.rows);
            let widths = Vec::from_iter((0..head.len()).map(|column| {
                let widest = rows().map(|row| row[column].chars().count()).max();
                widest.unwrap_or(0).min(MAX_WIDTH)
            }));
            for row in rows().filter(|_| !table.rows.is_empty()) {
                let cell = |(text, &width): (&String, &usize)| {
                    format!("{:width$.width$}  ", printable(text))
                };
                writeln!(
                    f,
                    "{}",
                    String::from_iter(row.iter().zip(&widths).map(cell)).trim_end()
                )?;
            }
        }
        Ok(())
    }
}
