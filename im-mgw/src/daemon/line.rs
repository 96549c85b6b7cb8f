//! The device of a line: opening it, reading it, and writing without ever waiting.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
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

/// Where the open device lies, shared by its reading task and whoever writes.
pub(super) struct Slot {
    termination: TerminationId,
    device: Option<Box<dyn Device>>,
    backlog: Vec<u8>,
    /// Of the line's task, which writes the backlog when the device has room again.
    waker: Waker,
}

enum Reading {
    Octets(usize),
    Lost(io::Error),
    /// The worker closed the device itself.
    Closed,
}

impl Slot {
    pub(super) fn new(spec: &LineSpec) -> Self {
        Self {
            termination: spec.termination.clone(),
            device: None,
            backlog: Vec::new(),
            waker: Waker::noop().clone(),
        }
    }

    pub(super) fn name(&self) -> &str {
        self.termination.as_str()
    }

    pub(super) fn write(&mut self, octets: &[u8]) -> io::Result<()> {
        if self.backlog.len() + octets.len() > MAX_BACKLOG {
            return Err(io::Error::other(format!(
                "{} takes no more data",
                self.termination
            )));
        }
        self.backlog.extend_from_slice(octets);
        self.write_backlog();
        Ok(())
    }

    /// A failure needs no report here: the device's next read fails too.
    fn write_backlog(&mut self) {
        let mut cx = Context::from_waker(&self.waker);
        while !self.backlog.is_empty() {
            let device = self.device.as_mut().map(Pin::new);
            match device
                .map(|device| tokio::io::AsyncWrite::poll_write(device, &mut cx, &self.backlog))
            {
                Some(Poll::Pending) => return,
                Some(Poll::Ready(Ok(written @ 1..))) => drop(self.backlog.drain(..written)),
                _ => self.backlog.clear(),
            }
        }
    }

    pub(super) fn set_dtr(&mut self, raised: bool) {
        if let Some(device) = &mut self.device {
            device.set_dtr(raised);
        }
    }

    pub(super) fn close(&mut self) {
        self.device = None;
        self.backlog.clear();
        self.waker.wake_by_ref();
    }

    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<Reading> {
        self.waker.clone_from(cx.waker());
        self.write_backlog();
        let Some(device) = &mut self.device else {
            return Poll::Ready(Reading::Closed);
        };
        let mut buffer = ReadBuf::new(buffer);
        let outcome = ready!(Pin::new(&mut **device).poll_read(cx, &mut buffer));
        Poll::Ready(match outcome.map(|()| buffer.filled().len()) {
            Ok(0) => Reading::Lost(io::ErrorKind::UnexpectedEof.into()),
            Ok(length) => Reading::Octets(length),
            Err(error) => Reading::Lost(error),
        })
    }
}

/// Opens the line's device again whenever it is gone, for as long as the gateway runs.
pub(super) async fn serve(shell: Shared, id: LineId, mut port: Box<dyn Port>) {
    let termination = shell.borrow().lines[id.0].termination.clone();
    let mut last_failure = None;
    loop {
        let opened = poll_fn(|cx| port.poll_open(cx)).await;
        let pause = match opened {
            Ok(device) => {
                last_failure = None;
                shell.borrow_mut().lines[id.0].device = Some(device);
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
            Reading::Octets(length) => {
                let octets = &buffer[..length];
                shell
                    .borrow_mut()
                    .worker
                    .handle_line(id, octets, Instant::now());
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
