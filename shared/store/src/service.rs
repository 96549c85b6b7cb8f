//! The store as a running controller sees it.

mod courier;
mod lists;

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use self::courier::Courier;
use crate::contact::Bindings;
use crate::journal::Journal;
use crate::value::MAX_KEY_OCTETS;
use crate::{Account, Contact, Database, Entry, Error, OpenCall, Timestamp};

const HEARTBEAT: Duration = Duration::from_secs(1);
const SYNC: Duration = Duration::from_millis(100);
/// Beyond this many unanswered claims, one is answered with `None`.
const MAX_CLAIMS: usize = 4096;
/// Beyond this many users whose contacts wait for the database, another's are not shared.
const MAX_UNSAVED_USERS: usize = 100_000;

/// What [`Service::start`] needs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// Where the records end up.
    pub database: Database,
    /// The same after a restart, and different for each controller that shares the database.
    pub controller: String,
    /// By default `CONTROLLER.journal`, beside an SQLite file or in the working directory.
    pub journal: Option<PathBuf>,
}

impl Options {
    fn journal_path(&self) -> PathBuf {
        let escape = |octet: u8| match octet.is_ascii_alphanumeric() || b"-_.".contains(&octet) {
            true => char::from(octet).to_string(),
            false => format!("%{octet:02X}"),
        };
        let name = self.controller.bytes().map(escape).collect::<String>() + ".journal";
        match (&self.journal, &self.database) {
            (Some(path), _) => path.clone(),
            (None, Database::Sqlite(path)) => path.with_file_name(name),
            (None, Database::Postgres(_)) => name.into(),
        }
    }
}

/// News from the database.
#[derive(Clone, Debug, PartialEq)]
pub enum Update {
    /// Every account.
    Accounts(Vec<Account>),
    /// Every drained gateway.
    Drained(Vec<String>),
    /// All the unexpired contacts of one user.
    Contacts {
        /// Whose they are.
        user: String,
        /// Empty if the user has left.
        contacts: Vec<Contact>,
    },
    /// The answer to [`Service::claim`].
    Claimed {
        /// As it was asked.
        gateway: String,
        /// Now this controller's, and in its journal: each needs a Close in the end. `None` if the
        /// database is away; then claim again later.
        calls: Option<Vec<OpenCall>>,
    },
}

/// How the store is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Health {
    /// The last exchange with the database worked.
    pub is_reachable: bool,
    /// Entries that are not yet in the database.
    pub backlog: usize,
    /// The journal is at its bound or cannot be written, so new calls should be refused.
    pub is_full: bool,
}

/// What the controller has asked of the courier.
#[derive(Default)]
struct Inbox {
    is_reachable: bool,
    claims: Vec<String>,
    contacts: HashMap<String, Bindings>,
}

struct Shared {
    controller: String,
    journal: Journal,
    inbox: Mutex<Inbox>,
    notify: Mutex<Box<dyn Fn(Update) + Send>>,
    is_stopped: AtomicBool,
}

impl Shared {
    fn inbox(&self) -> MutexGuard<'_, Inbox> {
        self.inbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn notify(&self, update: Update) {
        self.notify.lock().unwrap_or_else(PoisonError::into_inner)(update);
    }

    fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Acquire)
    }

    /// The keeper's thread, which never touches the database.
    fn keep_journal(&self) {
        let mut next_beat = Instant::now() + HEARTBEAT;
        while !self.is_stopped() {
            thread::park_timeout(SYNC);
            if Instant::now() >= next_beat {
                next_beat = Instant::now().max(next_beat + HEARTBEAT);
                self.journal.beat(Timestamp::now());
                self.journal.compact(false);
            }
            self.journal.sync();
        }
        self.journal.compact(true);
        self.journal.sync();
    }
}

/// A journal and two threads. Dropping it stops them and unlocks the journal.
pub struct Service {
    shared: Arc<Shared>,
    courier: Thread,
    keeper: Option<JoinHandle<()>>,
}

