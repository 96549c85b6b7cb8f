//! The handle that daemons record through, and the thread behind it.

use std::fmt::Display;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, SystemTime};

use crate::{Error, Protocol, Record, Route, Transport, Writer};

/// Memory for records that wait for the disk. Beyond it, new records are dropped.
const MAX_QUEUED_OCTETS: usize = 32 << 20;
const MAX_RECORDS_A_WRITE: usize = 256;
const FINISH_PATIENCE: Duration = Duration::from_secs(5);

/// A handle to a capture file, or to none. Clones share the file.
///
/// Recording never blocks: a thread writes each record as soon as it can. When 32 MiB are
/// waiting or the disk is full, records are dropped and counted, and the first loss is logged.
#[derive(Clone, Debug, Default)]
pub struct Capture(Option<Arc<Queue>>);

#[derive(Debug)]
struct Queue {
    jobs: Sender<Job>,
    backlog: Arc<Backlog>,
}

enum Job {
    Write(Record),
    /// Asks for a word once everything before it is in the file.
    Confirm(Sender<()>),
}

#[derive(Debug, Default)]
struct Backlog {
    octets: AtomicUsize,
    dropped: AtomicU64,
}

impl Capture {
    /// A handle that records nothing, at no cost.
    pub fn disabled() -> Self {
        Self(None)
    }

    /// Creates the file, or empties it, and starts its writer.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let writer = Writer::create(&path)?;
        let (jobs, inbox) = mpsc::channel();
        let backlog = Arc::<Backlog>::default();
        let shared = Arc::clone(&backlog);
        thread::Builder::new()
            .name("capture".to_owned())
            .spawn(move || write_jobs(writer, &inbox, &shared))
            .map_err(|cause| Error::Write {
                path: path.as_ref().to_owned(),
                cause,
            })?;
        Ok(Self(Some(Arc::new(Queue { jobs, backlog }))))
    }

    /// Whether records go anywhere.
    pub fn is_enabled(&self) -> bool {
        self.0.is_some()
    }

    /// Records one message between two sockets, stamped with the wall clock.
    pub fn record(
        &self,
        protocol: Protocol,
        transport: Transport,
        source: SocketAddr,
        destination: SocketAddr,
        payload: &[u8],
    ) {
        if let Some(queue) = &self.0 {
            queue.push(
                Route::Ip {
                    protocol,
                    transport,
                    source,
                    destination,
                },
                payload,
            );
        }
    }

    /// Records one H.245 message, without its SRP and CCSRL framing, sent or received on `line`.
    pub fn record_h245(&self, line: &str, sent: bool, payload: &[u8]) {
        if let Some(queue) = &self.0 {
            queue.push(
                Route::H245 {
                    line: line.to_owned(),
                    sent,
                },
                payload,
            );
        }
    }

    /// How many records a full queue or a full disk has cost.
    pub fn dropped(&self) -> u64 {
        self.0
            .as_ref()
            .map_or(0, |queue| queue.backlog.dropped.load(Relaxed))
    }

    /// Waits, for 5 s at most, until all that was recorded is in the file. Call it before exit.
    pub fn finish(&self) {
        let Some(queue) = &self.0 else { return };
        let (confirm, confirmed) = mpsc::channel();
        let written = queue.jobs.send(Job::Confirm(confirm)).is_ok()
            && confirmed.recv_timeout(FINISH_PATIENCE).is_ok();
        let dropped = self.dropped();
        if !written || dropped > 0 {
            tracing::warn!(
                dropped,
                still_writing = !written,
                "the capture is incomplete"
            );
        }
    }
}

impl Queue {
    fn push(&self, route: Route, payload: &[u8]) {
        let reserve =
            |queued: usize| Some(queued + cost(payload)).filter(|&sum| sum <= MAX_QUEUED_OCTETS);
        if self
            .backlog
            .octets
            .fetch_update(Relaxed, Relaxed, reserve)
            .is_err()
        {
            return self
                .backlog
                .count_loss(1, &"the disk is slower than the traffic");
        }
        let record = Record {
            time: SystemTime::now(),
            route,
            payload: payload.to_vec(),
        };
        if self.jobs.send(Job::Write(record)).is_err() {
            self.backlog.count_loss(1, &"the writer has stopped");
        }
    }
}

impl Backlog {
    fn count_loss(&self, records: usize, cause: &dyn Display) {
        if self.dropped.fetch_add(records as u64, Relaxed) == 0 {
            tracing::warn!(%cause, "the capture is losing records; calls are not affected");
        }
    }
}

fn cost(payload: &[u8]) -> usize {
    size_of::<Job>() + payload.len()
}

/// Runs until the last handle is dropped.
fn write_jobs(mut writer: Writer, inbox: &Receiver<Job>, backlog: &Backlog) {
    let (mut records, mut waiters) = (Vec::new(), Vec::new());
    while let Ok(first) = inbox.recv() {
        for job in std::iter::once(first)
            .chain(inbox.try_iter())
            .take(MAX_RECORDS_A_WRITE)
        {
            match job {
                Job::Write(record) => records.push(record),
                Job::Confirm(waiter) => waiters.push(waiter),
            }
        }
        if let Err(error) = writer.write(&records) {
            backlog.count_loss(records.len(), &error);
        }
        let released = records.drain(..).map(|record| cost(&record.payload)).sum();
        backlog.octets.fetch_sub(released, Relaxed);
        for waiter in waiters.drain(..) {
            // The waiter is gone if its patience ran out.
            let _ = waiter.send(());
        }
    }
}
