//! A media thread: one loop that feeds its [`Worker`] from sockets, lines and a transcoder.

use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::time::{Duration, Instant};

use capture::Capture;
use deadlines::Deadlines;
use foldhash::HashMap;
use telemetry::{IntCounter, Registry, Throttle};
use tokio::sync::mpsc::{self, error::TryRecvError};
use tokio::sync::oneshot;
use tracing::warn;

use super::line::{self, Slot};
use super::poller::{Poller, Token};
use super::sockets::Pair;
use super::strain::Strain;
use super::streams::{RTCP, RTP, Streams};
use super::threads::Reports;
use super::transcoder::Transcoder;
use crate::media::Migrant;
use crate::{Bearer, Config, LineId, Order, Output, Report, Worker};

/// A busy thread looks for input this often and sleeps in between, since a wake-up costs more
/// than the packet that causes it. A packet waits no longer than this for its turn.
const SLICE: Duration = Duration::from_micros(800);
/// A turn reads all its RTP before it sends any, which keeps each piece of code in the cache and
/// saves a tenth. With this many octets waiting, they are sent early.
const MAX_UNSENT: usize = 32 << 10;
/// While control has no room for reports.
const REPORT_PAUSE: Duration = Duration::from_millis(5);
/// So that a flood of commands cannot hold up media for long.
const ERRANDS_PER_TURN: usize = 1024;

/// From control to a media thread.
pub(super) enum Errand {
    /// With the stream's sockets, if they were just bound.
    Order(Option<Arc<Pair>>, Order),
    GiveUp(Bearer, oneshot::Sender<Box<Parcel>>),
    Adopt(Box<Parcel>),
}

/// A line or an RTP stream between two threads. Its input waits in the kernel meanwhile.
pub(super) struct Parcel {
    part: Bearer,
    state: Migrant,
    sockets: Option<Arc<Pair>>,
    slot: Option<Slot>,
}

/// What all media threads have alike.
#[derive(Clone)]
pub(super) struct Common {
    pub(super) rtp_address: IpAddr,
    pub(super) multicast_interface: Option<Ipv4Addr>,
    pub(super) capture: Capture,
    /// For each port number, how many threads have it as a stream's.
    pub(super) port_users: Arc<[AtomicU8]>,
    /// The program, and the count of its restarts.
    transcoder: Option<(PathBuf, IntCounter)>,
    write_errors: IntCounter,
}

impl Common {
    pub(super) fn new(
        config: &Config,
        transcoder: Option<PathBuf>,
        registry: &Registry,
        capture: Capture,
    ) -> Self {
        let help = "Times that a transcoder died or hung";
        let restarts = || registry.counter("mgw_transcoder_restarts_total", help);
        let help = "RTP packets and pieces of line output that the system would not take";
        Self {
            rtp_address: config.rtp_address,
            multicast_interface: config.multicast_interface,
            capture,
            port_users: (0..=u16::MAX).map(|_| AtomicU8::new(0)).collect(),
            transcoder: transcoder.map(|program| (program, restarts())),
            write_errors: registry.counter("mgw_write_errors_total", help),
        }
    }
}

pub(super) struct Shell {
    worker: Worker,
    poller: Poller,
    streams: Streams,
    lines: HashMap<LineId, Slot>,
    line_timers: Deadlines<LineId>,
    transcoder: Option<Transcoder>,
    reports: Reports,
    common: Common,
    write_log: Throttle,
    strain: Strain,
}

impl Shell {
    pub(super) fn new(
        worker: Worker,
        slots: Vec<(LineId, Slot)>,
        poller: Poller,
        reports: Reports,
        common: Common,
    ) -> Self {
        let mut line_timers = Deadlines::default();
        for (id, slot) in &slots {
            note_timeout(&mut line_timers, *id, slot);
        }
        Self {
            worker,
            poller,
            streams: Streams::new(common.clone()),
            lines: slots.into_iter().collect(),
            line_timers,
            transcoder: (common.transcoder.clone())
                .map(|(program, restarts)| Transcoder::new(program, restarts)),
            reports,
            common,
            write_log: Throttle::default(),
            strain: Strain::new(Instant::now()),
        }
    }

