//! Finds `im-mgw-transcoder`, runs it, and replaces it when it dies or hangs.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use telemetry::{IntCounter, Throttle};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{ChildStdin, ChildStdout, Command};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout_at};
use tracing::{info, warn};
use transcoding::Message;

use super::media::Shared;

const PROGRAM: &str = "im-mgw-transcoder";
const PING_INTERVAL: Duration = Duration::from_millis(500);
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
    let tried = std::process::Command::new(&path)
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

/// What waits to be written to the process.
#[derive(Default)]
pub(super) struct Pipe {
    unsent: Vec<u8>,
    filled: Rc<Notify>,
}

impl Pipe {
    /// Takes whole messages.
    pub(super) fn write(&mut self, octets: &[u8]) -> std::io::Result<()> {
        if self.unsent.len() > MAX_UNSENT {
            return Err(std::io::Error::other("the transcoder does not keep up"));
        }
        self.unsent.extend(octets);
        self.filled.notify_one();
        Ok(())
    }
}

pub(super) async fn supervise(shell: Shared, program: PathBuf, restarts: IntCounter) {
    let (mut pause, mut log) = (PAUSES.start, Throttle::default());
    loop {
        let started = Instant::now();
        let Err(error) = run(&shell, &program).await;
        restarts.inc();
        if let Some(suppressed) = log.allow(Instant::now().into_std()) {
            warn!(
                error = format!("{error:#}"),
                suppressed, "restarting the transcoder"
            );
        }
        if started.elapsed() > PAUSES.end {
            pause = PAUSES.start;
        }
        sleep(pause).await;
        pause = (2 * pause).min(PAUSES.end);
    }
}

type Failure = anyhow::Result<std::convert::Infallible>;

async fn run(shell: &Shared, program: &Path) -> Failure {
    // In a group of its own, Ctrl-C does not reach it before the calls have ended.
    let mut child = (Command::new(program)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped()))
    .process_group(0)
    .kill_on_drop(true)
    .spawn()
    .context("it does not start")?;
    info!(pid = child.id(), "transcoder");
    let (input, output) = child
        .stdin
        .take()
        .zip(child.stdout.take())
        .context("it has no pipes")?;
    {
        let shell = &mut *shell.borrow_mut();
        shell.transcoder.unsent.clear();
        shell.worker.handle_transcoder_start();
        shell.flush();
    }
    tokio::select! {
        failure = write(shell, input) => failure,
        failure = read(shell, output) => failure,
    }
}

async fn write(shell: &Shared, mut input: ChildStdin) -> Failure {
    let filled = shell.borrow().transcoder.filled.clone();
    let (mut batch, mut pings) = (Vec::new(), tokio::time::interval(PING_INTERVAL));
    loop {
        let is_ping_due = tokio::select! {
            _ = pings.tick() => true,
            () = filled.notified() => false,
        };
        batch.clear();
        std::mem::swap(&mut batch, &mut shell.borrow_mut().transcoder.unsent);
        if is_ping_due {
            Message::Ping.write(&mut batch);
        }
        input.write_all(&batch).await.context("it has gone")?;
    }
}

async fn read(shell: &Shared, mut output: ChildStdout) -> Failure {
    let (mut buffer, mut deadline) = (Vec::with_capacity(1 << 16), Instant::now() + PATIENCE);
    loop {
        let read = timeout_at(deadline, output.read_buf(&mut buffer)).await;
        if read.context("it hangs")?? == 0 {
            bail!("it has gone");
        }
        let mut rest = &buffer[..];
        while let Some(message) = Message::read(&mut rest)? {
            match message {
                Message::Ping => deadline = Instant::now() + PATIENCE,
                _ => shell.borrow_mut().worker.handle_transcoded(message),
            }
        }
        buffer.drain(..buffer.len() - rest.len());
    }
}
