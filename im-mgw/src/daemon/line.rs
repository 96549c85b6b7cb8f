//! The device of a line: opening it, reading it, and writing without ever waiting.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use h248_codec::TerminationId;
use tokio::io::ReadBuf;
use tracing::{debug, warn};

use super::media::Shared;
use crate::lines::{Device, Port};
use crate::{LineId, LineSpec};

/// One second of the bearer. A device that is further behind loses what comes next.
const MAX_BACKLOG: usize = 8_000;
const READ_SIZE: usize = 2_048;
/// After a full read. It holds a flooding peer to 50 times the line's rate, and loses nothing.
const READ_PAUSE: Duration = Duration::from_millis(5);
const REOPEN_PAUSE: Duration = Duration::from_secs(1);

/// Index a line's devices. Most lines have only the first.
pub(super) const MAIN: usize = 0;
pub(super) const DATA: usize = 1;

/// Where the open devices lie, shared by their reading task and whoever writes. They are opened
/// and closed together.
pub(super) struct Slot {
    termination: TerminationId,
    devices: Vec<Open>,
    /// Of the line's task, which writes a backlog when its device has room again.
    waker: Waker,
}

struct Open {
    device: Box<dyn Device>,
    backlog: Vec<u8>,
}

enum Reading {
    Octets {
        from: usize,
        length: usize,
    },
    Lost(io::Error),
    /// The worker closed the device itself.
    Closed,
}

impl Open {
    fn new(device: Box<dyn Device>) -> Self {
        let backlog = Vec::new();
        Self { device, backlog }
    }

    /// A failure needs no report here: the device's next read fails too.
    fn write_backlog(&mut self, cx: &mut Context<'_>) {
        while !self.backlog.is_empty() {
            match Pin::new(&mut *self.device).poll_write(cx, &self.backlog) {
                Poll::Pending => return,
                Poll::Ready(Ok(written @ 1..)) => drop(self.backlog.drain(..written)),
                Poll::Ready(_) => self.backlog.clear(),
            }
        }
    }
}

impl Slot {
    pub(super) fn new(spec: &LineSpec) -> Self {
        Self {
            termination: spec.termination.clone(),
            devices: Vec::new(),
            waker: Waker::noop().clone(),
        }
    }

    pub(super) fn name(&self) -> &str {
        self.termination.as_str()
    }

    pub(super) fn write(&mut self, to: usize, octets: &[u8]) -> io::Result<()> {
        let Some(open) = self.devices.get_mut(to) else {
            return Ok(());
        };
        if open.backlog.len() + octets.len() > MAX_BACKLOG {
            return Err(io::Error::other(format!(
                "{} takes no more data",
                self.termination
            )));
        }
        open.backlog.extend_from_slice(octets);
        open.write_backlog(&mut Context::from_waker(&self.waker));
        Ok(())
    }

    pub(super) fn set_dtr(&mut self, raised: bool) {
        if let Some(open) = self.devices.get_mut(MAIN) {
            open.device.set_dtr(raised);
        }
    }

    pub(super) fn close(&mut self) {
        self.devices.clear();
        self.waker.wake_by_ref();
    }

    /// Results are read before data, so that a call's first octets find it connected.
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<Reading> {
        self.waker.clone_from(cx.waker());
        if self.devices.is_empty() {
            return Poll::Ready(Reading::Closed);
        }
        for (from, open) in self.devices.iter_mut().enumerate() {
            open.write_backlog(cx);
            let mut buffer = ReadBuf::new(buffer);
            if let Poll::Ready(outcome) = Pin::new(&mut *open.device).poll_read(cx, &mut buffer) {
                return Poll::Ready(match outcome.map(|()| buffer.filled().len()) {
                    Ok(0) => Reading::Lost(io::ErrorKind::UnexpectedEof.into()),
                    Ok(length) => Reading::Octets { from, length },
                    Err(error) => Reading::Lost(error),
                });
            }
        }
        Poll::Pending
    }
}

async fn open(port: &mut dyn Port) -> io::Result<Vec<Open>> {
    let main = poll_fn(|cx| port.poll_open(cx)).await?;
    let devices = [main].into_iter().chain(port.open_data()?);
    Ok(devices.map(Open::new).collect())
}

/// Opens the line's device again whenever it is gone, for as long as the gateway runs.
pub(super) async fn serve(shell: Shared, id: LineId, mut port: Box<dyn Port>) {
    let termination = shell.borrow().lines[id.0].termination.clone();
    let mut last_failure = None;
    loop {
        let pause = match open(&mut *port).await {
            Ok(devices) => {
                last_failure = None;
                shell.borrow_mut().lines[id.0].devices = devices;
                if let Some(error) = read_all(&shell, id).await {
                    debug!(%termination, %error, "the device is gone");
                }
                READ_PAUSE
            }
            Err(error) => {
                if last_failure.replace(error.kind()) != Some(error.kind()) {
                    warn!(%termination, %error, "cannot open {}; trying on", port.address());
                }
                detach(&shell, id);
                REOPEN_PAUSE
            }
        };
        tokio::time::sleep(pause).await;
    }
}

/// Returns why the device was lost, unless the worker closed it.
async fn read_all(shell: &Shared, id: LineId) -> Option<io::Error> {
    shell
        .borrow_mut()
        .worker
        .handle_attached(id, Instant::now());
    let mut buffer = [0; READ_SIZE];
    loop {
        shell.borrow_mut().flush();
        match poll_fn(|cx| shell.borrow_mut().lines[id.0].poll_read(cx, &mut buffer)).await {
            Reading::Octets { from, length } => {
                let (octets, now) = (&buffer[..length], Instant::now());
                match from {
                    MAIN => shell.borrow_mut().worker.handle_line(id, octets, now),
                    _ => shell.borrow_mut().worker.handle_data(id, octets, now),
                }
                if length == READ_SIZE {
                    shell.borrow_mut().flush();
                    tokio::time::sleep(READ_PAUSE).await;
                }
            }
            Reading::Lost(error) => {
                detach(shell, id);
                return Some(error);
            }
            Reading::Closed => return None,
        }
    }
}

fn detach(shell: &Shared, id: LineId) {
    let mut shell = shell.borrow_mut();
    shell.lines[id.0].close();
    shell.worker.handle_detached(id, Instant::now());
    shell.flush();
}
