//! Whole calls, many at once and in both directions, over a network with seeded faults.
//!
//! | | |
//! |---|---|
//! | `script`, `call` | what the parties mean to do; their acts, and what they see |
//! | `network`, `world` | the faults; the real logic between the parties |
//! | `oracle` | whether a call ended as it should |
//!
//! Now and then no call is started until all is quiet. Nothing may then be left, and the heap is
//! weighed, which also finds a timer or an entry of a table that was left.

mod call;
mod network;
mod oracle;
mod script;
mod world;

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use mnlab::handset::TICK;

use self::call::Phase;
use self::oracle::{Facts, HARMLESS, RECOVERY};
use self::script::{Script, Side};
use self::world::World;
use crate::heap::Heap;

/// Longer than a link remembers a reply.
const REST: Duration = Duration::from_secs(45);
const STARTS_PER_TICK: u32 = 4;
/// The calls between two rests.
const MAX_LAP: u64 = 50_000;
/// After the warm-up, for each call that runs at once. A buffer may yet be used for the first
/// time, and a table may yet meet its fullest moment.
const SLACK: Heap = Heap {
    octets: 8 * 1024,
    blocks: 4,
};

/// The same plan gives the same run.
#[derive(Clone, Debug, clap::Args)]
pub struct Plan {
    /// Decides every fault and every act of the parties
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many calls to make
    #[arg(long, default_value_t = 1_000_000)]
    calls: u64,
    /// How many run at once
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=200))]
    at_once: u64,
    /// The calls after which the heap must be flat
    #[arg(long, default_value_t = 10_000)]
    warm_up: u64,
    /// The calls from one outage of the H.248 network to the next
    #[arg(long, default_value_t = 4_000, value_parser = clap::value_parser!(u64).range(1..))]
    outage_every: u64,
}

/// What a run has come to.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Tally {
    outcomes: BTreeMap<String, u64>,
    hang_ups: BTreeMap<(Side, Phase), u64>,
    /// What the oracle has found.
    wrongs: BTreeMap<String, u64>,
    records: u64,
    with_media: u64,
    network: network::Counts,
    /// At each rest: the calls so far, and the heap.
    rests: Vec<(u64, Heap)>,
}

impl Tally {
    /// The first few of each kind are told in full.
    fn blame(&mut self, wrong: &anyhow::Error, details: fmt::Arguments) {
        let count = self.wrongs.entry(wrong.to_string()).or_default();
        *count += 1;
        if *count <= 3 {
            eprintln!("{wrong}: {details}");
        }
    }

    fn count(&mut self, outcome: String, hang_ups: &[(Side, Phase)], facts: &Facts) {
        *self.outcomes.entry(outcome).or_default() += 1;
        (hang_ups.iter()).for_each(|it| *self.hang_ups.entry(*it).or_default() += 1);
        self.records += facts.records.len() as u64;
        self.with_media += u64::from(facts.is_media_whole == Some(true));
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (calls, records) = (self.outcomes.values().sum::<u64>(), self.records);
        writeln!(f, "{calls:9} calls\n{records:9} records")?;
        writeln!(f, "{:9} calls with checked media", self.with_media)?;
        for (outcome, count) in &self.outcomes {
            writeln!(f, "{count:9} {outcome}")?;
        }
        for (wrong, count) in &self.wrongs {
            writeln!(f, "{count:9} WRONG: {wrong}")?;
        }
        for ((side, phase), count) in &self.hang_ups {
            writeln!(f, "{count:9} hang-ups of {side:?} in {phase:?}")?;
        }
        writeln!(f, "{:?}", self.network)?;
        (self.rests.iter()).try_for_each(|(calls, heap)| writeln!(f, "after {calls}: {heap:?}"))
    }
}

