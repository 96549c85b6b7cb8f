//! Finds `im-mgw-transcoder`, runs one for a media thread, and replaces it when it dies or hangs.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use rustix::io::ioctl_fionbio;
use telemetry::{IntCounter, Throttle};
use tracing::{info, warn};
use transcoding::Message;

use super::poller::{Poller, Token};
use crate::Worker;

const PROGRAM: &str = "im-mgw-transcoder";
/// While the process is given work. An idle one is left alone.
const PING_INTERVAL: Duration = Duration::from_millis(500);
/// Between writes, so that the process wakes for many frames at once. Its answers are wanted only
/// on the tick anyway.
const WRITE_PAUSE: Duration = Duration::from_millis(5);
/// What a pipe holds.
const READ_SIZE: usize = 1 << 16;
/// A process that answers no ping for this long has hung.
const PATIENCE: Duration = Duration::from_secs(3);
/// Before a restart. It doubles while the process keeps dying young.
const PAUSES: std::ops::Range<Duration> = Duration::from_millis(100)..Duration::from_secs(5);
/// Of messages that the process has not read. Further media is dropped.
const MAX_UNSENT: usize = 8 << 20;

/// The program that the setting names, or else the one beside the gateway's own, if it runs.
pub(super) fn locate(setting: Option<&Path>) -> anyhow::Result<Option<PathBuf>> {
    let path = match setting {
        Some(path) if path.as_os_str().eq_ignore_ascii_case("none") => return Ok(None),
        Some(path) => path.to_owned(),
        None => std::env::current_exe()
            .unwrap_or_default()
            .with_file_name(PROGRAM),
    };
    let tried = Command::new(&path)
        .arg("--version")
        .stdin(Stdio::null())
        .output();
    let cause = match tried {
        Ok(output) if output.status.success() => return Ok(Some(path)),
        Ok(output) => format!(
            "{} ({})",
            String::from_utf8_lossy(&output.stderr).trim(),
            output.status
        ),
        Err(error) => error.to_string(),
    };
    let path = path.display();
    ensure!(
        setting.is_none(),
        "transcoder {path} does not run: {cause}; name {PROGRAM}, or none"
    );
    info!(%path, cause, "no transcoder: only codecs that both sides have are carried");
    Ok(None)
}

/// One media thread's transcoder. It is started when the thread first has work for it.
pub(super) struct Transcoder {
    program: PathBuf,
    state: State,
    /// Whole messages, but for the first.
    unsent: Vec<u8>,
    /// Before the next restart.
    pause: Duration,
    restarts: IntCounter,
    log: Throttle,
}

enum State {
    Unneeded,
    Running(Process),
    Failed {
        restart: Instant,
        /// Killed, and not yet waited for, which would hold up the thread.
        _remains: Option<Reaped>,
    },
}

/// A child that ends with this value.
struct Reaped(Child);

impl Drop for Reaped {
    fn drop(&mut self) {
        // Both fail only for a process that has ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Process {
    child: Reaped,
    input: ChildStdin,
    output: ChildStdout,
    started: Instant,
    chunk: Vec<u8>,
    /// Less than a message, between reads.
    unread: Vec<u8>,
    next_ping: Option<Instant>,
    next_write: Option<Instant>,
    last_write: Instant,
    unanswered_pings: usize,
    /// While a ping is unanswered.
    hung_at: Option<Instant>,
}

impl Transcoder {
    pub(super) fn new(program: PathBuf, restarts: IntCounter) -> Self {
        Self {
            program,
            state: State::Unneeded,
            unsent: Vec::new(),
            pause: PAUSES.start,
            restarts,
            log: Throttle::default(),
        }
    }

    /// Takes whole messages, which the next [`Transcoder::advance`] sends.
    pub(super) fn write(&mut self, octets: &[u8]) -> io::Result<()> {
        if self.unsent.len() > MAX_UNSENT {
            return Err(io::Error::other("the transcoder does not keep up"));
        }
        self.unsent.extend(octets);
        Ok(())
    }

    /// When to call [`Transcoder::advance`] at the latest.
    pub(super) fn timeout(&self) -> Option<Instant> {
        match &self.state {
            State::Unneeded => None,
            State::Running(it) => [it.next_ping, it.next_write, it.hung_at]
                .into_iter()
                .flatten()
                .min(),
            State::Failed { restart, .. } => Some(*restart),
        }
    }

