//! The one thread of a controller that talks to the database.

use std::collections::HashMap;
use std::sync::mpsc::Sender;
use std::thread;
use std::time::{Duration, Instant};

use super::lists::Lists;
use super::{HEARTBEAT, Shared, Update};
use crate::connection::{Connection, Patience, ROWS_AT_ONCE};
use crate::journal::Batch;
use crate::schema::{Revisions, Topic};
use crate::{Database, Entry, Error, OpenCall, Trouble, account, calls, contact, drained};

const START: Duration = Duration::from_secs(2);
const PATIENCE: Patience = Patience {
    statement: Duration::from_secs(5),
    deadline: None,
};
const RECONNECT: Duration = Duration::from_millis(500);
const POLL: Duration = Duration::from_millis(200);
/// Entries gather for this long, so that a busy controller commits many at once.
const GATHER: Duration = Duration::from_millis(20);
const RECONCILE: Duration = Duration::from_secs(60);

pub(super) struct Courier<'a> {
    shared: &'a Shared,
    database: Database,
    lists: Lists,
    /// What `lists` was read at, on this connection.
    revisions: Revisions,
    /// The revision up to which contacts have been delivered.
    contacts_seen: Option<i64>,
    last_beat: Option<Instant>,
    last_reconciled: Option<Instant>,
    /// The last error that was logged, so that an outage is one line.
    complaint: Option<String>,
}

/// Whether a period is over, in which case the next begins.
fn is_due(last: &mut Option<Instant>, period: Duration) -> bool {
    let is_due = last.is_none_or(|last| last.elapsed() >= period);
    if is_due {
        *last = Some(Instant::now());
    }
    is_due
}

impl<'a> Courier<'a> {
    /// Reports the calls to resume, or why the controller must not start, and then works.
    pub fn run(
        shared: &'a Shared,
        database: Database,
        report: Sender<Result<Vec<OpenCall>, Error>>,
    ) {
        let mut courier = Self {
            shared,
            database,
            lists: Lists::load(&shared.journal.beside("accounts")),
            revisions: Revisions::default(),
            contacts_seen: None,
            last_beat: None,
            last_reconciled: None,
            complaint: None,
        };
        let mut connection = match courier.greet() {
            Ok(db) => Some(db),
            Err(
                error @ Error::Database {
                    trouble: Trouble::Away,
                    ..
                },
            ) => {
                courier.lose(&error);
                None
            }
            Err(error) => return report.send(Err(error)).unwrap_or_default(),
        };
        shared.notify(Update::Accounts(courier.lists.accounts.clone()));
        shared.notify(Update::Drained(courier.lists.drained.clone()));
        let mut calls = shared.journal.open_calls();
        calls.retain(|call| call.record.controller == shared.controller);
        let _ = report.send(Ok(calls));

        while !shared.is_stopped() {
            let db = connection
                .take()
                .map_or_else(|| Connection::open(&courier.database, PATIENCE), Ok);
            if let Err(error) = db.and_then(|db| courier.serve(&db)) {
                courier.lose(&error);
                thread::sleep(RECONNECT);
            }
        }
    }

    fn greet(&mut self) -> Result<Connection, Error> {
        let deadline = Some(Instant::now() + START);
        let mut db = Connection::open(
            &self.database,
            Patience {
                deadline,
                ..PATIENCE
            },
        )?;
        self.refresh_lists(&db)?;
        self.forget_gone(&db)?;
        db.patience = PATIENCE;
        self.shared.inbox().is_reachable = true;
        Ok(db)
    }

    fn lose(&mut self, error: &Error) {
        let complaint = Some(error.to_string());
        if self.complaint != complaint {
            tracing::warn!("{error}; call records wait in the journal");
            self.complaint = complaint;
        }
        (self.revisions, self.last_beat, self.last_reconciled) = Default::default();
        let mut inbox = self.shared.inbox();
        inbox.is_reachable = false;
        let claims = std::mem::take(&mut inbox.claims);
        drop(inbox);
        for gateway in claims {
            self.shared.notify(Update::Claimed {
                gateway,
                calls: None,
            });
        }
    }

    fn serve(&mut self, db: &Connection) -> Result<(), Error> {
        while !self.shared.is_stopped() {
            // Reading comes first: it works even while an import holds up SQLite's writers.
            self.refresh_lists(db)?
                .into_iter()
                .for_each(|update| self.shared.notify(update));
            self.receive_contacts(db)?;
            if is_due(&mut self.last_reconciled, RECONCILE) {
                self.forget_gone(db)?;
                calls::mark_lost(db, &self.shared.controller, |id| {
                    self.shared.journal.is_unknown(id)
                })?;
                contact::purge(db)?;
            }
            if is_due(&mut self.last_beat, HEARTBEAT) {
                calls::beat(db, &self.shared.controller)?;
            }
            let is_busy = self.send_entries(db)? | self.send_contacts(db)?;
            self.shared.inbox().is_reachable = true;
            if self.complaint.take().is_some() {
                tracing::info!(database = db.name, "the database is back");
            }
            self.answer_claims(db)?;
            if !is_busy {
                thread::sleep(GATHER);
                if self.shared.journal.load().0 == 0 {
                    thread::park_timeout(POLL - GATHER);
                }
            }
        }
        Ok(())
    }

