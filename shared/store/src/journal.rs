//! The local file that holds each entry until the database has it.
//!
//! Three threads share it: the controller appends, the courier reads and acknowledges, and the
//! keeper syncs and compacts. Nobody holds the lock during a sync or a statement. How far the
//! courier has come is not stored, because an entry may safely be applied again.

mod keeping;
mod ledger;
mod line;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use self::ledger::Ledger;
use self::line::Line;
use crate::connection::ROWS_AT_ONCE;
use crate::{Entry, Error, OpenCall, Timestamp};

/// With this much waiting for the database, the journal is full.
const MAX_UNSENT_OCTETS: u64 = 1 << 30;
/// How much is kept in memory while the file cannot be written. Later entries are lost.
const MAX_SPILL_OCTETS: usize = 64 << 20;
const BATCH_OCTETS: usize = 1 << 20;

/// Opens files that only their owner can read.
pub(crate) fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).mode(0o600);
    options
}

pub(crate) struct Journal {
    path: PathBuf,
    /// A file of its own, because compaction replaces the journal's.
    lock: File,
    state: Mutex<State>,
}

struct State {
    file: Arc<File>,
    /// The end of the last whole line. The next one overwrites whatever a failed write left.
    end: u64,
    /// The database has everything before this offset.
    sent: u64,
    /// The entries between `sent` and `end`.
    unsent: usize,
    ledger: Ledger,
    heartbeat: Option<Timestamp>,
    /// Lines that could not be written, and that come after the file's.
    spill: VecDeque<Vec<u8>>,
    spill_octets: usize,
    /// How many lines have ever left `spill`.
    spill_passed: usize,
    is_failing: bool,
    is_synced: bool,
    /// The file, if replayed, would not give the ledger.
    is_stale: bool,
    dropped: u64,
}

/// The oldest entries that the database lacks.
pub(crate) struct Batch {
    pub entries: Vec<Entry>,
    damaged: Vec<Vec<u8>>,
    source: Source,
}

enum Source {
    File { octets: u64 },
    Spill { up_to: usize },
}

impl Batch {
    fn add(&mut self, line: Vec<u8>) {
        match Line::parse(&line) {
            Line::Entry(entry) => self.entries.push(*entry),
            Line::Heartbeat(_) => {}
            Line::Damaged => self.damaged.push(line),
        }
    }

    fn len(&self) -> usize {
        self.entries.len() + self.damaged.len()
    }

    /// Sets aside an entry that the database will never take.
    pub fn reject(&mut self, index: usize) {
        self.damaged
            .push(line::encode(&mut self.entries.remove(index)));
    }
}

impl State {
    fn append(&mut self, line: &[u8]) -> io::Result<()> {
        self.file.write_all_at(line, self.end)?;
        self.end += line.len() as u64;
        self.is_synced = false;
        Ok(())
    }

    fn fail(&mut self, path: &Path, cause: &io::Error) {
        if !self.is_failing {
            tracing::error!(journal = %path.display(), %cause, "cannot write the journal; records wait in memory");
        }
        (self.is_failing, self.is_stale) = (true, true);
    }

    fn pop_spill(&mut self) {
        self.spill_octets -= self.spill.pop_front().map_or(0, |line| line.len());
        self.spill_passed += 1;
    }

    fn backlog(&self) -> usize {
        self.unsent + self.spill.len()
    }

    fn is_full(&self) -> bool {
        self.is_failing || self.end - self.sent >= MAX_UNSENT_OCTETS
    }

    /// Refused calls are not limited as calls in progress are, so their records give way first.
    fn has_room_for(&self, entry: &Entry) -> bool {
        let record = entry.record();
        let matters = entry.resume().is_some()
            || record.answered.is_some()
            || self.ledger.open.contains_key(&record.id);
        match matters {
            true => self.spill_octets < MAX_SPILL_OCTETS,
            false => {
                self.spill_octets < MAX_SPILL_OCTETS / 2 && self.end - self.sent < MAX_UNSENT_OCTETS
            }
        }
    }
}

impl Journal {
    /// Locks the journal and replays it.
    pub fn open(path: PathBuf) -> Result<Self, Error> {
        let lock_path = beside(&path, "lock");
        let lock = private()
            .open(&lock_path)
            .map_err(Error::in_file(&lock_path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked(path.clone()),
            TryLockError::Error(cause) => Error::in_file(&lock_path)(cause),
        })?;
        let state = Mutex::new(replay(&path)?);
        Ok(Self { path, lock, state })
    }

    /// Lets another service have the journal.
    pub fn release(&self) {
        let _ = self.lock.unlock();
    }

    /// The name of a file that goes with the journal.
    pub fn beside(&self, extension: &str) -> PathBuf {
        beside(&self.path, extension)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self, mut entry: Entry) {
        let line = line::encode(&mut entry);
        let mut state = self.state();
        let has_room = state.has_room_for(&entry);
        state.ledger.note(&entry, &line);
        if !has_room {
            state.dropped += 1;
            if state.dropped.is_power_of_two() {
                tracing::error!(
                    dropped = state.dropped,
                    "the journal is full, and call records are being dropped"
                );
            }
            return;
        }
        if !state.is_failing {
            match state.append(&line) {
                Ok(()) => return state.unsent += 1,
                Err(cause) => state.fail(&self.path, &cause),
            }
        }
        state.spill_octets += line.len();
        state.spill.push_back(line);
    }

