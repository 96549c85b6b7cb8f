//! Processor time, which other load on the machine disturbs less than it does the wall clock.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::time::{ClockId, clock_gettime};

const ROUNDS: usize = 60;
const MAX_TRIES: usize = 3;
/// The unit of `/proc/stat`.
const TICK: Duration = Duration::from_millis(10);

/// The processor time that `work` takes on this thread.
pub fn thread_time(work: impl FnOnce()) -> Duration {
    let now = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default();
    let start = now();
    work();
    now() - start
}

/// The processor time so far of the living threads of a process, in user space and in the kernel.
pub fn process_time(pid: u32) -> Result<Duration> {
    let threads = fs::read_dir(format!("/proc/{pid}/task"));
    let threads = threads.with_context(|| format!("process {pid} has ended"))?;
    let nanoseconds = threads.flatten().filter_map(|thread| {
        let statistics = fs::read_to_string(thread.path().join("schedstat")).ok()?;
        statistics.split(' ').next()?.parse::<u64>().ok()
    });
    let total = nanoseconds.reduce(|sum, thread| sum + thread);
    total
        .map(Duration::from_nanos)
        .context("this kernel has no /proc/PID/schedstat")
}

/// In a virtual machine, the time so far for which the host has kept a core from it.
pub fn stolen_time() -> Duration {
    let statistics = fs::read_to_string("/proc/stat").unwrap_or_default();
    let ticks = statistics.split_whitespace().nth(8);
    TICK * ticks.and_then(|ticks| ticks.parse().ok()).unwrap_or(0)
}

/// Runs `round` again while the host has taken a core away during it, and gives the round that lost
/// least. What a round has measured plays no part in the choice.
pub fn least_disturbed<T>(mut round: impl FnMut() -> Result<T>) -> Result<T> {
    let mut timed = || {
        let before = stolen_time();
        round().map(|outcome| (stolen_time() - before, outcome))
    };
    let mut best = timed()?;
    for _ in 1..MAX_TRIES {
        if best.0 > TICK {
            best = std::cmp::min_by_key(best, timed()?, |it| it.0);
        }
    }
    Ok(best.1)
}

/// The best time of each contestant, in microseconds for one of the `items` of a round.
///
/// A round runs them all in turn, so that other load affects them alike.
pub fn best_of_rounds<const N: usize>(
    items: usize,
    mut round: impl FnMut() -> Result<[Duration; N]>,
) -> Result<[f64; N]> {
    let mut best = [Duration::MAX; N];
    for _ in 0..ROUNDS {
        for (best, time) in best.iter_mut().zip(round()?) {
            *best = time.min(*best);
        }
    }
    Ok(best.map(|time| time.as_secs_f64() * 1e6 / items as f64))
}