pub fn run(plan: &Plan) -> Result<Tally> {
    let Plan {
        seed,
        calls,
        at_once,
        warm_up,
        outage_every,
    } = plan;
    run_laps(plan).with_context(|| {
        format!(
            "to replay: cargo run --release -p endurance -- marathon --seed {seed} --calls {calls} \
             --at-once {at_once} --warm-up {warm_up} --outage-every {outage_every}\n"
        )
    })
}

fn run_laps(plan: &Plan) -> Result<Tally> {
    let (empty, mut world) = (Heap::now(), World::new(plan)?);
    let (mut random, mut started) = (fastrand::Rng::with_seed(plan.seed.rotate_left(32)), 0);
    rest(&mut world)?;
    while started < plan.calls {
        let lap_end = match started < plan.warm_up {
            true => plan.warm_up,
            false => (started / MAX_LAP + 1) * MAX_LAP,
        };
        let lap_end = lap_end.min(plan.calls);
        run_lap(&mut world, plan, started..lap_end, &mut random)?;
        started = lap_end;
        rest(&mut world).with_context(|| format!("after {started} calls"))?;
        let heap = Heap::now() - empty;
        eprintln!("{started} calls: {heap:?}, wrong: {:?}", world.tally.wrongs);
        world.tally.rests.push((started, heap));
        let (growth, calls) = (heap - world.tally.rests[0].1, plan.at_once as isize);
        if growth.octets > SLACK.octets * calls || growth.blocks > SLACK.blocks * calls {
            world
                .tally
                .blame(&anyhow!("the heap grows"), format_args!("by {growth:?}"));
        }
    }
    world.tally.network = world.network.counts;
    ensure!(world.tally.wrongs.is_empty(), "\n{}", world.tally);
    Ok(world.tally)
}

fn run_lap(
    world: &mut World,
    plan: &Plan,
    mut ids: std::ops::Range<u64>,
    random: &mut fastrand::Rng,
) -> Result<()> {
    let mut register_at = world.now;
    while !ids.is_empty() || world.calls() > 0 {
        if world.now >= register_at {
            world.register();
            register_at += Duration::from_secs(600);
        }
        for _ in 0..STARTS_PER_TICK.min(plan.at_once.div_ceil(25) as u32) {
            let has_room = !ids.is_empty() && (world.calls() as u64) < plan.at_once;
            if has_room && world.start(ids.start, Script::draw(random)) {
                ids.start += 1;
                if ids.start % plan.outage_every == plan.outage_every / 2 {
                    cut(world, random);
                }
            }
        }
        world.step()?;
    }
    Ok(())
}

/// In turn: one that outlasts the gateway's timeout, one that no call may notice, and any.
fn cut(world: &mut World, random: &mut fastrand::Rng) {
    if world.now >= world.network.outage.end + RECOVERY {
        let milliseconds = match world.network.counts.outages % 3 {
            0 => random.u64(20_000..45_000),
            1 => random.u64(..=HARMLESS.as_millis() as u64),
            _ => random.u64(..25_000),
        };
        (world.network).cut(Duration::from_millis(milliseconds), world.now);
    }
}

fn rest(world: &mut World) -> Result<()> {
    let end = world.now.max(world.network.outage.end) + REST;
    while world.now + TICK <= end {
        world.step()?;
    }
    world.check_clean()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn short(calls: u64) -> Tally {
        let plan = Plan {
            seed: 1,
            calls,
            at_once: 12,
            warm_up: calls / 2,
            outage_every: 200,
        };
        run(&plan).unwrap()
    }

    #[test]
    fn calls_end_as_their_faults_explain_and_leave_nothing() {
        let tally = short(300);
        assert_eq!(tally.outcomes.values().sum::<u64>(), 300);
        assert!(
            tally.with_media > 120 && tally.hang_ups.len() >= 10,
            "{tally}"
        );
        assert!(tally.outcomes.keys().any(|it| it.starts_with("outage")));
    }

    #[test]
    fn a_seed_gives_the_same_run_again() {
        let [first, second] = [short(20), short(20)].map(|it| (it.outcomes, it.network));
        assert_eq!(first, second);
    }
}
