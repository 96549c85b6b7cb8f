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

pub const OVERLOAD: Row = Row {
    name: "overload",
    about: "the most calls a second that real daemons take, and then twice as many",
    measure: overload,
};

const BUDGET: (&str, f64) = ("the budget", 16.0);
/// Of calls that last 3 s.
const RATES: [u32; 8] = [80, 120, 160, 200, 260, 340, 440, 560];

/// Runs a program that lies beside this one. Gives whether it has succeeded, and what it printed.
fn attempt(program: &str, arguments: &str) -> Result<(bool, String)> {
    let mut command = Command::new(std::env::current_exe()?.with_file_name(program));
    command.args(arguments.split(' ')).stderr(Stdio::inherit());
    let cannot = || format!("cannot start {program}: tests/benchmark builds it");
    let output = command.output().with_context(cannot)?;
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    eprint!("{printed}");
    Ok((output.status.success(), printed))
}

fn run(program: &str, arguments: &str) -> Result<String> {
    let (has_succeeded, printed) = attempt(program, arguments)?;
    ensure!(has_succeeded, "{program} {arguments} failed");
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
    let arguments = "load --calls 100000 --rate 400 --concurrency 60 --hold 0.1";
    let calls = number(&run("mnlab", arguments)?, "completed")?;
    Ok(vec![figure(
        "Through real daemons, none failed",
        "calls",
        calls,
    )])
}

fn overload() -> Result<Vec<Figure>> {
    let load = |rate: u32, seconds: u32| {
        let calls = rate * seconds;
        let rest = "--concurrency 2000 --hold 3 --allow-refusals";
        attempt(
            "mnlab",
            &format!("load --calls {calls} --rate {rate} {rest}"),
        )
    };
    // A report has no line for what has not happened.
    let count = |printed: &str, label| number(printed, label).unwrap_or(0.0);
    let mut sustained = None;
    for rate in RATES {
        let (is_faultless, printed) = load(rate, 10)?;
        if !is_faultless || count(&printed, "refused") > 0.0 {
            break;
        }
        sustained = Some(rate);
    }
    let rate = sustained.context("even the lowest rate is too much: is the machine busy?")?;
    let (_, printed) = load(2 * rate, 30)?;
    let placed = number(&printed, "calls in")?;
    let [completed, refused] = ["completed", "refused with 503"].map(|it| count(&printed, it));
    let memory = |daemon: &str| {
        let line = printed.lines().find(|line| line.starts_with(daemon));
        let most = line.and_then(|line| line.split_whitespace().last()?.parse().ok());
        most.with_context(|| format!("no line tells the memory of {daemon}"))
    };
    Ok(vec![
        figure("Calls a second, none refused", "/s", rate.into()),
        figure("At twice that, refused", "%", 100.0 * refused / placed),
        Figure {
            target: Target::AtMost(0.0),
            ..figure(
                "At twice that, failed or lost media",
                "calls",
                placed - completed - refused,
            )
        },
        figure("At twice that, im-mgw at most", "MiB", memory("im-mgw")?),
        figure("At twice that, mgc at most", "MiB", memory("mgc")?),
    ])
}