    pub(super) fn advance(&mut self, poller: &Poller, worker: &mut Worker, now: Instant) {
        let outcome = match &mut self.state {
            State::Unneeded if self.unsent.is_empty() => Ok(()),
            State::Failed { restart, .. } if now < *restart => Ok(()),
            State::Unneeded => self.start(poller, now),
            State::Failed { .. } => {
                self.unsent.clear();
                worker.handle_transcoder_start();
                self.start(poller, now)
            }
            State::Running(process) => process.send(&mut self.unsent, now),
        };
        self.check(outcome, poller, now);
    }

    pub(super) fn handle_input(&mut self, poller: &Poller, worker: &mut Worker, now: Instant) {
        if let State::Running(process) = &mut self.state {
            let outcome = process.read(worker, now);
            self.check(outcome, poller, now);
        }
    }

    fn start(&mut self, poller: &Poller, now: Instant) -> anyhow::Result<()> {
        let mut command = Command::new(&self.program);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        // In a group of its own, Ctrl-C does not reach it before the calls have ended.
        let mut child = Reaped(
            command
                .process_group(0)
                .spawn()
                .context("it does not start")?,
        );
        info!(pid = child.0.id(), "transcoder");
        let pipes = child.0.stdin.take().zip(child.0.stdout.take());
        let (input, output) = pipes.context("it has no pipes")?;
        ioctl_fionbio(&input, true)?;
        ioctl_fionbio(&output, true)?;
        poller.watch(&output, Token::Transcoder)?;
        self.state = State::Running(Process {
            child,
            input,
            output,
            started: now,
            chunk: vec![0; READ_SIZE],
            unread: Vec::new(),
            next_ping: None,
            next_write: Some(now),
            last_write: now,
            unanswered_pings: 0,
            hung_at: None,
        });
        Ok(())
    }

    fn check(&mut self, outcome: anyhow::Result<()>, poller: &Poller, now: Instant) {
        let Err(error) = outcome else {
            return;
        };
        self.restarts.inc();
        if let Some(suppressed) = self.log.allow(now) {
            let error = format!("{error:#}");
            warn!(error, suppressed, "restarting the transcoder");
        }
        let mut remains = None;
        if let State::Running(mut process) = std::mem::replace(&mut self.state, State::Unneeded) {
            poller.forget(&process.output);
            if now - process.started > PAUSES.end {
                self.pause = PAUSES.start;
            }
            let _ = process.child.0.kill();
            remains = Some(process.child);
        }
        self.state = State::Failed {
            restart: now + self.pause,
            _remains: remains,
        };
        self.pause = (2 * self.pause).min(PAUSES.end);
    }
}

impl Process {
    fn send(&mut self, unsent: &mut Vec<u8>, now: Instant) -> anyhow::Result<()> {
        ensure!(self.hung_at.is_none_or(|at| now < at), "it hangs");
        if !unsent.is_empty() {
            self.next_ping.get_or_insert(now + PING_INTERVAL);
        }
        if self.next_ping.take_if(|at| *at <= now).is_some() {
            Message::Ping.write(unsent);
            self.unanswered_pings += 1;
            self.hung_at.get_or_insert(now + PATIENCE);
        }
        if !unsent.is_empty() && now >= self.last_write + WRITE_PAUSE {
            self.last_write = now;
            match self.input.write(unsent) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                written => drop(unsent.drain(..written.context("it has gone")?)),
            }
        }
        self.next_write = (!unsent.is_empty()).then_some(self.last_write + WRITE_PAUSE);
        Ok(())
    }

    fn read(&mut self, worker: &mut Worker, now: Instant) -> anyhow::Result<()> {
        let length = match self.output.read(&mut self.chunk) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            length => length?,
        };
        ensure!(length > 0, "it has gone");
        self.unread.extend(&self.chunk[..length]);
        let mut rest = &self.unread[..];
        while let Some(message) = Message::read(&mut rest)? {
            if message == Message::Ping {
                self.unanswered_pings = self.unanswered_pings.saturating_sub(1);
                self.hung_at = (self.unanswered_pings > 0).then_some(now + PATIENCE);
            }
            worker.handle_transcoded(message);
        }
        self.unread.drain(..self.unread.len() - rest.len());
        Ok(())
    }
}
