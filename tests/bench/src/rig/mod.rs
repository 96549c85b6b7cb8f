//! What the rows on real sockets share: a process under test on a core of its own, and a load on
//! another core that never sleeps, so that it is punctual and nobody pays for waking it.

pub mod bare;
pub mod calls;
pub mod controller;
pub mod ends;
pub mod flows;

use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::{Resource, getrlimit, setrlimit};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// Of packets, and of the gateway's tick.
pub const PERIOD: Duration = Duration::from_millis(20);

pub fn loopback(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

/// While it lives, this thread keeps to the load's core.
pub struct Cores {
    all: CpuSet,
    load: CpuSet,
    tested: CpuSet,
}

impl Cores {
    /// Also raises the limit of open files, for the peers' sake.
    pub fn claim() -> Result<Self> {
        ensure!(
            mnlab::namespace::is_inside(),
            "it uses fixed ports, and so needs a network namespace"
        );
        let mut limit = getrlimit(Resource::Nofile);
        limit.current = limit.maximum;
        setrlimit(Resource::Nofile, limit)?;
        let all = sched_getaffinity(None)?;
        let mut single = (0..CpuSet::MAX_CPU)
            .filter(|it| all.is_set(*it))
            .map(|core| {
                let mut set = CpuSet::new();
                set.set(core);
                set
            });
        // The last is the least likely to share a physical core with the first.
        let (load, tested) = single
            .next()
            .zip(single.next_back())
            .context("it needs two cores")?;
        sched_setaffinity(None, &load)?;
        Ok(Self { all, load, tested })
    }

    /// The processes that `start` starts inherit the tested core.
    pub fn on_tested<T>(&self, start: impl FnOnce() -> Result<T>) -> Result<T> {
        sched_setaffinity(None, &self.tested)?;
        let started = start();
        sched_setaffinity(None, &self.load)?;
        started
    }
}

impl Drop for Cores {
    fn drop(&mut self) {
        let _ = sched_setaffinity(None, &self.all);
    }
}

/// Another program, which ends with this value.
pub struct Peer(pub Child);

impl Peer {
    pub fn start(command: &mut Command, cores: &Cores) -> Result<Self> {
        let name = command.get_program().display().to_string();
        let command = command.stdout(Stdio::null());
        let cannot = || format!("cannot start {name}: tests/benchmark installs it");
        cores.on_tested(|| command.spawn().with_context(cannot).map(Self))
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The 99th percentile, in milliseconds.
pub fn p99(mut times: Vec<Duration>) -> f64 {
    times.sort_unstable();
    (times.get(times.len() * 99 / 100)).map_or(f64::NAN, |it| it.as_secs_f64() * 1e3)
}

/// The middle one by `key`, so that one disturbed run decides nothing.
pub fn median<T>(mut runs: Vec<T>, key: impl Fn(&T) -> f64) -> T {
    runs.sort_by(|a, b| key(a).total_cmp(&key(b)));
    runs.swap_remove(runs.len() / 2)
}
