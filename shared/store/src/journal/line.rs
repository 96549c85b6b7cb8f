//! The journal's format: a header, then one JSON object a line.

use std::io::{self, BufRead, Read};
use std::path::Path;

use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::value::MAX_KEY_OCTETS;
use crate::{Entry, Error, Timestamp};

pub const HEADER: &[u8] = b"{\"mgc-journal\":1}\n";
const VERSION: i64 = 1;
/// A longer entry has its texts cut to [`CUT_TO`], and loses its `resume`.
const MAX_LINE_OCTETS: usize = 1 << 20;
const CUT_TO: usize = 1024;

pub enum Line {
    Entry(Box<Entry>),
    Heartbeat(Timestamp),
    Damaged,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Note {
    MgcJournal(i64),
    Heartbeat(Timestamp),
}

impl Line {
    pub fn parse(line: &[u8]) -> Self {
        if let Ok(Note::Heartbeat(time)) = serde_json::from_slice(line) {
            return Self::Heartbeat(time);
        }
        serde_json::from_slice(line).map_or(Self::Damaged, Self::Entry)
    }
}

pub fn heartbeat(time: Timestamp) -> Vec<u8> {
    format!("{{\"heartbeat\":{}}}\n", time.0).into_bytes()
}

/// The line for an entry, which is first cut to what the journal and the databases can hold.
pub fn encode(entry: &mut Entry) -> Vec<u8> {
    let (Entry::Open { record, .. } | Entry::Close(record)) = entry;
    if record.id.len() > MAX_KEY_OCTETS {
        record.id = hex::encode(Sha256::digest(&record.id));
    }
    // Strings, numbers and lists always have a JSON form.
    let mut line = serde_json::to_vec(entry).unwrap_or_default();
    if line.len() >= MAX_LINE_OCTETS {
        shorten(entry);
        line = serde_json::to_vec(entry).unwrap_or_default();
    }
    line.push(b'\n');
    line
}

fn shorten(entry: &mut Entry) {
    if let Entry::Open { resume, .. } = entry {
        resume.clear();
    }
    let (Entry::Open { record, .. } | Entry::Close(record)) = entry;
    tracing::warn!(
        id = record.id,
        "a call record is larger than 1 MiB, and is cut"
    );
    record.terminations.truncate(64);
    record.codecs.truncate(64);
    [
        &mut record.call_id,
        &mut record.origin,
        &mut record.caller,
        &mut record.callee,
        &mut record.route,
        &mut record.cause,
    ]
    .into_iter()
    .chain(&mut record.account)
    .chain(&mut record.gateway)
    .chain(&mut record.terminations)
    .chain(&mut record.codecs)
    .for_each(|text| text.truncate(text.floor_char_boundary(CUT_TO)));
}

/// The next line, or piece of an overlong one. `None` at the end, and for a torn last line.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    input
        .take(MAX_LINE_OCTETS as u64)
        .read_until(b'\n', &mut line)?;
    Ok((line.ends_with(b"\n") || line.len() == MAX_LINE_OCTETS).then_some(line))
}

/// The length of the header, or `None` if the file was never written.
pub fn read_header(input: &mut impl BufRead, path: &Path) -> Result<Option<u64>, Error> {
    let mut line = Vec::new();
    input
        .take(64)
        .read_until(b'\n', &mut line)
        .map_err(Error::in_file(path))?;
    if line != HEADER && HEADER.starts_with(&line) {
        return Ok(None);
    }
    match serde_json::from_slice(&line) {
        Ok(Note::MgcJournal(VERSION)) => Ok(Some(line.len() as u64)),
        Ok(Note::MgcJournal(found)) if found > VERSION => Err(Error::Newer {
            what: format!("the journal {}", path.display()),
            found,
            known: VERSION,
        }),
        _ => Err(Error::Refused(format!(
            "{} is not a journal of mgc; name another file",
            path.display()
        ))),
    }
}
