//! A PostgreSQL server of a test's own, which it can stop and freeze.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

use crate::Database;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;
const START_LIMIT: Duration = Duration::from_secs(60);

/// A server in a temporary directory. Dropping it ends the server and removes the directory.
#[derive(Debug)]
pub struct Postgres {
    directory: TempDir,
    address: SocketAddr,
    password: String,
    /// What goes before each of the server's programs on its command line.
    launcher: Vec<OsString>,
    server: Option<Child>,
}

impl Postgres {
    /// Starts a server on a free port of 127.0.0.1.
    pub fn start() -> io::Result<Self> {
        Self::start_at((Ipv4Addr::LOCALHOST, 0).into(), &[])
    }

    /// Starts a server at `address`, through a command that execs its arguments, such as
    /// `["nsenter", "--net=PATH"]`. For port 0 it takes one that is free on the caller's loopback.
    pub fn start_at(address: SocketAddr, launcher: &[&str]) -> io::Result<Self> {
        let directory = tempfile::tempdir()?;
        let password = directory
            .path()
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let mut launcher: Vec<_> = launcher.iter().map(OsString::from).collect();
        fs::write(directory.path().join("password"), &password)?;
        if geteuid().is_root() {
            let own = |path: PathBuf| std::os::unix::fs::chown(path, Some(NOBODY), Some(NOBODY));
            let change = match own(directory.path().join("password"))
                .and_then(|()| own(directory.path().into()))
            {
                Ok(()) => format!("setpriv --reuid={NOBODY} --regid={NOBODY} --clear-groups"),
                // The root of a user namespace has no other user to become.
                Err(_) => format!("unshare --user --map-user={NOBODY} --map-group={NOBODY}"),
            };
            launcher.extend(change.split(' ').map(OsString::from));
        }
        let mut postgres = Self {
            directory,
            address,
            password,
            launcher,
            server: None,
        };
        let options =
            "-D data -U mgc -A scram-sha-256 --pwfile=password -E UTF8 --no-locale --no-sync";
        finish(postgres.command("initdb").args(options.split(' ')))?;
        fs::write(
            postgres.path("data/pg_hba.conf"),
            "host all mgc all scram-sha-256\n",
        )?;
        // Somebody else may take a free port before the server does.
        let mut attempts = if address.port() == 0 { 5 } else { 1 };
        loop {
            if address.port() == 0 {
                postgres.address.set_port(
                    TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?
                        .local_addr()?
                        .port(),
                );
            }
            attempts -= 1;
            match postgres.restart() {
                Err(_) if attempts > 0 => {}
                result => return result.map(|()| postgres),
            }
        }
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The value for `--database`.
    pub fn url(&self) -> String {
        self.url_of("postgres")
    }

    /// [`Postgres::url`], parsed.
    pub fn database(&self) -> io::Result<Database> {
        self.url().parse().map_err(io::Error::other)
    }

    /// Makes another empty database, and gives its URL.
    pub fn create(&self, name: &str) -> io::Result<String> {
        self.psql(&self.url(), &format!("CREATE DATABASE \"{name}\""))?;
        Ok(self.url_of(name))
    }

    /// Runs SQL with PostgreSQL's own client, and gives the rows with `|` between their columns.
    pub fn psql(&self, url: &str, sql: &str) -> io::Result<String> {
        finish(self.command("psql").args(["-XAtq", "-d", url, "-c", sql]))
    }

    /// Ends the server as a crash would. Its data stay.
    pub fn stop(&mut self) {
        self.thaw();
        if let Some(mut server) = self.server.take() {
            let _ = kill_process(Pid::from_child(&server), Signal::QUIT);
            let _ = server.wait();
        }
    }

    /// Starts the server again at the same address, and waits until it takes connections.
    pub fn restart(&mut self) -> io::Result<()> {
        self.stop();
        let _ = fs::remove_file(self.path("data/postmaster.pid"));
        let (ip, port) = (self.address.ip(), self.address.port());
        let options = format!(
            "-D data -h {ip} -p {port} -F -c unix_socket_directories= -c shared_buffers=16MB -c dynamic_shared_memory_type=mmap"
        );
        let log = File::create(self.path("log"))?;
        let mut server = self
            .command("postgres")
            .args(options.split(' '))
            .stdout(Stdio::null())
            .stderr(log)
            .spawn()?;
        let deadline = Instant::now() + START_LIMIT;
        let mut is_ready = false;
        while !is_ready && Instant::now() < deadline && server.try_wait()?.is_none() {
            std::thread::sleep(Duration::from_millis(20));
            let status = fs::read_to_string(self.path("data/postmaster.pid")).unwrap_or_default();
            is_ready = status.lines().any(|line| line.trim() == "ready");
        }
        self.server = server.try_wait()?.is_none().then_some(server);
        match is_ready {
            true => Ok(()),
            false => Err(io::Error::other(format!(
                "PostgreSQL did not start:\n{}",
                fs::read_to_string(self.path("log"))?
            ))),
        }
    }

    /// Suspends the server: connections stay open, and nothing answers.
    pub fn freeze(&self) {
        self.signal(Signal::STOP);
    }

    /// Undoes [`Postgres::freeze`].
    pub fn thaw(&self) {
        self.signal(Signal::CONT);
    }

    /// Each child has a process group of its own, so they are found by their parent.
    fn signal(&self, signal: Signal) {
        let Some(server) = &self.server else { return };
        let _ = kill_process(Pid::from_child(server), signal);
        let parent = format!("\nPPid:\t{}\n", server.id());
        for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
            if let Some(pid) = process
                .file_name()
                .to_str()
                .and_then(|name| Pid::from_raw(name.parse().ok()?))
                && fs::read_to_string(process.path().join("status"))
                    .is_ok_and(|status| status.contains(&parent))
            {
                let _ = kill_process(pid, signal);
            }
        }
    }

    fn url_of(&self, name: &str) -> String {
        format!("postgres://mgc:{}@{}/{name}", self.password, self.address)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn command(&self, program: &str) -> Command {
        // Debian keeps the server's programs out of PATH.
        let versions = fs::read_dir("/usr/lib/postgresql")
            .into_iter()
            .flatten()
            .flatten();
        let found = versions
            .map(|version| version.path().join("bin"))
            .filter(|bin| bin.join("initdb").exists())
            .max();
        let mut command = Command::new("env");
        command
            .args(&self.launcher)
            .arg(found.unwrap_or_default().join(program));
        command
            .current_dir(self.directory.path())
            .env("LC_ALL", "C")
            .env("PGCLIENTENCODING", "UTF8")
            .stdin(Stdio::null());
        command
    }
}

fn finish(command: &mut Command) -> io::Result<String> {
    let output = command.output()?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(io::Error::other(format!(
            "{command:?} failed: {}",
            String::from_utf8_lossy(&output.stderr)
        ))),
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}
