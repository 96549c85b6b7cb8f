//! What can go wrong.

use std::io;
use std::path::{Path, PathBuf};

/// Why the store could not do something. The message is complete.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The database is absent, slow or refuses.
    #[error("cannot use the database {database}: {cause}")]
    Database {
        /// Its URL, without a password.
        database: String,
        /// What it said.
        cause: String,
        /// Whether to try again.
        trouble: Trouble,
    },
    /// A later release has written the database or the journal.
    #[error("{what} has format version {found}, and this mgc knows up to {known}; run a newer mgc")]
    Newer {
        /// The database or the journal.
        what: String,
        /// Its version.
        found: i64,
        /// This release's version.
        known: i64,
    },
    /// A local file cannot be used.
    #[error("cannot use {}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// Another process holds the journal.
    #[error("another mgc is using the journal {}; stop it, or give this one another name or journal", .0.display())]
    Locked(PathBuf),
    /// A file to import has faults.
    #[error("nothing was imported:\n{0}")]
    Import(sheet::Error),
    /// A command cannot be carried out as given.
    #[error("{0}")]
    Refused(String),
    /// Standard input or output failed.
    #[error("input or output failed: {0}")]
    Stream(io::Error),
}

/// The kinds of [`Error::Database`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// It may pass.
    Away,
    /// The database will never take these values.
    Values,
    /// The file is not a usable database.
    Unusable,
}

impl Error {
    pub(crate) fn in_file(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::File {
            path: path.to_owned(),
            cause,
        }
    }
}

/// The driver's own message is only a class of error, such as `db error`.
pub(crate) fn describe(error: &tokio_postgres::Error) -> String {
    std::error::Error::source(error).map_or(error.to_string(), ToString::to_string)
}