    fn forget_gone(&self, db: &Connection) -> Result<(), Error> {
        let journal = &self.shared.journal;
        journal.forget(&calls::gone(
            db,
            &self.shared.controller,
            &journal.open_ids(),
        )?);
        Ok(())
    }

    fn refresh_lists(&mut self, db: &Connection) -> Result<Vec<Update>, Error> {
        let revisions = Revisions::read(db)?;
        let has_moved = |topic| revisions.of(topic) != self.revisions.of(topic);
        let accounts = has_moved(Topic::Accounts)
            .then(|| account::list(db))
            .transpose()?;
        let drained = has_moved(Topic::Drained)
            .then(|| drained::list(db))
            .transpose()?;
        self.revisions = revisions;
        let mut updates = Vec::new();
        if let Some(accounts) = accounts.filter(|accounts| *accounts != self.lists.accounts) {
            updates.push(Update::Accounts(accounts.clone()));
            self.lists.accounts = accounts;
        }
        if let Some(drained) = drained.filter(|drained| *drained != self.lists.drained) {
            updates.push(Update::Drained(drained.clone()));
            self.lists.drained = drained;
        }
        if !updates.is_empty() {
            self.lists.save(&self.shared.journal.beside("accounts"));
        }
        Ok(updates)
    }

    fn receive_contacts(&mut self, db: &Connection) -> Result<(), Error> {
        let revision = self.revisions.of(Topic::Contacts).unwrap_or(0);
        // The revision goes back when the database is restored from a backup.
        let seen = self.contacts_seen.filter(|&seen| seen <= revision);
        if seen == Some(revision) {
            return Ok(());
        }
        for (user, theirs) in contact::changed(db, seen.unwrap_or(0), revision)? {
            let is_news = match seen {
                Some(_) => theirs.controller != self.shared.controller,
                None => !theirs.contacts.is_empty(),
            };
            let ours = self
                .shared
                .inbox()
                .contacts
                .get(&user)
                .map(|ours| ours.saved);
            if is_news && ours < Some(theirs.saved) {
                self.shared.notify(Update::Contacts {
                    user,
                    contacts: theirs.contacts,
                });
            }
        }
        self.contacts_seen = Some(revision);
        Ok(())
    }

    /// Whether more are waiting.
    fn send_contacts(&self, db: &Connection) -> Result<bool, Error> {
        let inbox = self.shared.inbox();
        let users = inbox.contacts.iter().take(ROWS_AT_ONCE);
        let users: HashMap<_, _> = users
            .map(|(user, bindings)| (user.clone(), bindings.clone()))
            .collect();
        drop(inbox);
        if !users.is_empty() {
            contact::save(db, &users)?;
            let unsaved = &mut self.shared.inbox().contacts;
            for (user, saved) in &users {
                if unsaved.get(user) == Some(saved) {
                    unsaved.remove(user);
                }
            }
        }
        Ok(users.len() == ROWS_AT_ONCE)
    }

    /// Whether more are waiting.
    fn send_entries(&self, db: &Connection) -> Result<bool, Error> {
        let mut batch = self.shared.journal.next_batch()?;
        if !self.try_apply(db, &batch.entries)? {
            self.sift(db, &mut batch)?;
        }
        self.shared.journal.acknowledge(&batch);
        Ok(self.shared.journal.load().0 >= ROWS_AT_ONCE)
    }

    /// False if the database will never take one of the entries.
    fn try_apply(&self, db: &Connection, entries: &[Entry]) -> Result<bool, Error> {
        match calls::apply(db, entries) {
            Ok(gone) => self.shared.journal.forget(&gone),
            Err(
                error @ Error::Database {
                    trouble: Trouble::Values,
                    ..
                },
            ) => {
                tracing::error!("{error}");
                return Ok(false);
            }
            Err(error) => return Err(error),
        }
        Ok(true)
    }

    /// Applies the entries one by one, so that a bad one does not hold up the rest.
    fn sift(&self, db: &Connection, batch: &mut Batch) -> Result<(), Error> {
        let mut index = 0;
        while let Some(entry) = batch.entries.get(index..=index) {
            match self.try_apply(db, entry)? {
                true => index += 1,
                false => batch.reject(index),
            }
        }
        Ok(())
    }

    fn answer_claims(&self, db: &Connection) -> Result<(), Error> {
        let Shared {
            controller,
            journal,
            ..
        } = self.shared;
        // A claim leaves the inbox only with its answer, so that a failure answers it too.
        let waiting = self.shared.inbox().claims.clone();
        for gateway in waiting {
            let mut calls = calls::claim(db, controller, &gateway, |id| journal.is_unknown(id))?;
            calls.sort_by_key(|call| call.record.started);
            if self.shared.is_stopped() {
                break;
            }
            for OpenCall { record, resume, .. } in calls.iter().cloned() {
                journal.write(Entry::Open { record, resume });
            }
            self.shared.inbox().claims.remove(0);
            self.shared.notify(Update::Claimed {
                gateway,
                calls: Some(calls),
            });
        }
        Ok(())
    }
}
