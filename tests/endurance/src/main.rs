//! The real controller, gateway and phone logic at scale, in virtual time, with the heap counted.

mod crowd;
mod heap;
mod marathon;
mod sessions;
mod site;

use std::process::ExitCode;

use clap::Parser;

/// Runs in virtual time. See docs/performance.md.
#[derive(Parser)]
enum Run {
    /// Whole calls with loss, reordering, outages and hang-ups, each judged by an oracle
    Marathon(marathon::Plan),
    /// Established calls: the heap of each, and the cost of setting up one more
    Crowd(Size),
    /// Established H.324 sessions alone: the heap of each
    Sessions(Size),
}

#[derive(clap::Args)]
struct Size {
    /// How many are up at once
    #[arg(long, default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(1..=112_500))]
    calls: u32,
}

fn main() -> ExitCode {
    let outcome = match Run::parse() {
        Run::Marathon(plan) => marathon::run(&plan).map(|tally| print!("{tally}")),
        Run::Crowd(Size { calls }) => crowd::run(calls as usize).map(|it| print!("{it}")),
        Run::Sessions(Size { calls }) => {
            sessions::weigh(calls as usize).map(|octets| println!("{octets} octets: session"))
        }
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("endurance: {error:#}");
            ExitCode::FAILURE
        }
    }
}
