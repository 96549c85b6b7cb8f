//! A real `mgc` or `im-mgw` process, started for a demo or a test.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use rustix::process::{Pid, Signal, kill_process, set_parent_process_death_signal};

/// Generous, since a loaded machine is slow and waiting ends as soon as there is an answer.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
const QUOTED_LOG_LINES: usize = 20;

/// A running daemon. Dropping it kills the process.
pub struct Daemon {
    name: String,
    child: Child,
    log: PathBuf,
}

/// A program of Mn Gateway: beside this one, in the build folder above a test, or on the `PATH`.
pub fn program(name: &str) -> PathBuf {
    let own = std::env::current_exe().unwrap_or_default();
    let beside = own.with_file_name(name);
    let above = (own.parent().filter(|folder| folder.ends_with("deps")))
        .map(|deps| deps.with_file_name(name));
    let found = above
        .into_iter()
        .chain([beside])
        .find(|path| path.is_file());
    found.unwrap_or_else(|| name.into())
}

impl Daemon {
    /// Starts the daemon with metrics on a free port, and waits until it listens.
    /// Its log goes to `NAME.log` in `folder`. It is sent SIGTERM if the calling thread dies.
    pub fn start<S: AsRef<OsStr>>(
        name: &str,
        arguments: impl IntoIterator<Item = S>,
        folder: &Path,
    ) -> anyhow::Result<Self> {
        Self::start_as(name, name, arguments, folder)
    }

    /// Starts an `mgc` that asks no password of loopback, with its database and journal in `folder`.
    pub fn start_controller<S: AsRef<OsStr>>(
        arguments: impl IntoIterator<Item = S>,
        folder: &Path,
    ) -> anyhow::Result<Self> {
        let mut all = Vec::from_iter(arguments.into_iter().map(|it| it.as_ref().to_owned()));
        all.extend(["--trust=127.0.0.0/8", "--trust=::1"].map(OsString::from));
        for (flag, file) in [("--database", "mgc.db"), ("--journal", "mgc.journal")] {
            // No absolute path can be taken for a URL.
            all.extend([flag.into(), std::path::absolute(folder.join(file))?.into()]);
        }
        Self::start("mgc", all, folder)
    }

    /// As [`Daemon::start`], for one of several that run the same program.
    pub fn start_as<S: AsRef<OsStr>>(
        name: &str,
        runs: &str,
        arguments: impl IntoIterator<Item = S>,
        folder: &Path,
    ) -> anyhow::Result<Self> {
        let log = folder.join(format!("{name}.log"));
        let file = File::create(&log).with_context(|| format!("cannot write {}", log.display()))?;
        let mut command = Command::new(program(runs));
        command.args(arguments).args(["--metrics", "127.0.0.1:0"]);
        command
            .stdin(Stdio::null())
            .stdout(file.try_clone()?)
            .stderr(file);
        // Ctrl-C reaches only the parent, which then stops the daemons in order.
        command.process_group(0);
        // SAFETY: between fork and exec the closure makes one system call, prctl, and neither
        // allocates nor takes a lock.
        #[allow(unsafe_code)]
        unsafe {
            command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::TERM))?));
        }
        let child = command.spawn().with_context(|| {
            format!("cannot start {runs}: build or install it beside mnlab, or put it on the PATH")
        })?;
        let name = name.to_owned();
        let mut daemon = Self { name, child, log };
        daemon.wait_for("listen", |daemon| daemon.address("metrics").is_ok())?;
        Ok(daemon)
    }

    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// All that it has logged.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    /// The field `name` of the first whole log line that holds `marker` and has that field.
    pub fn logged(&self, marker: &str, name: &str) -> Option<String> {
        let (log, prefix) = (self.log(), format!("{name}="));
        let lines = log.split_inclusive('\n');
        let found = lines.filter(|line| line.ends_with('\n') && line.contains(marker));
        let value =
            (found.flat_map(str::split_whitespace)).find_map(|word| word.strip_prefix(&prefix));
        value.map(|value| value.trim_matches('"').to_owned())
    }

    /// Where it listens for `sip`, `h248` or `metrics`.
    pub fn address(&self, service: &str) -> anyhow::Result<SocketAddr> {
        let address = self
            .logged(" listening ", service)
            .and_then(|text| text.parse().ok());
        address.with_context(|| format!("{} has logged no {service} address", self.name))
    }

    /// The whole HTTP response to a GET of `path` on the metrics port.
    pub fn get(&self, path: &str) -> Option<String> {
        let mut stream = TcpStream::connect(self.address("metrics").ok()?).ok()?;
        stream.set_read_timeout(Some(PATIENCE)).ok()?;
        let request = format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n");
        stream.write_all(request.as_bytes()).ok()?;
        let mut response = String::new();
        stream.read_to_string(&mut response).ok()?;
        Some(response)
    }

    /// The value of a series, spelt as `/metrics` spells it.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let page = self.get("/metrics")?;
        let value = |line: &str| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok();
        page.lines().find_map(value)
    }

    /// Waits until a series has this value.
    pub fn wait_for_metric(&mut self, series: &str, value: f64) -> anyhow::Result<()> {
        let what = format!("show {series} {value}");
        self.wait_for(&what, |daemon| daemon.metric(series) == Some(value))
    }

    /// Waits until `is_done`. `what` completes "it did not ...".
    pub fn wait_for(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !is_done(self) {
            self.check_alive()?;
            ensure!(
                Instant::now() < deadline,
                "{} did not {what}{}",
                self.name,
                self.last_words()
            );
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }

    /// Fails, quoting the log, if the process has ended.
    pub fn check_alive(&mut self) -> anyhow::Result<()> {
        match self.child.try_wait()? {
            Some(status) => bail!("{} ended with {status}{}", self.name, self.last_words()),
            None => Ok(()),
        }
    }

    /// Sends SIGTERM, and fails unless the process then exits cleanly.
    pub fn stop(&mut self) -> anyhow::Result<()> {
        self.check_alive()?;
        kill_process(Pid::from_child(&self.child), Signal::TERM)?;
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            match self.child.try_wait()? {
                Some(status) if status.success() => return Ok(()),
                Some(_) => return self.check_alive(),
                None => std::thread::sleep(POLL_INTERVAL),
            }
        }
        bail!(
            "{} does not stop on SIGTERM{}",
            self.name,
            self.last_words()
        )
    }

    fn last_words(&self) -> String {
        let log = self.log();
        let lines: Vec<_> = log.lines().collect();
        let last = &lines[lines.len().saturating_sub(QUOTED_LOG_LINES)..];
        format!("; its log ends:\n{}", last.join("\n"))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Both fail only for a process that has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