impl Service {
    /// Opens the journal, and gives the calls that were up when this controller last ran.
    ///
    /// It waits at most 2 s for the database. [`Update::Accounts`] and [`Update::Drained`] are
    /// delivered before it returns. `notify` must not block, or call the service.
    pub fn start(
        options: Options,
        notify: impl Fn(Update) + Send + 'static,
    ) -> Result<(Self, Vec<OpenCall>), Error> {
        if !(1..=MAX_KEY_OCTETS).contains(&options.controller.len()) {
            return Err(Error::Refused(format!(
                "give the controller a name of 1 to {MAX_KEY_OCTETS} octets"
            )));
        }
        let shared = Arc::new(Shared {
            journal: Journal::open(options.journal_path())?,
            controller: options.controller,
            inbox: Mutex::default(),
            notify: Mutex::new(Box::new(notify)),
            is_stopped: AtomicBool::new(false),
        });
        let (report, greeting) = mpsc::channel();
        let courier = spawn("store-courier", &shared, move |shared| {
            Courier::run(shared, options.database, report)
        })?;
        let mut service = Self {
            shared,
            courier: courier.thread().clone(),
            keeper: None,
        };
        let calls = greeting
            .recv()
            .map_err(|_| Error::Refused("the store's thread ended at its start".into()))??;
        service.keeper = Some(spawn(
            "store-keeper",
            &service.shared,
            Shared::keep_journal,
        )?);
        Ok((service, calls))
    }

    /// Appends to the journal. An Open is written in this controller's name, and a Close that has
    /// no end gets the present time.
    pub fn write(&self, mut entry: Entry) {
        match &mut entry {
            Entry::Open { record, .. } => record.controller.clone_from(&self.shared.controller),
            Entry::Close(record) => {
                record.ended.get_or_insert_with(Timestamp::now);
                if !(1..=MAX_KEY_OCTETS).contains(&record.controller.len()) {
                    record.controller.clone_from(&self.shared.controller);
                }
            }
        }
        self.shared.journal.write(entry);
        self.courier.unpark();
    }

    /// Takes over a gateway's open calls from other controllers. One [`Update::Claimed`] answers,
    /// from within this call if the database is known to be away.
    pub fn claim(&self, gateway: String) {
        let mut inbox = self.shared.inbox();
        if inbox.is_reachable && inbox.claims.len() < MAX_CLAIMS {
            inbox.claims.push(gateway);
            return self.courier.unpark();
        }
        drop(inbox);
        self.shared.notify(Update::Claimed {
            gateway,
            calls: None,
        });
    }

    /// Replaces a user's contacts. They are not journalled: phones register again.
    pub fn save_contacts(&self, user: String, contacts: Vec<Contact>) {
        let unsaved = &mut self.shared.inbox().contacts;
        if user.len() <= MAX_KEY_OCTETS
            && (unsaved.len() < MAX_UNSAVED_USERS || unsaved.contains_key(&user))
        {
            let controller = self.shared.controller.clone();
            unsaved.insert(
                user,
                Bindings {
                    contacts,
                    saved: Timestamp::now(),
                    controller,
                },
            );
            self.courier.unpark();
        }
    }

    /// Reads two counters under their locks.
    pub fn health(&self) -> Health {
        let (backlog, is_full) = self.shared.journal.load();
        Health {
            is_reachable: self.shared.inbox().is_reachable,
            backlog,
            is_full,
        }
    }

    /// Waits until the database has everything, and says whether it does. If not, the journal
    /// keeps the entries for the next start.
    pub fn close(&self, timeout: Duration) -> bool {
        let start = Instant::now();
        let is_flushed = || self.health().backlog == 0 && self.shared.inbox().contacts.is_empty();
        self.shared.journal.sync();
        while !is_flushed() && start.elapsed() < timeout {
            thread::sleep(Duration::from_millis(5));
        }
        is_flushed()
    }
}

fn spawn(
    name: &str,
    shared: &Arc<Shared>,
    work: impl FnOnce(&Shared) + Send + 'static,
) -> Result<JoinHandle<()>, Error> {
    let shared = Arc::clone(shared);
    let thread = thread::Builder::new()
        .name(name.into())
        .spawn(move || work(&shared));
    thread.map_err(|cause| Error::Refused(format!("cannot start a thread: {cause}")))
}

impl Drop for Service {
    /// The courier is not waited for, as it may be waiting for the database.
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, Ordering::Release);
        self.courier.unpark();
        if let Some(keeper) = self.keeper.take() {
            keeper.thread().unpark();
            let _ = keeper.join();
        }
        self.shared.journal.release();
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Service")
            .field(&self.shared.controller)
            .field(&self.health())
            .finish()
    }
}