    /// The number of entries that the database lacks, and whether new calls should be refused.
    pub fn load(&self) -> (usize, bool) {
        let state = self.state();
        (state.backlog(), state.is_full())
    }

    pub fn open_ids(&self) -> Vec<String> {
        self.state().ledger.open.keys().cloned().collect()
    }

    /// Oldest first.
    pub fn open_calls(&self) -> Vec<OpenCall> {
        let state = self.state();
        let open = |line: &Arc<[u8]>| match serde_json::from_slice(line).ok()? {
            Entry::Open { record, resume } => Some(OpenCall {
                last_seen: record.last_seen(state.heartbeat),
                record,
                resume,
            }),
            Entry::Close(_) => None,
        };
        let mut calls: Vec<_> = state.ledger.open.values().filter_map(open).collect();
        calls.sort_by(|a, b| {
            (a.record.started, &a.record.id).cmp(&(b.record.started, &b.record.id))
        });
        calls
    }

    /// Whether the call is certainly neither open here, nor closed by an entry that waits.
    pub fn is_unknown(&self, id: &str) -> bool {
        let state = self.state();
        state.backlog() <= ledger::RECENT
            && !state.ledger.open.contains_key(id)
            && !state.ledger.is_closed(id)
    }

    /// Drops open calls that the database shows closed, or owned by another controller.
    pub fn forget(&self, ids: &[String]) {
        let mut state = self.state();
        for id in ids {
            state.is_stale |= state.ledger.open.remove(id).is_some();
        }
    }

    /// The same entries come again until they are acknowledged. Only one thread may call this.
    pub fn next_batch(&self) -> Result<Batch, Error> {
        let mut batch = Batch {
            entries: Vec::new(),
            damaged: Vec::new(),
            source: Source::File { octets: 0 },
        };
        let state = self.state();
        let mut octets = 0;
        if state.unsent == 0 && !state.spill.is_empty() {
            let lines = state.spill.iter().take(ROWS_AT_ONCE).take_while(|line| {
                octets += line.len();
                octets - line.len() < BATCH_OCTETS
            });
            let lines: Vec<_> = lines.cloned().collect();
            batch.source = Source::Spill {
                up_to: state.spill_passed + lines.len(),
            };
            drop(state);
            lines.into_iter().for_each(|line| batch.add(line));
            return Ok(batch);
        }
        let (file, sent, end) = (Arc::clone(&state.file), state.sent, state.end);
        drop(state);
        let failed = Error::in_file(&self.path);
        (&*file).seek(SeekFrom::Start(sent)).map_err(&failed)?;
        let mut input = BufReader::new((&*file).take(end - sent));
        while batch.len() < ROWS_AT_ONCE
            && octets < BATCH_OCTETS
            && let Some(line) = line::read(&mut input).map_err(&failed)?
        {
            octets += line.len();
            batch.add(line);
        }
        if octets == 0 && sent < end {
            return Err(failed(io::Error::other(
                "something else has changed it; restart mgc",
            )));
        }
        batch.source = Source::File {
            octets: octets as u64,
        };
        Ok(batch)
    }

    /// The database has the batch. Lines that it cannot have go to a file of their own.
    pub fn acknowledge(&self, batch: &Batch) {
        if !batch.damaged.is_empty() {
            let path = self.beside("rejected");
            let file = private().append(true).open(&path);
            let kept = file.and_then(|mut file| {
                file.write_all(&batch.damaged.concat())
                    .and_then(|()| file.sync_data())
            });
            tracing::error!(lines = batch.damaged.len(), file = %path.display(), ?kept, "set aside lines of the journal that cannot be stored");
        }
        let mut state = self.state();
        match batch.source {
            Source::File { octets } => {
                state.sent += octets;
                state.unsent = state.unsent.saturating_sub(batch.len());
            }
            Source::Spill { up_to } => {
                while state.spill_passed < up_to {
                    state.pop_spill();
                }
            }
        }
    }
}

fn beside(path: &Path, extension: &str) -> PathBuf {
    path.with_added_extension(extension)
}

fn replay(path: &Path) -> Result<State, Error> {
    let failed = Error::in_file(path);
    let file = Arc::new(private().open(path).map_err(&failed)?);
    let mut input = BufReader::new(&*file);
    let header = line::read_header(&mut input, path)?;
    let start = header.unwrap_or(line::HEADER.len() as u64);
    let mut state = State {
        file: Arc::clone(&file),
        end: start,
        sent: start,
        unsent: 0,
        ledger: Ledger::default(),
        heartbeat: None,
        spill: VecDeque::new(),
        spill_octets: 0,
        spill_passed: 0,
        is_failing: false,
        is_synced: false,
        is_stale: false,
        dropped: 0,
    };
    while let Some(line) = line::read(&mut input).map_err(&failed)? {
        state.end += line.len() as u64;
        match Line::parse(&line) {
            Line::Heartbeat(time) => state.heartbeat = state.heartbeat.max(Some(time)),
            Line::Damaged => state.unsent += 1,
            Line::Entry(entry) => {
                state.ledger.note(&entry, &line);
                state.unsent += 1;
            }
        }
    }
    if header.is_none() {
        file.write_all_at(line::HEADER, 0)
            .and_then(|()| keeping::sync_name(&file, path))
            .map_err(&failed)?;
    }
    file.set_len(state.end).map_err(&failed)?;
    Ok(state)
}
