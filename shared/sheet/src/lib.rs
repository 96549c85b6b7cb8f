//! CSV as spreadsheets save it, and CSV that they open safely.
//!
//! [`read`] hands each [`Row`] of a file to a function, and gives either every result or every bad
//! line. [`Writer`] writes cells so that text stays text.
//!
//! ```
//! use sheet::Column;
//!
//! let columns = [
//!     Column::required("prefix").or(&["code"]),
//!     Column::optional("price").decimal(),
//! ];
//! let file = b"Rates for May\r\n\r\nCode;Price\r\n+44;0,05\r\n";
//! let rates = sheet::parse(file, "rates.csv", &columns, |row| {
//!     Ok((row.digits("prefix")?, row.decimal("price", 2)?))
//! })?;
//! assert_eq!(rates, [("+44".to_owned(), Some(5))]);
//! # Ok::<(), sheet::Error>(())
//! ```

mod cells;
mod file;
mod header;
mod number;
mod row;
mod writer;

pub use file::{Error, Fault, MAX_FAULTS, MAX_FILE_OCTETS, parse, read};
pub use header::Column;
pub use row::Row;
pub use writer::{Cell, Writer};
