//! A trace from files to reports. This is the only I/O of the crate.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use capture::packets::{Excerpt, Frames, Network};

use crate::pipeline::{self, Survey};
use crate::report::{Page, Report};
use crate::{Call, Finding, Format, Provisioning, Selection, Summary};

/// Why a trace failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A capture cannot be read.
    #[error(transparent)]
    Capture(#[from] capture::Error),
    /// The provisioning table cannot be used.
    #[error(transparent)]
    Table(#[from] sheet::Error),
    /// The output takes no more.
    #[error("cannot write the report: {0}")]
    Output(io::Error),
    /// A file cannot be written.
    #[error("cannot write {}: {}", .0.display(), .1)]
    Write(PathBuf, io::Error),
    /// Writing would destroy an input.
    #[error("{} is also an input; give the output another name", .0.display())]
    Overwrite(PathBuf),
    /// An excerpt needs a second reading.
    #[error("--pcap reads {} twice, so it must be a file and not a pipe", .0.display())]
    Pipe(PathBuf),
}

/// What to read and what to write.
#[derive(Clone, Debug, Default)]
pub struct Job {
    /// The captures, which are merged by time.
    pub captures: Vec<PathBuf>,
    /// The provisioning table.
    pub table: Option<PathBuf>,
    /// The calls that are wanted.
    pub selection: Selection,
    /// The form of the output.
    pub format: Format,
    /// Whether the output lists what is in no call, in place of the calls.
    pub lists_unjoined: bool,
    /// Where to write the page.
    pub html: Option<PathBuf>,
    /// Where to write the frames of the wanted calls.
    pub pcap: Option<PathBuf>,
}

impl Job {
    /// Runs the trace. `progress` is told now and then how many octets have been read.
    pub fn run(&self, output: impl Write, progress: &mut dyn FnMut(u64)) -> Result<Summary, Error> {
        self.check_paths()?;
        let table = self.table.as_deref().map(Provisioning::read).transpose()?;
        let frames = Frames::open(&self.captures)?;
        let page = self
            .html
            .as_deref()
            .map(|path| create(path).and_then(Page::new));
        let mut outputs = Outputs {
            job: self,
            page: page.transpose().map_err(failure(&self.html))?,
            report: Report::new(output, self.format, self.lists_unjoined).map_err(Error::Output)?,
            wanted: Wanted::default(),
            selected: 0,
        };
        let (table, keeps_texts) = (table.unwrap_or_default(), self.html.is_some());
        let write = &mut |finding| outputs.take(finding);
        let (mut summary, survey) = pipeline::run(frames, table, keeps_texts, progress, write)?;
        summary.selected = (!self.selection.is_empty()).then_some(outputs.selected);
        if let Some(page) = outputs.page {
            page.finish(&mut summary).map_err(failure(&self.html))?;
        }
        if let Some(path) = &self.pcap {
            outputs.wanted.write(self, &survey, path)?;
        }
        outputs.report.finish().map_err(Error::Output)?;
        Ok(summary)
    }

    fn check_paths(&self) -> Result<(), Error> {
        let identity =
            |path: &PathBuf| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        let inputs = || self.captures.iter().chain(&self.table).filter_map(identity);
        let is_input = |path: &&PathBuf| inputs().any(|input| Some(input) == identity(path));
        if let Some(path) = self.html.iter().chain(&self.pcap).find(is_input) {
            return Err(Error::Overwrite(path.clone()));
        }
        let is_pipe = |path: &&PathBuf| path.exists() && !path.is_file() && !path.is_dir();
        match self.captures.iter().find(is_pipe) {
            Some(path) if self.pcap.is_some() => Err(Error::Pipe(path.clone())),
            _ => Ok(()),
        }
    }
}

fn create(path: &Path) -> io::Result<BufWriter<File>> {
    File::create(path).map(BufWriter::new)
}

fn failure(path: &Option<PathBuf>) -> impl Fn(io::Error) -> Error {
    |cause| Error::Write(path.clone().unwrap_or_default(), cause)
}

struct Outputs<'a, W: Write> {
    job: &'a Job,
    report: Report<W>,
    page: Option<Page<BufWriter<File>>>,
    wanted: Wanted,
    selected: usize,
}

impl<W: Write> Outputs<'_, W> {
    fn take(&mut self, finding: Finding) -> Result<(), Error> {
        match finding {
            Finding::Call(call) if self.job.selection.chooses(&call) => self.call(call),
            Finding::Unjoined(unjoined) if self.job.lists_unjoined => {
                self.report.unjoined(&unjoined).map_err(Error::Output)
            }
            _ => Ok(()),
        }
    }

    fn call(&mut self, mut call: Box<Call>) -> Result<(), Error> {
        self.selected += 1;
        if let Some(page) = &mut self.page {
            page.call(&mut call).map_err(failure(&self.job.html))?;
        }
        if self.job.pcap.is_some() {
            self.wanted.add(&call);
        }
        match self.job.lists_unjoined {
            true => Ok(()),
            false => self.report.call(call).map_err(Error::Output),
        }
    }
}

/// The frames of the wanted calls. A stream is known by its ends, and not frame by frame.
#[derive(Default)]
struct Wanted {
    frames: BTreeSet<usize>,
    streams: HashMap<(SocketAddr, SocketAddr), Vec<RangeInclusive<usize>>>,
}

impl Wanted {
    fn add(&mut self, call: &Call) {
        self.frames.extend(&call.frames);
        for stream in &call.streams {
            let spans = self.streams.entry((stream.from, stream.to)).or_default();
            spans.push(stream.first_frame..=stream.last_frame);
        }
    }

    fn write(mut self, job: &Job, survey: &Survey, path: &Path) -> Result<(), Error> {
        for spans in self.streams.values_mut() {
            spans.sort_by_key(|span| std::cmp::Reverse(*span.start()));
        }
        let links: Vec<_> = survey.links.iter().copied().collect();
        let excerpt = create(path).and_then(|file| Excerpt::new(file, &links, survey.is_fine));
        let mut excerpt = excerpt.map_err(failure(&job.pcap))?;
        let (mut frames, mut network) = (Frames::open(&job.captures)?, Network::default());
        while let Some(frame) = frames.next_frame()? {
            let mut is_wanted = self.frames.contains(&frame.number);
            network.take_frame(&frame, &mut |payload| {
                if let Some(spans) = self.streams.get_mut(&(payload.source, payload.destination)) {
                    while spans.pop_if(|span| *span.end() < frame.number).is_some() {}
                    is_wanted |= spans
                        .last()
                        .is_some_and(|span| span.contains(&frame.number));
                }
            });
            if is_wanted {
                excerpt.write(&frame).map_err(failure(&job.pcap))?;
            }
        }
        excerpt.finish().map(drop).map_err(failure(&job.pcap))
    }
}
