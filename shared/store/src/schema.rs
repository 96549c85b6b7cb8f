//! The version of the schema, and the counters that say what has changed.

use std::collections::HashMap;

use crate::Error;
use crate::connection::Connection;

/// Entry N takes the schema from version N to N + 1. One that is released never changes.
const MIGRATIONS: [&str; 1] = [include_str!("../migrations/1.sql")];
/// "mn-store", as the key of PostgreSQL's advisory lock.
const LOCK: i64 = i64::from_be_bytes(*b"mn-store");

/// A row of `revisions`.
#[derive(Clone, Copy)]
pub(crate) enum Topic {
    Schema,
    Accounts,
    Drained,
    Contacts,
    Rates,
}

impl Topic {
    fn name(self) -> &'static str {
        match self {
            Self::Schema => "schema",
            Self::Accounts => "accounts",
            Self::Drained => "drained",
            Self::Contacts => "contacts",
            Self::Rates => "rates",
        }
    }
}

/// Every counter at one moment.
#[derive(Default)]
pub(crate) struct Revisions(HashMap<String, i64>);

impl Revisions {
    /// Fails if a later release has migrated the database, even while this one runs.
    pub fn read(db: &Connection) -> Result<Self, Error> {
        let rows = db.run("SELECT topic, revision FROM revisions", &[])?;
        let revisions = Self(
            rows.into_iter()
                .map(|mut row| (row.text(), row.integer()))
                .collect(),
        );
        let known = MIGRATIONS.len() as i64;
        match revisions.of(Topic::Schema) {
            Some(found) if found > known => Err(Error::Newer {
                what: format!("the database {}", db.name),
                found,
                known,
            }),
            _ => Ok(revisions),
        }
    }

    pub fn of(&self, topic: Topic) -> Option<i64> {
        self.0.get(topic.name()).copied()
    }
}

/// Changes a watched table in one transaction, and gives `work` the new revision.
///
/// The counter's row stays locked until the end, so revisions become visible in their order.
pub(crate) fn revise<T>(
    db: &Connection,
    topic: Topic,
    work: impl FnOnce(i64) -> Result<T, Error>,
) -> Result<T, Error> {
    db.transaction(|| work(advance(db, topic)?))
}

fn advance(db: &Connection, topic: Topic) -> Result<i64, Error> {
    let sql = "UPDATE revisions SET revision = revision + 1 WHERE topic = $1 RETURNING revision";
    Ok(db
        .run(sql, &[topic.name().into()])?
        .pop()
        .map_or(0, |mut row| row.integer()))
}

fn version(db: &Connection) -> Result<usize, Error> {
    let find_table = match db.is_postgres() {
        true => {
            "SELECT tablename::text FROM pg_tables WHERE tablename = 'revisions' AND schemaname = ANY (current_schemas(false))"
        }
        false => "SELECT name FROM sqlite_master WHERE name = 'revisions'",
    };
    if db.run(find_table, &[])?.is_empty() {
        return Ok(0);
    }
    let version = Revisions::read(db)?.of(Topic::Schema);
    Ok(version
        .and_then(|version| version.try_into().ok())
        .unwrap_or(0))
}

pub(crate) fn migrate(db: &Connection) -> Result<(), Error> {
    if version(db)? == MIGRATIONS.len() {
        return Ok(());
    }
    db.transaction(|| {
        if db.is_postgres() {
            db.script(&format!("SELECT pg_advisory_xact_lock({LOCK})"))?;
        }
        // Another process may have done the work while this one waited for the lock.
        for migration in MIGRATIONS.iter().skip(version(db)?) {
            match db.is_postgres() {
                // Then text sorts as it does in SQLite, whatever the server's locale.
                true => db.script(&migration.replace(" TEXT", " TEXT COLLATE \"C\""))?,
                false => db.script(migration)?,
            }
            advance(db, Topic::Schema)?;
        }
        Ok(())
    })
}
