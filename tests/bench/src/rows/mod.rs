//! The table of rows.

mod h223;
mod h245;
mod h248;

use crate::figure::Figure;

/// One kind of work, which can be asked for by name.
pub struct Row {
    pub name: &'static str,
    pub about: &'static str,
    pub measure: fn() -> anyhow::Result<Vec<Figure>>,
}

/// In the order in which they run.
pub const ROWS: &[Row] = &[h223::ROW, h245::ROW, h248::TEXT, h248::BER];
