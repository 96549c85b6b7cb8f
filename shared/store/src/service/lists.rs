//! The accounts and drained gateways, and their copy for a start without the database.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{Account, journal};

const VERSION: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Lists {
    pub accounts: Vec<Account>,
    pub drained: Vec<String>,
}

impl Lists {
    /// Empty if there is no copy that this release can read.
    pub fn load(path: &Path) -> Self {
        match serde_json::from_slice(&fs::read(path).unwrap_or_default()) {
            Ok((VERSION, lists)) => lists,
            _ => Self::default(),
        }
    }

    pub fn save(&self, path: &Path) {
        let write = || -> io::Result<()> {
            let temporary = path.with_added_extension("new");
            let mut file = journal::private().truncate(true).open(&temporary)?;
            file.write_all(&serde_json::to_vec(&(VERSION, self))?)?;
            file.sync_data()?;
            fs::rename(temporary, path)
        };
        if let Err(cause) = write() {
            // An old copy would let a removed account in again.
            let _ = fs::remove_file(path);
            tracing::warn!(file = %path.display(), %cause, "cannot keep a copy of the accounts");
        }
    }
}
