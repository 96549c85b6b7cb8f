//! Runs each peer beside the gateway's own code, and prints one table of ratios.
//!
//! A row is one file in `rows/` and one line in [`rows::ROWS`]. It gives [`figure::Figure`]s.

mod clock;
mod figure;
mod rig;
mod rows;

use std::process::ExitCode;
use std::time::Instant;

use rows::{LONG_ROWS, ROWS, Row};

/// That of `im-mgw`.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Of a core. With more, the 99th percentiles show the host's pauses.
const MAX_STOLEN: f64 = 0.02;

fn usage() -> String {
    let line = |row: &Row| format!("\n  {:14} {}", row.name, row.about);
    let [rows, long] = [ROWS, LONG_ROWS].map(|rows| String::from_iter(rows.iter().map(line)));
    format!(
        "Usage: tests/benchmark [ROW...]\n\nThe rows, all by default:{rows}\n\nOnly by name:{long}\n\n\
         The status is 1 if a target is missed, and 2 if a row could not be measured."
    )
}

fn main() -> ExitCode {
    let names: Vec<_> = std::env::args_os().skip(1).collect();
    if names.iter().any(|name| name == "--help" || name == "-h") {
        println!("{}", usage());
        return ExitCode::SUCCESS;
    }
    if names.first().is_some_and(|name| name == rig::bare::FLAG) {
        let Err(error) = rig::bare::run(std::env::args().skip(2));
        eprintln!("The bare loop has failed: {error:#}");
        return ExitCode::from(2);
    }
    let all = || ROWS.iter().chain(LONG_ROWS);
    let is_row = |name| all().any(|row| name == row.name);
    if let Some(unknown) = names.iter().find(|name| !is_row(name.as_os_str())) {
        eprintln!("There is no row {unknown:?}.\n\n{}", usage());
        return ExitCode::from(2);
    }
    let is_wanted = |row: &&Row| match names.is_empty() {
        true => ROWS.iter().any(|usual| usual.name == row.name),
        false => names.iter().any(|name| name == row.name),
    };
    if let Err(error) = mnlab::namespace::enter() {
        eprintln!("The rows on sockets cannot run: {error:#}");
    }
    let (mut figures, mut has_failed) = (Vec::new(), false);
    for row in all().filter(is_wanted) {
        eprintln!("Measuring {}: {}", row.name, row.about);
        let (start, stolen) = (Instant::now(), clock::stolen_time());
        let outcome = (row.measure)();
        let stolen = (clock::stolen_time() - stolen).div_duration_f64(start.elapsed());
        if stolen > MAX_STOLEN {
            let percent = 100.0 * stolen;
            eprintln!(
                "The host took {percent:.0}% of a core meanwhile: measure {} again.",
                row.name
            );
        }
        match outcome {
            Ok(measured) => figures.extend(measured),
            Err(error) => {
                eprintln!("{} was not measured: {error:#}", row.name);
                has_failed = true;
            }
        }
    }
    print!("{}", figure::table(&figures));
    let is_missed = figures.iter().any(|figure| figure.is_met() == Some(false));
    ExitCode::from(if has_failed { 2 } else { is_missed.into() })
}
