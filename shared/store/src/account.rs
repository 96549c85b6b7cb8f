//! Who may register and call.

use std::fmt;

use md5::Md5;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Error;
use crate::connection::Connection;
use crate::schema::{Topic, revise};
use crate::value::{Row, Value};

/// The realm of digest authentication, unless another is set.
pub const DEFAULT_REALM: &str = "mn-gateway";

/// A user. The hashes are RFC 7616's HA1, which is enough to log in, so `Debug` leaves them out.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Account {
    /// The user part of the SIP address, and the name to log in with.
    pub name: String,
    /// The only realm in which the hashes hold.
    pub realm: String,
    /// HA1 under MD5, in lower-case hex.
    pub md5: String,
    /// HA1 under SHA-256, in lower-case hex.
    pub sha256: String,
    /// How many calls it may have at once.
    pub max_calls: Option<u32>,
}

impl Account {
    /// An account with this password, and no limit on calls.
    pub fn new(name: &str, realm: &str, password: &str) -> Self {
        let secret = format!("{name}:{realm}:{password}");
        Self {
            name: name.to_owned(),
            realm: realm.to_owned(),
            md5: hex::encode(Md5::digest(&secret)),
            sha256: hex::encode(Sha256::digest(&secret)),
            max_calls: None,
        }
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Account")
            .field("name", &self.name)
            .field("realm", &self.realm)
            .field("max_calls", &self.max_calls)
            .finish_non_exhaustive()
    }
}

pub(crate) fn list(db: &Connection) -> Result<Vec<Account>, Error> {
    let rows = db.run(
        "SELECT name, realm, md5, sha256, max_calls FROM accounts ORDER BY name",
        &[],
    )?;
    let account = |mut row: Row| Account {
        name: row.text(),
        realm: row.text(),
        md5: row.text(),
        sha256: row.text(),
        max_calls: row.optional_integer(),
    };
    Ok(rows.into_iter().map(account).collect())
}

/// Adds or replaces accounts, and says how many it replaced.
pub(crate) fn save(db: &Connection, accounts: &[Account]) -> Result<usize, Error> {
    let names = accounts.iter().map(|account| [Value::from(&account.name)]);
    let rows = accounts.iter().map(|account| {
        let texts = [&account.name, &account.realm, &account.md5, &account.sha256];
        texts
            .map(Value::from)
            .into_iter()
            .chain([Value::Integer(account.max_calls.map(i64::from))])
    });
    revise(db, Topic::Accounts, |_| {
        let replaced = db.run_each(
            "DELETE FROM accounts WHERE name IN ({}) RETURNING name",
            names,
        )?;
        db.run_each(
            "INSERT INTO accounts (name, realm, md5, sha256, max_calls) VALUES {}",
            rows,
        )?;
        Ok(replaced.len())
    })
}

/// Whether there was such an account.
pub(crate) fn remove(db: &Connection, name: &str) -> Result<bool, Error> {
    let sql = "DELETE FROM accounts WHERE name = $1 RETURNING name";
    revise(db, Topic::Accounts, |_| {
        Ok(!db.run(sql, &[name.into()])?.is_empty())
    })
}
