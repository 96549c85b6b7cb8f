//! The device of a line: opening it, reading it, and writing without ever waiting.

use std::io;
use std::time::{Duration, Instant};

use anyhow::Context;
use h248_codec::TerminationId;
use rustix::io::Errno;
use tracing::{debug, info, warn};

use super::poller::{Poller, Token};
use crate::lines::{Device, Port};
use crate::{LineId, LineSpec, Worker};

/// One second of the bearer. A device that is further behind loses what comes next.
const MAX_BACKLOG: usize = 8_000;
const READ_SIZE: usize = 2_048;
/// After a full read. It holds a flooding peer to 50 times the line's rate, and loses nothing.
/// Also the wait after a close, and before a backlog is tried again.
const SHORT_PAUSE: Duration = Duration::from_millis(5);
const REOPEN_PAUSE: Duration = Duration::from_secs(1);

/// Index a line's devices. Most lines have only the first.
pub(super) const MAIN: usize = 0;
pub(super) const DATA: usize = 1;

/// A line's port and its devices, which are opened and closed together, and opened again whenever
/// they are gone.
pub(super) struct Slot {
    id: LineId,
    termination: TerminationId,
    port: Box<dyn Port>,
    devices: Vec<Open>,
    /// Whether the poller has the devices, or without any the port's listener.
    is_watched: bool,
    /// When to call [`Slot::handle_timeout`].
    pub(super) timeout: Option<Instant>,
    last_failure: Option<io::ErrorKind>,
}

struct Open {
    device: Box<dyn Device>,
    backlog: Vec<u8>,
}

impl Open {
    fn new(device: Box<dyn Device>) -> Self {
        let backlog = Vec::new();
        Self { device, backlog }
    }

    /// Returns whether some is left. A failure needs no report: the device's next read fails too.
    fn write_backlog(&mut self) -> bool {
        if !self.backlog.is_empty() {
            match rustix::io::write(&self.device, &self.backlog) {
                Ok(written) => drop(self.backlog.drain(..written)),
                Err(Errno::AGAIN | Errno::INTR) => {}
                Err(_) => self.backlog.clear(),
            }
        }
        !self.backlog.is_empty()
    }
}

impl Slot {
    pub(super) fn new(id: LineId, spec: &LineSpec, now: Instant) -> anyhow::Result<Self> {
        let termination = spec.termination.clone();
        let port = (spec.kind.port)(&spec.address)
            .with_context(|| format!("line {termination} cannot use {}", spec.address))?;
        info!(%termination, address = port.address(), "line");
        Ok(Self {
            id,
            termination,
            port,
            devices: Vec::new(),
            is_watched: false,
            timeout: Some(now),
            last_failure: None,
        })
    }

    pub(super) fn name(&self) -> &str {
        self.termination.as_str()
    }

    pub(super) fn write(&mut self, to: usize, octets: &[u8], now: Instant) -> io::Result<()> {
        let Some(open) = self.devices.get_mut(to) else {
            return Ok(());
        };
        if open.backlog.len() + octets.len() > MAX_BACKLOG {
            let what = format!("{} takes no more data", self.termination);
            return Err(io::Error::other(what));
        }
        open.backlog.extend_from_slice(octets);
        if open.write_backlog() {
            self.timeout.get_or_insert(now + SHORT_PAUSE);
        }
        Ok(())
    }

    pub(super) fn set_dtr(&mut self, raised: bool) {
        if let Some(open) = self.devices.get_mut(MAIN) {
            open.device.set_dtr(raised);
        }
    }

    pub(super) fn close(&mut self, poller: &Poller, now: Instant) {
        self.pause(poller, now + SHORT_PAUSE);
        self.devices.clear();
    }

    /// Takes no input until then.
    pub(super) fn pause(&mut self, poller: &Poller, until: Instant) {
        if std::mem::take(&mut self.is_watched) {
            self.sources().for_each(|source| poller.forget(source));
        }
        self.timeout = Some(until);
    }

    fn sources(&self) -> impl Iterator<Item = std::os::fd::BorrowedFd<'_>> {
        let listener = self.port.listener().filter(|_| self.devices.is_empty());
        (self.devices.iter().map(|it| it.device.as_fd())).chain(listener)
    }

    /// Opens what is closed, writes what is left, and takes input again.
    pub(super) fn handle_timeout(&mut self, poller: &Poller, worker: &mut Worker, now: Instant) {
        self.pause(poller, now);
        self.timeout = None;
        let outcome = self.open(worker, now).and_then(|()| {
            self.is_watched = true;
            (self.sources()).try_for_each(|source| poller.watch(source, Token::Line(self.id)))
        });
        if let Err(error) = outcome {
            if self.last_failure.replace(error.kind()) != Some(error.kind()) {
                let (termination, address) = (&self.termination, self.port.address());
                warn!(%termination, %error, "cannot open {address}; trying on");
            }
            self.close(poller, now);
            self.timeout = Some(now + REOPEN_PAUSE);
            worker.handle_detached(self.id, now);
        }
        for open in &mut self.devices {
            if open.write_backlog() {
                self.timeout = Some(now + SHORT_PAUSE);
            }
        }
    }

    fn open(&mut self, worker: &mut Worker, now: Instant) -> io::Result<()> {
        if self.devices.is_empty()
            && let Some(main) = self.port.open()?
        {
            let devices = [main].into_iter().chain(self.port.open_data()?);
            (self.devices, self.last_failure) = (devices.map(Open::new).collect(), None);
            worker.handle_attached(self.id, now);
        }
        Ok(())
    }

    /// Results are read before data, so that a call's first octets find it connected.
    pub(super) fn handle_input(&mut self, poller: &Poller, worker: &mut Worker, now: Instant) {
        if !self.is_watched {
            return;
        }
        if self.devices.is_empty() {
            return self.handle_timeout(poller, worker, now);
        }
        let mut buffer = [0; READ_SIZE];
        let read = |(from, open): (usize, &Open)| match rustix::io::read(&open.device, &mut buffer)
        {
            Err(Errno::AGAIN | Errno::INTR) => None,
            Ok(0) => Some(Err(io::ErrorKind::UnexpectedEof.into())),
            outcome => Some(outcome.map(|it| (from, it)).map_err(io::Error::from)),
        };
        match self.devices.iter().enumerate().find_map(read) {
            Some(Ok((from, length))) => {
                match from {
                    MAIN => worker.handle_line(self.id, &buffer[..length], now),
                    _ => worker.handle_data(self.id, &buffer[..length], now),
                }
                if length == READ_SIZE {
                    self.pause(poller, now + SHORT_PAUSE);
                }
            }
            Some(Err(error)) => {
                debug!(termination = %self.termination, %error, "the device is gone");
                self.close(poller, now);
                worker.handle_detached(self.id, now);
            }
            None => {}
        }
    }
}
