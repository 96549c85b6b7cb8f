//! Gateways that are to get no new calls.

use crate::Error;
use crate::connection::Connection;
use crate::schema::{Topic, revise};

pub(crate) fn list(db: &Connection) -> Result<Vec<String>, Error> {
    let rows = db.run("SELECT name FROM drained ORDER BY name", &[])?;
    Ok(rows.into_iter().map(|mut row| row.text()).collect())
}

/// Whether this changed anything.
pub(crate) fn set(db: &Connection, name: &str, is_drained: bool) -> Result<bool, Error> {
    let sql = match is_drained {
        true => "INSERT INTO drained VALUES ($1) ON CONFLICT DO NOTHING RETURNING name",
        false => "DELETE FROM drained WHERE name = $1 RETURNING name",
    };
    revise(db, Topic::Drained, |_| {
        Ok(!db.run(sql, &[name.into()])?.is_empty())
    })
}