    /// Serves until control has gone and the worker is idle.
    pub(super) fn run(mut self, mut errands: mpsc::Receiver<Errand>) {
        let (mut ready, mut last_turn) = (Vec::new(), Instant::now());
        loop {
            let timeout = self.timeout(!errands.is_empty());
            let patience = timeout.map(|at| at.saturating_duration_since(Instant::now()));
            let is_all = self.poller.wait(patience, &mut ready);
            let now = Instant::now();
            // Errands go first: media may follow a reply at once, and must find its route.
            let has_control = self.run_errands(&mut errands, now);
            for token in &ready {
                self.handle_input(*token, now);
            }
            self.flush(now);
            self.handle_timeouts(Instant::now());
            let end = Instant::now();
            if let Some(is_strained) = self.strain.note(end - now, self.worker.legs(), end) {
                self.reports.send(Report::behind(is_strained));
            }
            if !has_control && self.worker.is_idle() {
                return;
            }
            let is_busy = now - std::mem::replace(&mut last_turn, now) < 2 * SLICE;
            if is_busy && is_all && !ready.is_empty() {
                let next_turn = self
                    .worker
                    .next_tick()
                    .map_or(now + SLICE, |it| it.min(now + SLICE));
                std::thread::sleep(next_turn.saturating_duration_since(end));
            }
        }
    }

    fn timeout(&self, has_errands: bool) -> Option<Instant> {
        let timers = [
            self.worker.poll_timeout(),
            self.line_timers.earliest(),
            self.strain.timeout(),
            self.transcoder.as_ref().and_then(Transcoder::timeout),
            (self.worker.has_reports()).then(|| Instant::now() + REPORT_PAUSE),
            has_errands.then(Instant::now),
        ];
        timers.into_iter().flatten().min()
    }

    /// Returns whether control is still there.
    fn run_errands(&mut self, errands: &mut mpsc::Receiver<Errand>, now: Instant) -> bool {
        for _ in 0..ERRANDS_PER_TURN {
            match errands.try_recv() {
                Ok(Errand::Order(sockets, order)) => self.carry_out(sockets, order, now),
                Ok(Errand::GiveUp(part, carrier)) => drop(carrier.send(self.give_up(part, now))),
                Ok(Errand::Adopt(parcel)) => self.adopt(*parcel, now),
                Err(error) => return error == TryRecvError::Empty,
            }
            self.flush(now);
        }
        true
    }

    fn carry_out(&mut self, sockets: Option<Arc<Pair>>, order: Order, now: Instant) {
        match &order {
            Order::SetLeg(port, plan) => {
                if let Some(pair) = sockets {
                    self.streams.open(*port, pair, &self.poller);
                }
                (self.streams).follow_group(*port, plan.group.as_ref(), &self.poller);
            }
            Order::DropLeg(port) => drop(self.streams.remove(*port, &self.poller)),
            _ => {}
        }
        self.worker.handle_order(order, now);
    }

    fn give_up(&mut self, part: Bearer, now: Instant) -> Box<Parcel> {
        // What the part has reported here must not be overtaken from its next thread.
        while let Some(report) = self.worker.poll_report() {
            self.reports.send(report);
        }
        let (sockets, mut slot) = match part {
            Bearer::Rtp(port) => (self.streams.remove(port, &self.poller), None),
            Bearer::Line(id) => (None, self.lines.remove(&id)),
        };
        if let Some(slot) = &mut slot {
            slot.pause(&self.poller, now);
        }
        let state = self.worker.give_up(part);
        Box::new(Parcel {
            part,
            state,
            sockets,
            slot,
        })
    }

