//! What a load run has come to: outcomes by cause, percentiles, and what the processes used.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::time::Duration;

use super::talk::Talk;

/// The unit of the times in /proc, on every Linux.
const USER_HZ: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Outcome {
    Whole,
    Refused(u16),
    Unanswered,
    MediumRefused,
    MediaLost,
    Dropped,
}

impl Outcome {
    fn name(self) -> String {
        match self {
            Self::Whole => "completed".into(),
            Self::Refused(408) => "408: no response; is the controller there?".into(),
            Self::Refused(status @ (401 | 407)) => format!("{status}: start mgc with --trust"),
            Self::Refused(status) => format!("refused with {status}"),
            Self::Unanswered => "not answered in 32 s".into(),
            Self::MediumRefused => "answered without sound or without pictures".into(),
            Self::MediaLost => "lost media".into(),
            Self::Dropped => "released by the controller".into(),
        }
    }
}

/// Counts by tenths of a millisecond, so that it does not grow with the number of calls.
#[derive(Debug, Default)]
pub(super) struct Times(BTreeMap<u32, u64>);

impl Times {
    pub fn note(&mut self, time: Duration) {
        *self.0.entry((time.as_micros() / 100) as u32).or_default() += 1;
    }

    /// In milliseconds, by nearest rank.
    fn percentile(&self, thousandths: u64) -> Option<f64> {
        let (rank, mut seen) = (
            (self.0.values().sum::<u64>() * thousandths).div_ceil(1000),
            0,
        );
        let mut counts = self.0.iter();
        let (time, _) = counts.find(|(_, count)| {
            seen += **count;
            seen >= rank
        })?;
        Some(f64::from(*time) / 10.0)
    }
}

/// What a process has used so far.
pub(super) struct Usage {
    name: &'static str,
    seconds: f64,
    /// Resident now, and at most.
    mebibytes: [u64; 2],
}

impl Usage {
    fn of(&(name, id): &(&'static str, u32)) -> Option<Self> {
        let read = |file| fs::read_to_string(format!("/proc/{id}/{file}")).ok();
        let (stat, status) = (read("stat")?, read("status")?);
        let times = stat.rsplit_once(") ")?.1.split(' ').skip(11).take(2);
        let memory = |key| {
            let value = status.lines().find_map(|line| line.strip_prefix(key))?;
            Some(value.split_whitespace().next()?.parse::<u64>().ok()? / 1024)
        };
        Some(Self {
            name,
            seconds: times.filter_map(|it| it.parse::<f64>().ok()).sum::<f64>() / USER_HZ,
            mebibytes: [memory("VmRSS:")?, memory("VmHWM:")?],
        })
    }

    pub fn of_all(processes: &[(&'static str, u32)]) -> Vec<Self> {
        processes.iter().filter_map(Self::of).collect()
    }
}

#[derive(Debug, Default)]
pub(super) struct Report {
    pub placed: u32,
    pub most_at_once: usize,
    pub ringing: Times,
    pub set_up: Times,
    pub echo: Times,
    pub own_lag: Times,
    outcomes: BTreeMap<Outcome, u32>,
    /// Sent and lost.
    frames: [u64; 2],
    picture_octets: [u64; 2],
}

impl Report {
    pub fn count(&mut self, outcome: Outcome, talk: Option<&Talk>) {
        *self.outcomes.entry(outcome).or_default() += 1;
        let Some(Talk { sent, returned, .. }) = talk else {
            return;
        };
        for (totals, sent, returned) in [
            (&mut self.frames, sent.frames, returned.frames),
            (
                &mut self.picture_octets,
                sent.picture_octets,
                returned.picture_octets,
            ),
        ] {
            totals[0] += sent;
            totals[1] += sent.saturating_sub(returned);
        }
    }

    fn with(&self, outcome: Outcome) -> u32 {
        self.outcomes.get(&outcome).copied().unwrap_or(0)
    }

    pub fn failed(&self, allows_refusals: bool) -> u32 {
        let allowed = u32::from(allows_refusals) * self.with(Outcome::Refused(503));
        self.outcomes.values().sum::<u32>() - self.with(Outcome::Whole) - allowed
    }

    pub fn progress(&self, time: Duration, up: usize, usage: &[Usage]) -> String {
        let memory = |it: &Usage| format!(", {} {} MiB", it.name, it.mebibytes[0]);
        format!(
            "{:4} s: {} placed, {up} up, {} completed, {} refused with 503, {} failed{}",
            time.as_secs(),
            self.placed,
            self.with(Outcome::Whole),
            self.with(Outcome::Refused(503)),
            self.failed(true),
            String::from_iter(usage.iter().skip(1).map(memory))
        )
    }

    pub fn summary(&self, time: Duration, usage: &[Usage]) -> String {
        let (placed, seconds, most) = (self.placed, time.as_secs_f64(), self.most_at_once);
        let rate = f64::from(placed) / seconds;
        let mut text =
            format!("{placed} calls in {seconds:.1} s, {rate:.1} a second, up to {most} at once\n");
        // Writing to a String cannot fail.
        let mut line = |line: String| _ = writeln!(text, "{line}");
        for (outcome, count) in &self.outcomes {
            line(format!("{count:9} {}", outcome.name()));
        }
        for (what, [sent, lost]) in [
            ("AMR frames", self.frames),
            ("octets of H.263", self.picture_octets),
        ] {
            line(format!("{lost:9} of {sent} {what} lost"));
        }
        line(format!(
            "\n{:24}     p50     p90     p99   p99.9     max",
            "ms"
        ));
        for (what, times) in [
            ("INVITE to 180", &self.ringing),
            ("INVITE to 200", &self.set_up),
            ("200 to the first echo", &self.echo),
            ("mnlab's own lateness", &self.own_lag),
        ] {
            let cell = |share| Some(format!("{:8.1}", times.percentile(share)?));
            let cells = [500, 900, 990, 999, 1000].into_iter().filter_map(cell);
            line(format!("{what:24}{}", String::from_iter(cells)));
        }
        line(format!("\n{:8}   cores  ms a call  MiB at most", ""));
        for it in usage {
            let (name, most, cores) = (it.name, it.mebibytes[1], it.seconds / seconds);
            let each = 1000.0 * it.seconds / f64::from(placed.max(1));
            line(format!("{name:8}{cores:8.2}{each:11.2}{most:13}"));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_go_by_nearest_rank() {
        let mut times = Times::default();
        assert_eq!(times.percentile(500), None);
        (1..=200).for_each(|ms| times.note(Duration::from_millis(ms)));
        let found = [500, 990, 999].map(|share| times.percentile(share));
        assert_eq!(found, [100.0, 198.0, 200.0].map(Some));
    }

    #[test]
    fn only_503_can_be_allowed() {
        let mut report = Report::default();
        let refusals = [503, 503, 504].map(Outcome::Refused);
        for outcome in [Outcome::Whole, Outcome::MediaLost]
            .into_iter()
            .chain(refusals)
        {
            report.count(outcome, None);
        }
        assert_eq!([report.failed(false), report.failed(true)], [4, 2]);
    }
}
