//! `mgc rate`.

use std::path::PathBuf;

use sheet::{Cell, Column, Row};

use super::{Console, read_unique};
use crate::Error;
use crate::rate::{self, ANY, MAX_PREFIX_DIGITS, Money, Rate};

const DEFAULT_INCREMENT: u32 = 60;
const MAX_INCREMENT: u32 = 86_400;
const MAX_MONEY: i64 = 1_000_000_000_000;

const HEADINGS: [&str; 6] = [
    "prefix",
    "price",
    "fee",
    "first_increment",
    "increment",
    "currency",
];
const COLUMNS: [Column; 6] = [
    Column::required("prefix").or(&["code", "dial code", "dialling code", "dialing code"]),
    Column::required("price")
        .or(&[
            "rate",
            "price per minute",
            "rate per minute",
            "per minute",
            "price/min",
            "rate/min",
            "cost",
        ])
        .decimal(),
    Column::optional("fee")
        .or(&[
            "connection fee",
            "connect fee",
            "connection charge",
            "setup fee",
            "setup",
        ])
        .decimal(),
    Column::optional("first_increment").or(&[
        "first",
        "initial",
        "initial increment",
        "first interval",
    ]),
    Column::optional("increment").or(&[
        "further increment",
        "next increment",
        "billing increment",
        "increments",
        "next interval",
    ]),
    Column::optional("currency"),
];

/// `mgc rate`.
#[derive(Clone, Debug, clap::Subcommand)]
pub enum RateCommand {
    /// Replace the whole rate table with a CSV file
    Import {
        /// With the columns prefix, price and, if wanted, fee, first_increment, increment, currency
        file: PathBuf,
    },
    /// List the rate table as CSV
    List,
}

impl RateCommand {
    pub(super) fn run(self, console: &mut Console) -> Result<(), Error> {
        match self {
            Self::Import { file } => {
                let mut unused = HEADINGS.to_vec();
                let rates = read_unique(
                    &file,
                    &COLUMNS,
                    |rate: &Rate| &rate.prefix,
                    |row| {
                        unused.retain(|column| row.text(column).is_empty());
                        from_row(row)
                    },
                )?;
                rate::replace(&console.connect()?, &rates)?;
                console.say(&format!("rates imported: {}", rates.len()))?;
                if !unused.is_empty() {
                    // A heading that was not recognised shows here.
                    console.say(&format!(
                        "not in the file, so left at the default: {}",
                        unused.join(", ")
                    ))?;
                }
                Ok(())
            }
            Self::List => {
                let rows = rate::list(&console.connect()?)?.into_iter().map(|rate| {
                    [
                        Cell::Text(rate.prefix),
                        Cell::value(rate.price),
                        Cell::value(rate.fee),
                        Cell::value(rate.first_increment),
                        Cell::value(rate.increment),
                        Cell::Text(rate.currency),
                    ]
                });
                console.table(&HEADINGS, rows)
            }
        }
    }
}

fn from_row(row: &Row) -> Result<Rate, String> {
    let prefix = match row.text("prefix") {
        ANY => ANY.to_owned(),
        _ => row.digits("prefix")?.replace('+', ""),
    };
    if prefix.len() > MAX_PREFIX_DIGITS {
        return Err(row.fault(
            "prefix",
            &format!("has more than {MAX_PREFIX_DIGITS} digits"),
        ));
    }
    let currency = row.text("currency").to_ascii_uppercase();
    if !currency.is_empty()
        && (currency.len() != 3 || !currency.bytes().all(|octet| octet.is_ascii_uppercase()))
    {
        return Err(row.fault("currency", "is not a code of three letters, such as EUR"));
    }
    let (first, further) = (seconds(row, "first_increment")?, seconds(row, "increment")?);
    let increment = further.or(first).unwrap_or(DEFAULT_INCREMENT);
    Ok(Rate {
        prefix,
        price: money(row, "price")?,
        fee: money(row, "fee")?,
        first_increment: first.unwrap_or(increment),
        increment,
        currency,
    })
}

fn money(row: &Row, column: &str) -> Result<Money, String> {
    match row.decimal(column, Money::PLACES)?.unwrap_or(0) {
        amount @ 0..=MAX_MONEY => Ok(Money(amount)),
        _ => Err(row.fault(column, "is not between 0 and 1000000")),
    }
}

fn seconds(row: &Row, column: &str) -> Result<Option<u32>, String> {
    match row.whole(column)? {
        seconds @ (None | Some(1..=MAX_INCREMENT)) => Ok(seconds),
        _ => Err(row.fault(
            column,
            &format!("is not between 1 and {MAX_INCREMENT} seconds"),
        )),
    }
}
