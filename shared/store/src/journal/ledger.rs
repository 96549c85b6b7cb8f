//! Which calls the journal shows open.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::Entry;

/// At least this many of the latest closed calls are remembered.
pub const RECENT: usize = 4096;

/// Grows with the calls in progress, and not with the journal.
#[derive(Default)]
pub struct Ledger {
    /// The latest line of each open call.
    pub open: HashMap<String, Arc<[u8]>>,
    closed: HashSet<String>,
    closed_earlier: HashSet<String>,
}

impl Ledger {
    pub fn note(&mut self, entry: &Entry, line: &[u8]) {
        let id = &entry.record().id;
        match entry {
            Entry::Open { .. } if self.is_closed(id) => {}
            Entry::Open { .. } => drop(self.open.insert(id.clone(), line.into())),
            Entry::Close(_) => {
                self.open.remove(id);
                if self.closed.len() == RECENT {
                    self.closed_earlier = std::mem::take(&mut self.closed);
                }
                self.closed.insert(id.clone());
            }
        }
    }

    pub fn is_closed(&self, id: &str) -> bool {
        self.closed.contains(id) || self.closed_earlier.contains(id)
    }
}
