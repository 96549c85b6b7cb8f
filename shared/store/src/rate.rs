//! Prices, and what a call costs.

use std::collections::{BTreeSet, HashMap};
use std::fmt;

use crate::connection::Connection;
use crate::schema::{Topic, revise};
use crate::value::{Row, Value};
use crate::{Error, Record};

/// E.164 has 15 digits; the rest is room for a carrier's own prefixes.
pub(crate) const MAX_PREFIX_DIGITS: usize = 24;
/// The prefix of the rate for every callee that has no other.
pub(crate) const ANY: &str = "*";
const COLUMNS: &str = "prefix, price, fee, first_increment, increment, currency";

/// Millionths of a currency, never negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Money(pub i64);

impl Money {
    pub const PLACES: u32 = 6;
}

impl fmt::Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:06}", self.0 / 1_000_000, self.0 % 1_000_000)
    }
}

/// One row of the rate table. Increments are in seconds.
#[derive(Clone, Debug)]
pub(crate) struct Rate {
    pub prefix: String,
    /// For a minute.
    pub price: Money,
    pub fee: Money,
    pub first_increment: u32,
    pub increment: u32,
    pub currency: String,
}

/// What one call costs, and why.
pub(crate) struct Charge {
    pub prefix: String,
    pub billed_seconds: i64,
    pub amount: Money,
    pub currency: String,
}

impl Rate {
    /// Every increment that was begun is paid for. The one division rounds half up.
    fn charge(&self, duration_ms: u64) -> Charge {
        let (first, increment) = (
            u128::from(self.first_increment),
            u128::from(self.increment.max(1)),
        );
        let beyond = u128::from(duration_ms).div_ceil(1000).saturating_sub(first);
        let seconds = first + beyond.next_multiple_of(increment);
        let [price, fee] = [self.price, self.fee].map(|money| u128::from(money.0.unsigned_abs()));
        Charge {
            prefix: self.prefix.clone(),
            billed_seconds: seconds.try_into().unwrap_or(i64::MAX),
            amount: Money(
                (fee + (price * seconds + 30) / 60)
                    .try_into()
                    .unwrap_or(i64::MAX),
            ),
            currency: self.currency.clone(),
        }
    }

    fn from_row(mut row: Row) -> Self {
        Self {
            prefix: row.text(),
            price: Money(row.integer()),
            fee: Money(row.integer()),
            first_increment: row.integer(),
            increment: row.integer(),
            currency: row.text(),
        }
    }
}

/// Longest first.
fn prefixes(callee: &str) -> impl Iterator<Item = &str> {
    let number = callee.strip_prefix('+').unwrap_or(callee);
    let digits = number
        .bytes()
        .take(MAX_PREFIX_DIGITS)
        .take_while(u8::is_ascii_digit)
        .count();
    (1..=digits)
        .rev()
        .map(move |length| &number[..length])
        .chain([ANY])
}

/// The part of the rate table that some calls need.
pub(crate) struct Tariff(HashMap<String, Rate>);

impl Tariff {
    /// Reads in one statement, so that it never mixes the tables before and after an import.
    pub fn covering<'a>(
        db: &Connection,
        records: impl Iterator<Item = &'a Record>,
    ) -> Result<Self, Error> {
        let answered = records.filter(|record| record.answered.is_some());
        let wanted: BTreeSet<_> = answered
            .flat_map(|record| prefixes(&record.callee))
            .collect();
        let list = (!wanted.is_empty()).then(|| wanted.into_iter().map(Value::from));
        let rows = db.run_each(
            &format!("SELECT {COLUMNS} FROM rates WHERE prefix IN {{}}"),
            list,
        )?;
        Ok(Self(
            rows.into_iter()
                .map(Rate::from_row)
                .map(|rate| (rate.prefix.clone(), rate))
                .collect(),
        ))
    }

    /// `None` for a call that was not answered, or that has no rate.
    pub fn charge(&self, record: &Record) -> Option<Charge> {
        let rate = prefixes(&record.callee).find_map(|prefix| self.0.get(prefix))?;
        Some(rate.charge(record.duration_ms()?.unsigned_abs()))
    }
}

pub(crate) fn list(db: &Connection) -> Result<Vec<Rate>, Error> {
    let rows = db.run(&format!("SELECT {COLUMNS} FROM rates ORDER BY prefix"), &[])?;
    Ok(rows.into_iter().map(Rate::from_row).collect())
}

pub(crate) fn replace(db: &Connection, rates: &[Rate]) -> Result<(), Error> {
    let rows = rates.iter().map(|rate| {
        [
            Value::from(&rate.prefix),
            rate.price.0.into(),
            rate.fee.0.into(),
            i64::from(rate.first_increment).into(),
            i64::from(rate.increment).into(),
            (&rate.currency).into(),
        ]
    });
    revise(db, Topic::Rates, |_| {
        db.script("DELETE FROM rates")?;
        db.run_each(&format!("INSERT INTO rates ({COLUMNS}) VALUES {{}}"), rows)
            .map(drop)
    })
}