    fn adopt(&mut self, parcel: Parcel, now: Instant) {
        self.worker.adopt(parcel.state, now);
        match (parcel.part, parcel.sockets, parcel.slot) {
            (Bearer::Rtp(port), Some(pair), _) => self.streams.open(port, pair, &self.poller),
            (Bearer::Line(id), _, Some(slot)) => {
                note_timeout(&mut self.line_timers, id, &slot);
                self.lines.insert(id, slot);
            }
            _ => {}
        }
    }

    fn handle_input(&mut self, token: Token, now: Instant) {
        let (poller, worker) = (&self.poller, &mut self.worker);
        match token {
            Token::Stream(port, which) => self.streams.read_own(port, which, poller, worker, now),
            Token::Group(port, which) => self.streams.read_group(port, which, poller, worker, now),
            Token::Line(id) => {
                if let Some(slot) = self.lines.get_mut(&id) {
                    slot.handle_input(poller, worker, now);
                    note_timeout(&mut self.line_timers, id, slot);
                }
            }
            Token::Transcoder => {
                if let Some(transcoder) = &mut self.transcoder {
                    transcoder.handle_input(poller, worker, now);
                }
            }
            Token::Errands => {}
        }
        if !matches!(token, Token::Stream(..)) || self.worker.octets_of_output() >= MAX_UNSENT {
            self.flush(now);
        }
    }

    /// Ends a turn. The transcoder gets all of the turn's media in one write.
    fn handle_timeouts(&mut self, now: Instant) {
        while let Some(id) = self.line_timers.pop_due(now) {
            if let Some(slot) = self.lines.get_mut(&id) {
                slot.handle_timeout(&self.poller, &mut self.worker, now);
                note_timeout(&mut self.line_timers, id, slot);
                self.flush(now);
            }
        }
        self.worker.handle_timeout(now);
        self.flush(now);
        if let Some(transcoder) = &mut self.transcoder {
            transcoder.advance(&self.poller, &mut self.worker, now);
        }
        while self.reports.has_room()
            && let Some(report) = self.worker.poll_report()
        {
            self.reports.send(report);
        }
    }

    /// Carries out all that the worker wants done.
    fn flush(&mut self, now: Instant) {
        while let Some((output, octets)) = self.worker.poll_output() {
            let written = match output {
                Output::Rtp { port, to } => self.streams.send(port, RTP, to, octets),
                Output::Rtcp { port, to } => self.streams.send(port, RTCP, to, octets),
                Output::Transcoder => {
                    (self.transcoder.as_mut()).map_or(Ok(()), |it| it.write(octets))
                }
                Output::H245 {
                    bearer: Bearer::Rtp(port),
                    sent,
                } => {
                    (self.common.capture).record_h245(&format!("RTP/{port}"), sent, octets);
                    Ok(())
                }
                Output::Line(id)
                | Output::Data(id)
                | Output::SetDtr(id, _)
                | Output::Close(id)
                | Output::H245 {
                    bearer: Bearer::Line(id),
                    ..
                } => {
                    let Some(slot) = self.lines.get_mut(&id) else {
                        continue;
                    };
                    let mut written = Ok(());
                    match output {
                        Output::SetDtr(_, raised) => slot.set_dtr(raised),
                        Output::Close(_) => slot.close(&self.poller, now),
                        Output::H245 { sent, .. } => {
                            (self.common.capture).record_h245(slot.name(), sent, octets)
                        }
                        Output::Data(_) => written = slot.write(line::DATA, octets, now),
                        _ => written = slot.write(line::MAIN, octets, now),
                    }
                    note_timeout(&mut self.line_timers, id, slot);
                    written
                }
            };
            if let Err(error) = written {
                self.common.write_errors.inc();
                if let Some(suppressed) = self.write_log.allow(now) {
                    warn!(?output, %error, suppressed, "cannot write");
                }
            }
        }
    }
}

fn note_timeout(timers: &mut Deadlines<LineId>, id: LineId, slot: &Slot) {
    if let Some(at) = slot.timeout {
        timers.set(id, at);
    }
}
