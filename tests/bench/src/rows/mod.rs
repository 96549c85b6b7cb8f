//! The table of rows.

mod calls;
mod h223;
mod h245;
mod h248;
mod relay;
mod scale;
mod transactions;

use crate::figure::Figure;

/// One kind of work, which can be asked for by name.
pub struct Row {
    pub name: &'static str,
    pub about: &'static str,
    pub measure: fn() -> anyhow::Result<Vec<Figure>>,
}

/// In the order in which they run.
pub const ROWS: &[Row] = &[
    h223::ROW,
    h245::ROW,
    h248::TEXT,
    h248::BER,
    relay::ROW,
    calls::PASSED,
    calls::TRANSCODED,
    transactions::ROW,
    relay::IDLE,
];

/// They take many minutes each, and run only when they are named.
pub const LONG_ROWS: &[Row] = &[scale::CROWD, scale::MARATHON, scale::LOAD, scale::OVERLOAD];
