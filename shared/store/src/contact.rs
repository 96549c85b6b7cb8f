//! Where a registered user is.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::connection::Connection;
use crate::schema::{Topic, revise};
use crate::value::{Row, Value};
use crate::{Error, Timestamp};

/// A row outlives its contacts, so that a controller which was cut off still learns of their end.
const KEEP_LAPSED: Duration = Duration::from_secs(24 * 3600);

/// One binding of a user (RFC 3261 10.3), shared among controllers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    /// The URI in the Contact header.
    pub uri: String,
    /// The transport over which it registered.
    pub transport: String,
    /// Where the REGISTER came from.
    pub address: SocketAddr,
    /// When the binding lapses.
    pub expires: Timestamp,
    /// When it last registered.
    pub refreshed: Timestamp,
    /// The controller that took the REGISTER.
    pub controller: String,
}

/// All the contacts of one user, as one controller saw them.
#[derive(Clone, PartialEq)]
pub(crate) struct Bindings {
    pub contacts: Vec<Contact>,
    pub saved: Timestamp,
    pub controller: String,
}

/// What has waited out an absent database does not replace what another controller saved later.
pub(crate) fn save(db: &Connection, users: &HashMap<String, Bindings>) -> Result<(), Error> {
    let sql =
        "INSERT INTO contacts (name, bindings, expires, saved, controller, revision) VALUES {}
        ON CONFLICT (name) DO UPDATE SET bindings = excluded.bindings, expires = excluded.expires,
            saved = excluded.saved, controller = excluded.controller, revision = excluded.revision
        WHERE contacts.saved <= excluded.saved OR contacts.controller = excluded.controller";
    revise(db, Topic::Contacts, |revision| {
        let rows = users.iter().map(|(user, bindings)| {
            let expiries = bindings.contacts.iter().map(|contact| contact.expires);
            [
                user.into(),
                Value::json(&bindings.contacts),
                expiries.fold(bindings.saved, Ord::max).into(),
                bindings.saved.into(),
                (&bindings.controller).into(),
                revision.into(),
            ]
        });
        db.run_each(sql, rows).map(drop)
    })
}

/// The users who changed after one revision and up to another, with their unexpired contacts.
pub(crate) fn changed(
    db: &Connection,
    after: i64,
    up_to: i64,
) -> Result<Vec<(String, Bindings)>, Error> {
    let sql = "SELECT name, bindings, saved, controller FROM contacts WHERE revision > $1 AND revision <= $2";
    let now = Timestamp::now();
    let user = |mut row: Row| {
        let (user, mut contacts) = (row.text(), row.json::<Vec<Contact>>());
        contacts.retain(|contact| contact.expires > now);
        (
            user,
            Bindings {
                contacts,
                saved: Timestamp(row.integer()),
                controller: row.text(),
            },
        )
    };
    Ok(db
        .run(sql, &[after.into(), up_to.into()])?
        .into_iter()
        .map(user)
        .collect())
}

pub(crate) fn purge(db: &Connection) -> Result<(), Error> {
    let limit = Timestamp::now().before(KEEP_LAPSED);
    db.run("DELETE FROM contacts WHERE expires < $1", &[limit.into()])
        .map(drop)
}
