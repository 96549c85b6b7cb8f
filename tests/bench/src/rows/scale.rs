//! The long runs, which `tests/endurance` and `mnlab load` carry out and judge.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::Row;
use crate::figure::{Figure, Target};

pub const CROWD: Row = Row {
    name: "crowd",
    about: "100,000 established calls: the heap of each, and the cost of one more",
    measure: crowd,
};

pub const MARATHON: Row = Row {
    name: "marathon",
    about: "1,000,000 calls with faults, in virtual time",
    measure: marathon,
};

pub const LOAD: Row = Row {
    name: "load",
    about: "100,000 calls through real daemons",
    measure: load,
};

const PACKAGES: &str = "-p endurance -p mgc -p im-mgw -p mnlab";
const BUDGET: (&str, f64) = ("the budget", 16.0);

/// Builds the programs beside this one, runs one, and gives what it printed.
fn run(program: &str, arguments: &str) -> Result<String> {
    let mut build = Command::new(env!("CARGO"));
    build.current_dir(env!("CARGO_MANIFEST_DIR"));
    build.args(["build", "--locked", "--release"]);
    let is_built = build.args(PACKAGES.split(' ')).status()?.success();
    ensure!(is_built, "cannot build {program}");
    let mut command = Command::new(std::env::current_exe()?.with_file_name(program));
    command.args(arguments.split(' ')).stderr(Stdio::inherit());
    let output = command.output()?;
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    eprint!("{printed}");
    ensure!(output.status.success(), "{program} {arguments} failed");
    Ok(printed)
}

/// The number that begins the line with `label`.
fn number(printed: &str, label: &str) -> Result<f64> {
    let line = printed.lines().find(|line| line.contains(label));
    let number = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
    number.with_context(|| format!("no line has a number and {label:?}"))
}

fn figure(work: &str, unit: &'static str, ours: f64) -> Figure {
    Figure {
        work: work.into(),
        unit,
        ours,
        peer: None,
        target: Target::None,
    }
}

fn crowd() -> Result<Vec<Figure>> {
    let printed = run("endurance", "sessions")? + &run("endurance", "crowd")?;
    let kibibytes = |label| number(&printed, label).map(|octets| octets / 1024.0);
    let within_budget = |work, ours| Figure {
        peer: Some(BUDGET),
        target: Target::AtMostTimes(1.0),
        ..figure(work, "KiB", ours)
    };
    let gateway = kibibytes("control side")? + kibibytes("media side")?;
    Ok(vec![
        within_budget("Heap of an H.324 session", kibibytes("session")?),
        within_budget("Heap of a call in the gateway", gateway),
        figure("Heap of a call in mgc", "KiB", kibibytes("controller")?),
        Figure {
            peer: Some(("among 1,000", number(&printed, "among few")?)),
            target: Target::AtMostTimes(1.5),
            ..figure(
                "A set-up among 100,000",
                "µs",
                number(&printed, "among all")?,
            )
        },
    ])
}

fn marathon() -> Result<Vec<Figure>> {
    let calls = number(&run("endurance", "marathon")?, "calls")?;
    Ok(vec![figure("In virtual time, none wrong", "calls", calls)])
}

fn load() -> Result<Vec<Figure>> {
    let arguments = "load --calls 100000 --rate 400 --concurrency 28 --hold 0";
    let calls = number(&run("mnlab", arguments)?, "completed")?;
    Ok(vec![figure(
        "Through real daemons, none failed",
        "calls",
        calls,
    )])
}
