//! The journal alone, on a real disk.

use std::fs;

use super::*;
use crate::Record;

fn record(id: impl ToString) -> Record {
    Record {
        id: id.to_string(),
        answered: Some(Timestamp(1)),
        ..Record::default()
    }
}

fn open(id: impl ToString) -> Entry {
    Entry::Open {
        record: record(id),
        resume: String::new(),
    }
}

fn close(id: impl ToString) -> Entry {
    Entry::Close(record(id))
}

fn journal_in(directory: &tempfile::TempDir) -> Journal {
    Journal::open(directory.path().join("a.journal")).unwrap()
}

fn send(journal: &Journal) -> Vec<Entry> {
    let batch = journal.next_batch().unwrap();
    journal.acknowledge(&batch);
    batch.entries
}

#[test]
fn a_file_cut_anywhere_keeps_its_whole_lines() {
    let directory = tempfile::tempdir().unwrap();
    let (whole, path) = (
        [line::HEADER, &line::encode(&mut open(1))].concat(),
        directory.path().join("a.journal"),
    );
    for length in (0..30).chain(whole.len() - 3..=whole.len()) {
        fs::write(&path, &whole[..length]).unwrap();
        journal_in(&directory).write(close(2));
        let expected = [open(1), close(2)];
        assert_eq!(
            send(&journal_in(&directory)),
            expected[usize::from(length < whole.len())..]
        );
    }
}

#[test]
fn a_damaged_line_is_set_aside() {
    let directory = tempfile::tempdir().unwrap();
    let content = [line::HEADER, b"\0\xFF{\n", &line::encode(&mut close(1))].concat();
    fs::write(directory.path().join("a.journal"), content).unwrap();
    let journal = journal_in(&directory);
    assert_eq!(send(&journal), [close(1)]);
    assert_eq!(journal.load(), (0, false));
    assert_eq!(fs::read(journal.beside("rejected")).unwrap(), b"\0\xFF{\n");
}

#[test]
fn compaction_keeps_open_calls_and_waiting_entries() {
    let directory = tempfile::tempdir().unwrap();
    let journal = journal_in(&directory);
    [open(1), open(2), close(2), open(2)]
        .into_iter()
        .for_each(|entry| journal.write(entry));
    journal.beat(Timestamp(77));
    let in_flight = journal.next_batch().unwrap();
    journal.write(close(3));
    journal.compact(true);
    journal.acknowledge(&in_flight);
    journal.compact(true);
    assert_eq!(journal.next_batch().unwrap().entries, [close(3)]);
    drop(journal);
    let journal = journal_in(&directory);
    assert_eq!(send(&journal), [open(1), close(3)]);
    assert_eq!(journal.open_calls()[0].last_seen, Timestamp(77));
}

#[test]
fn three_threads_lose_and_repeat_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let journal = journal_in(&directory);
    let mut sent = Vec::new();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (0..3000).for_each(|id| journal.write(close(id))));
        scope.spawn(|| (0..20).for_each(|_| journal.compact(true)));
        while !writer.is_finished() || journal.load().0 > 0 {
            sent.extend(send(&journal));
        }
    });
    assert_eq!(sent, (0..3000).map(close).collect::<Vec<_>>());
}

#[test]
fn entries_wait_in_memory_while_the_disk_fails() {
    let directory = tempfile::tempdir().unwrap();
    let journal = journal_in(&directory);
    let read_only = Arc::new(File::open(&journal.path).unwrap());
    let writable = std::mem::replace(&mut journal.state().file, read_only);
    journal.write(open(1));
    assert_eq!(journal.load(), (1, true));
    assert_eq!(send(&journal), [open(1)]);
    journal.write(close(2));
    journal.beat(Timestamp(5));
    assert_eq!(journal.load(), (1, true));

    journal.state().file = writable;
    journal.beat(Timestamp(6));
    journal.compact(false);
    assert_eq!(journal.load(), (1, false));
    drop(journal);
    assert_eq!(send(&journal_in(&directory)), [open(1), close(2)]);
}

#[test]
fn a_full_journal_drops_only_unanswered_calls() {
    let directory = tempfile::tempdir().unwrap();
    let journal = journal_in(&directory);
    // A sparse file.
    journal.state().end += MAX_UNSENT_OCTETS;
    journal.write(Entry::Close(Record::default()));
    assert_eq!(journal.load(), (0, true));
    journal.write(close(1));
    assert_eq!(journal.load(), (1, true));
}
