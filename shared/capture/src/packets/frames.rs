//! Several files merged by time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Frame;
use super::file::{CaptureFile, Record, Stop};
use crate::Error;

/// Each file holds a descriptor and a buffer.
const MAX_FILES: usize = 1_000;

struct Source {
    path: PathBuf,
    file: CaptureFile,
    next: Option<Record>,
    packets: usize,
}

/// The frames of some files, earliest first. Each file keeps its own order.
///
/// A file that is cut short or damaged gives its frames up to there, and a warning.
pub struct Frames {
    sources: Vec<Source>,
    waiting: BinaryHeap<Reverse<(Duration, usize)>>,
    /// The source whose record was given last.
    lent: Option<usize>,
    number: usize,
    octets_read: Arc<AtomicU64>,
    warnings: Vec<String>,
}

impl Frames {
    /// Opens up to 1,000 files: pcap or pcapng, gzipped or not.
    pub fn open(paths: &[impl AsRef<Path>]) -> Result<Self, Error> {
        if paths.len() > MAX_FILES {
            return Err(Error::TooManyFiles { limit: MAX_FILES });
        }
        let mut frames = Self {
            sources: Vec::new(),
            waiting: BinaryHeap::new(),
            lent: None,
            number: 0,
            octets_read: Arc::default(),
            warnings: Vec::new(),
        };
        for (index, path) in paths.iter().enumerate() {
            let path = path.as_ref().to_owned();
            let file = match CaptureFile::open(&path, Arc::clone(&frames.octets_read)) {
                Ok(file) => file,
                Err(Stop::Failed(cause)) => return Err(Error::Read { path, cause }),
                Err(Stop::End) => return Err(Error::Empty { path }),
                Err(_) => return Err(Error::NotACapture { path }),
            };
            frames.sources.push(Source {
                path,
                file,
                next: None,
                packets: 0,
            });
            frames.advance(index)?;
        }
        Ok(frames)
    }

    /// The next frame, or `None` after the last.
    pub fn next_frame(&mut self) -> Result<Option<Frame<'_>>, Error> {
        if let Some(index) = self.lent {
            self.advance(index)?;
        }
        self.lent = self.waiting.pop().map(|Reverse((_, index))| index);
        Ok(self.lent.and_then(|index| {
            let source = &mut self.sources[index];
            let record = source.next.take()?;
            self.number += 1;
            Some(Frame {
                number: self.number,
                time: record.time,
                link: record.link,
                length: record.length,
                octets: &source.file.input.buffer[record.octets],
            })
        }))
    }

    /// How much of the files has been read, as they lie on the disk.
    pub fn octets_read(&self) -> u64 {
        self.octets_read.load(Relaxed)
    }

    /// A sentence for each file that ended badly.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn advance(&mut self, index: usize) -> Result<(), Error> {
        let source = &mut self.sources[index];
        let fault = match source.file.next_record() {
            Ok(record) => {
                self.waiting.push(Reverse((record.time, index)));
                source.next = Some(record);
                source.packets += 1;
                return Ok(());
            }
            Err(Stop::End) => return Ok(()),
            Err(Stop::Cut) => "truncated",
            Err(Stop::Damaged | Stop::NotACapture) => "damaged",
            Err(Stop::Failed(cause)) => {
                let path = source.path.clone();
                return Err(Error::Read { path, cause });
            }
        };
        let (path, packets) = (source.path.display(), source.packets);
        self.warnings.push(format!(
            "{path} is {fault} after packet {packets}; the packets up to there are used"
        ));
        Ok(())
    }
}
