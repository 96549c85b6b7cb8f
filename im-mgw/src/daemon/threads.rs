//! The control thread's end of the media threads.

use std::collections::VecDeque;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use anyhow::{Context, anyhow};
use rustix::event::{EventfdFlags, eventfd};
use telemetry::{IntCounter, Registry};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

use super::line::Slot;
use super::media::{Common, Errand, Shell};
use super::placement::{Placement, Route};
use super::poller::{Poller, Token};
use super::sockets::Pair;
use crate::{Bearer, Config, LineId, Order, Report, Worker};

/// Of a thread's errands, and of all threads' reports. Beyond it the sender waits; nothing is dropped.
const CAPACITY: usize = 1024;

/// A media thread's end of the reports. The bound is a count beside the channel, so that a thread
/// can go beyond it to empty its worker before a part leaves.
#[derive(Clone)]
pub(super) struct Reports {
    queue: mpsc::UnboundedSender<Report>,
    unread: Arc<AtomicUsize>,
}

impl Reports {
    pub(super) fn has_room(&self) -> bool {
        self.unread.load(Relaxed) < CAPACITY
    }

    pub(super) fn send(&self, report: Report) {
        self.unread.fetch_add(1, Relaxed);
        // Without control the process is ending.
        let _ = self.queue.send(report);
    }
}

struct Thread {
    errands: mpsc::Sender<Errand>,
    /// Wakes the thread. Its own copy stays open while it runs.
    bell: Arc<OwnedFd>,
    has_news: bool,
}

impl Thread {
    async fn send(&mut self, errand: Errand) -> anyhow::Result<()> {
        if self.errands.capacity() == 0 {
            self.ring();
        }
        self.errands.send(errand).await.map_err(|_| stopped())?;
        self.has_news = true;
        Ok(())
    }

    fn ring(&mut self) {
        if std::mem::take(&mut self.has_news) {
            ring(&self.bell);
        }
    }
}

/// It could fail only after 2^64 rings.
fn ring(bell: &OwnedFd) {
    let _ = rustix::io::write(bell, &1_u64.to_ne_bytes());
}

pub(super) struct MediaThreads {
    threads: Vec<Thread>,
    placement: Placement,
    reports: mpsc::UnboundedReceiver<Report>,
    unread: Arc<AtomicUsize>,
    /// Each ends with its thread.
    lives: JoinSet<()>,
    handovers: IntCounter,
}

impl MediaThreads {
    /// Returns once every line's port is set up.
    pub(super) fn start(
        config: &Config,
        common: Common,
        registry: &Registry,
    ) -> anyhow::Result<Self> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let count = config.media_threads.map_or_else(cores, usize::from);
        let (placement, now) = (Placement::new(count), Instant::now());
        let mut first = Worker::new(config, registry, common.capture.is_enabled());
        let mut workers = VecDeque::from_iter((1..count).map(|_| first.sibling(now)));
        let mut slots = Vec::from_iter((0..count).map(|_| Vec::new()));
        for (index, spec) in config.lines.iter().enumerate() {
            let id = LineId(index);
            let thread = placement.thread_of(Bearer::Line(id)).unwrap_or_default();
            slots[thread].push((id, Slot::new(id, spec, now)?));
            if let Some(sibling) = thread.checked_sub(1) {
                workers[sibling].adopt(first.give_up(Bearer::Line(id)), now);
            }
        }
        workers.push_front(first);

        let ((queue, reports), unread) = (mpsc::unbounded_channel(), Arc::<AtomicUsize>::default());
        let mut lives = JoinSet::new();
        let start = |(number, (worker, slots))| {
            let (errands, errand_queue) = mpsc::channel(CAPACITY);
            let bell = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
            let (poller, own_bell) = (Poller::new()?, bell.clone());
            poller.watch(&bell, Token::Errands)?;
            let (queue, unread) = (queue.clone(), unread.clone());
            let shell = Shell::new(
                worker,
                slots,
                poller,
                Reports { queue, unread },
                common.clone(),
            );
            let (life, end) = oneshot::channel::<()>();
            lives.spawn(async { drop(end.await) });
            let thread = std::thread::Builder::new().name(format!("media-{number}"));
            thread.spawn(move || {
                let _held = (life, own_bell);
                shell.run(errand_queue);
            })?;
            std::io::Result::Ok(Thread {
                errands,
                bell,
                has_news: false,
            })
        };
        let threads = workers.into_iter().zip(slots).enumerate().map(start);
        let threads = threads.collect::<Result<_, _>>();
        let help = "Lines and RTP streams that went to another media thread to join a context";
        Ok(Self {
            threads: threads.context("cannot start the media threads: lower media-threads")?,
            placement,
            reports,
            unread,
            lives,
            handovers: registry.counter("mgw_thread_handovers_total", help),
        })
    }

    /// Queues an order, which is carried out by [`MediaThreads::wake`] at the latest. A part that
    /// joins a context on another thread is fetched first, so no order ever finds it under way.
    pub(super) async fn order(
        &mut self,
        socket: Option<Arc<Pair>>,
        order: Order,
    ) -> anyhow::Result<()> {
        let Route { part, thread, from } = self.placement.route(&order);
        if let Some(from) = from {
            let (carrier, parcel) = oneshot::channel();
            self.threads[from]
                .send(Errand::GiveUp(part, carrier))
                .await?;
            self.threads[from].ring();
            let parcel = parcel.await.map_err(|_| stopped())?;
            self.threads[thread].send(Errand::Adopt(parcel)).await?;
            self.handovers.inc();
        }
        self.threads[thread]
            .send(Errand::Order(socket, order))
            .await
    }

    pub(super) fn wake(&mut self) {
        self.threads.iter_mut().for_each(Thread::ring);
    }

    /// Fails if any thread has ended.
    pub(super) async fn report(&mut self) -> anyhow::Result<Report> {
        let report = tokio::select! {
            report = self.reports.recv() => report,
            _ = self.lives.join_next() => None,
        };
        self.unread.fetch_sub(1, Relaxed);
        report.ok_or_else(stopped)
    }

    /// Waits until every line has hung up.
    pub(super) async fn finish(mut self) {
        for Thread { errands, bell, .. } in self.threads {
            drop(errands);
            ring(&bell);
        }
        while self.reports.recv().await.is_some() {
            self.unread.fetch_sub(1, Relaxed);
        }
    }
}

fn stopped() -> anyhow::Error {
    anyhow!("a media thread has stopped")
}
