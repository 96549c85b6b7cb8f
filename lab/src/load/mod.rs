//! `mnlab load`: video calls through real daemons, at a set rate and concurrency.
//!
//! One thread is every SIP caller and every 3G phone. A phone sends back what it gets, so a caller
//! knows that both directions were whole when all that it sent has returned.

mod callers;
mod phones;
mod report;
mod stack;
mod talk;

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::ensure;
use clap::value_parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use self::callers::Callers;
use self::phones::Phones;
use self::report::Usage;
use self::stack::Stack;
use crate::handset::TICK;
use crate::stop::Stop;

/// After a stall the phones make up this many ticks, and no more.
const MAX_CATCH_UP: u32 = 25;
/// Calls that could not start in time are made up for this long, so that no burst follows a stall.
const MAX_ARREARS: Duration = Duration::from_millis(100);

/// The flags of `mnlab load`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// How many calls to place
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u32).range(1..=10_000_000))]
    calls: u32,

    /// New calls in a second
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = value_parser!(u32).range(1..=10_000))]
    rate: u32,

    /// The most calls at one time; a further one waits
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..=3_000))]
    concurrency: u32,

    /// How long each call sends sound and pictures
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = crate::seconds)]
    hold: Duration,

    /// Start no call after this time
    #[arg(long, value_name = "SECONDS", default_value = "3600", value_parser = crate::seconds)]
    max_seconds: Duration,

    /// Do not count 503 as a failure, as in a test of overload
    #[arg(long)]
    allow_refusals: bool,

    /// Call through this controller, which must trust this host, and start no daemons
    #[arg(long, value_name = "ADDR", requires = "line")]
    sip: Option<SocketAddr>,

    /// The `tcp:` lines of its gateways, on each of which a phone answers
    #[arg(long, value_name = "ADDR", num_args = 1.., requires = "sip")]
    line: Vec<SocketAddr>,

    /// The number to call
    #[arg(long, default_value = "5550100")]
    number: String,

    /// Keep the daemons' logs and database in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "sip")]
    out: Option<PathBuf>,
}

/// Places the calls and prints the report. It fails if a call did.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let stop = Stop::on_signal()?;
    // The daemons inherit it. A limit that stays too low shows as the error of the socket that meets it.
    let maximum = getrlimit(Resource::Nofile).maximum;
    let current = maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
    let (mut stack, sip, lines) = match arguments.sip {
        Some(sip) => (None, sip, arguments.line.clone()),
        None => {
            let stack = Stack::start(arguments.concurrency, arguments.out.as_deref())?;
            let (sip, lines) = (stack.daemons.sip.address, stack.lines()?);
            (Some(stack), sip, lines)
        }
    };
    let mut processes = vec![("mnlab", std::process::id())];
    processes.extend(stack.iter().flat_map(Stack::processes));
    let (mut phones, mut callers) = (Phones::connect(&lines)?, Callers::new(sip, arguments)?);
    let time = drive(arguments, &mut callers, &mut phones, &processes, &stop)?;
    let report = &mut callers.report;
    print!("{}", report.summary(time, &Usage::of_all(&processes)));
    drop(phones);
    stack.as_mut().map_or(Ok(()), Stack::finish)?;
    let failed = report.failed(arguments.allow_refusals);
    ensure!(failed == 0, "{failed} of {} calls failed", report.placed);
    Ok(())
}

/// Gives the time that it took.
fn drive(
    arguments: &Arguments,
    callers: &mut Callers,
    phones: &mut Phones,
    processes: &[(&'static str, u32)],
    stop: &Stop,
) -> anyhow::Result<Duration> {
    let (start, interval) = (Instant::now(), Duration::from_secs(1) / arguments.rate);
    let pause = Duration::from_secs(if std::io::stderr().is_terminal() {
        1
    } else {
        10
    });
    let (mut next_call, mut next_tick, mut next_line) = (start, start, start + pause);
    loop {
        let now = Instant::now();
        let is_placing = callers.report.placed < arguments.calls
            && now < start + arguments.max_seconds
            && !stop.is_wanted();
        let may_place = is_placing && callers.has_room();
        if !is_placing && callers.is_idle() {
            return Ok(now - start);
        }
        if now >= next_tick {
            let ticks = 1 + (now - next_tick).div_duration_f32(TICK) as u32;
            callers.report.own_lag.note(now - next_tick);
            phones.handle_tick(ticks.min(MAX_CATCH_UP), now);
            callers.handle_tick(stop.is_wanted(), now);
            next_tick += TICK * ticks;
        }
        while may_place && next_call <= now && callers.has_room() {
            callers.place(now);
            next_call = next_call.max(now - MAX_ARREARS) + interval;
        }
        if now >= next_line {
            let (report, usage) = (&callers.report, Usage::of_all(processes));
            eprintln!("{}", report.progress(now - start, callers.len(), &usage));
            next_line += pause;
        }
        let wake = if may_place { next_call } else { next_tick };
        callers.serve_sip(wake.min(next_tick))?;
    }
}
