//! One run of one target. It counts processor time, so a busy machine changes no verdict.

use std::hash::{DefaultHasher, Hasher};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{env, fs};

use rustix::process::{Signal, getpid, kill_process};
use rustix::time::{ClockId, clock_gettime};

use crate::{TARGETS, Target};

/// An input that takes longer is a finding.
const MAX_INPUT_TIME: Duration = Duration::from_secs(1);
/// One input in so many is also tried with a part of it repeated.
const STRETCH_ONE_IN: u32 = 512;
/// Just within the longest message of H.248 and SDP.
const STRETCHED_OCTETS: usize = 65_000;

/// A target, and how long to fuzz it.
pub struct Campaign {
    target: &'static Target,
    budget: Duration,
    slowest_milliseconds: AtomicU64,
}

impl Campaign {
    /// Reads `FUZZ_TARGET` and `FUZZ_SECONDS`.
    pub fn from_environment() -> Self {
        let name = env::var("FUZZ_TARGET").unwrap_or_default();
        let target = TARGETS.iter().find(|target| target.name == name);
        let seconds = env::var("FUZZ_SECONDS").ok().and_then(|it| it.parse().ok());
        Self {
            target: target.expect("FUZZ_TARGET should name a target: use tests/fuzz/run"),
            budget: seconds.map_or(Duration::MAX, Duration::from_secs),
            slowest_milliseconds: AtomicU64::new(0),
        }
    }

    /// Writes the target's seeds into the folder `FUZZ_SEEDS`, if that is set.
    pub fn write_seeds(&self) {
        let Some(folder) = env::var_os("FUZZ_SEEDS") else {
            return;
        };
        for (number, seed) in (self.target.seeds)().iter().enumerate() {
            let path = Path::new(&folder).join(format!("seed-{number}"));
            fs::write(path, seed).expect("FUZZ_SEEDS should be a writable folder");
        }
    }

    /// Checks one input, and asks libFuzzer to stop once the time is spent.
    pub fn run(&self, input: &[u8]) {
        let start = processor_time();
        if start > self.budget {
            kill_process(getpid(), Signal::USR1).expect("a process may signal itself");
        }
        (self.target.check)(input);
        if let Some(long) = stretched(input) {
            (self.target.check)(&long);
        }
        let taken = processor_time() - start;
        assert!(taken < MAX_INPUT_TIME, "the input took {taken:?}");
        let taken = taken.as_millis() as u64;
        let slowest = &self.slowest_milliseconds;
        if slowest.fetch_max(taken, Ordering::Relaxed) < taken {
            eprintln!("slowest_ms: {taken}");
        }
    }
}

fn processor_time() -> Duration {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.try_into().expect("processor time is not negative")
}

/// A cost that grows faster than the input shows only at a size that mutation seldom reaches.
/// The input alone decides what is repeated, so a finding can be replayed.
fn stretched(input: &[u8]) -> Option<Vec<u8>> {
    let mut hasher = DefaultHasher::new();
    hasher.write(input);
    let mut random = fastrand::Rng::with_seed(hasher.finish());
    if input.is_empty() || random.u32(..STRETCH_ONE_IN) > 0 {
        return None;
    }
    let (head, rest) = input.split_at(random.usize(..input.len()));
    let longest = rest.len().min(1 << random.u8(..8));
    let part = &rest[..random.usize(1..=longest)];
    let times = STRETCHED_OCTETS.saturating_sub(input.len()) / part.len();
    Some([head, &part.repeat(times), rest].concat())
}
