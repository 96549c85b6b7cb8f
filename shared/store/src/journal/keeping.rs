//! What is done to the journal in the background: heartbeats, syncs and compaction.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::{Journal, line, private};
use crate::Timestamp;

/// Compaction waits until it would save this much, and until less than this waits to be sent.
const SLACK_OCTETS: u64 = 1 << 20;

/// Makes a new file last, with its name.
pub(super) fn sync_name(file: &File, path: &Path) -> io::Result<()> {
    file.sync_data()?;
    File::open(path.with_file_name("."))?.sync_all()
}

fn read_range(file: &File, from: u64, to: u64) -> io::Result<Vec<u8>> {
    let mut octets = vec![0; (to - from) as usize];
    file.read_exact_at(&mut octets, from)?;
    Ok(octets)
}

impl Journal {
    /// Notes that the open calls are still up. After a failure, it also tries the disk again.
    pub fn beat(&self, now: Timestamp) {
        let mut state = self.state();
        if state.ledger.open.is_empty() && !state.is_failing {
            return;
        }
        state.heartbeat = Some(now);
        let mut result = state.append(&line::heartbeat(now));
        while result.is_ok()
            && let Some(line) = state.spill.front().cloned()
        {
            result = state.append(&line).map(|()| {
                state.unsent += 1;
                state.pop_spill();
            });
        }
        match result {
            Ok(()) if state.is_failing => {
                state.is_failing = false;
                tracing::info!("the journal can be written again");
            }
            Ok(()) => {}
            Err(cause) => state.fail(&self.path, &cause),
        }
    }

    pub fn sync(&self) {
        let mut state = self.state();
        if std::mem::replace(&mut state.is_synced, true) {
            return;
        }
        let file = Arc::clone(&state.file);
        drop(state);
        if let Err(cause) = file.sync_data() {
            self.state().fail(&self.path, &cause);
        }
    }

    /// Rewrites the file as the open calls and the entries that still wait, if that is worth it
    /// or `is_final`. Only one thread may call this.
    pub fn compact(&self, is_final: bool) {
        let temporary = self.beside("new");
        if let Err(cause) = self.rewrite(&temporary, is_final) {
            let _ = fs::remove_file(&temporary);
            self.state().fail(&self.path, &cause);
        }
    }

    fn rewrite(&self, temporary: &Path, is_final: bool) -> io::Result<()> {
        let mut state = self.state();
        let live: u64 = state
            .ledger
            .open
            .values()
            .map(|line| line.len() as u64)
            .sum();
        let is_due = is_final || state.is_stale || state.sent > 2 * live + SLACK_OCTETS;
        if !is_due || state.is_failing || state.end - state.sent > SLACK_OCTETS {
            return Ok(());
        }
        state.is_stale = false;
        let open: Vec<_> = state.ledger.open.values().cloned().collect();
        let heartbeat = state
            .heartbeat
            .filter(|_| !open.is_empty())
            .map(line::heartbeat);
        let (old, sent, end) = (Arc::clone(&state.file), state.sent, state.end);
        drop(state);

        let mut content = [line::HEADER, &open.concat(), &heartbeat.unwrap_or_default()].concat();
        let start = content.len() as u64;
        content.extend(read_range(&old, sent, end)?);
        let new = Arc::new(private().truncate(true).open(temporary)?);
        new.write_all_at(&content, 0)?;
        new.sync_data()?;

        // The other threads have gone on meanwhile.
        let mut state = self.state();
        new.write_all_at(&read_range(&old, end, state.end)?, content.len() as u64)?;
        fs::rename(temporary, &self.path)?;
        state.file = Arc::clone(&new);
        state.sent = start + (state.sent - sent);
        state.end = start + (state.end - sent);
        drop(state);
        sync_name(&new, &self.path)
    }
}
