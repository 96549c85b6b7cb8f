//! Speed against tshark, growth of time, and peak memory, on generated SIP and H.248.
//!
//! `cargo bench -p call-trace` checks and measures.
//! With `-- --write FOLDER` it writes the capture of 10,000 calls with all four joins, and its table.
//! Speed is by the wall clock, so it needs two idle cores.

#[allow(dead_code, reason = "the tests use the rest of the generator")]
#[path = "../tests/trace/generator/mod.rs"]
mod generator;

use std::error::Error;
use std::fs;
use std::io::BufWriter;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use call_trace::{Format, Job, Provisioning};
use capture::packets::Excerpt;

/// That of `mnlab`.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Likewise.
const OUTPUT_BUFFER: usize = 64 << 10;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// A name, the calls, the one UDP port that is kept, and how many modes of tshark are timed too.
const RUNS: [(&str, usize, Option<u16>, usize); 5] = [
    ("H.248 text", 5_000, Some(2_944), 2),
    ("H.248 text", 20_000, Some(2_944), 1),
    ("SIP, H.248", 5_000, None, 2),
    ("SIP, H.248", 20_000, None, 1),
    ("SIP, H.248", 80_000, None, 0),
];
/// Its cheapest output, a line a packet; and the fields from which a script could join the calls.
const TSHARK_MODES: [&str; 2] = [
    "-nr",
    "-Tfields -e sip.Call-ID -e sip.from.user -e sip.to.user -e megaco.transid -e megaco.context \
     -e megaco.termid -e h248.contextId -e sdp.connection_info.address -e sdp.media.port -nr",
];
/// In a generated frame.
const UDP_PORT: std::ops::Range<usize> = 34..36;
const TICKS_A_SECOND: f64 = 100.0;
/// The programs take turns, and the median counts for each.
const ROUNDS: usize = 5;

fn main() -> Outcome<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [flag, capture] if flag == "--trace" => trace(capture),
        [flag, folder, ..] if flag == "--write" => {
            let folder = Path::new(folder);
            generator::write(&folder.join("exchange.pcap"), 10_000, generator::ALL_JOINS);
            Ok(fs::write(folder.join("trunks.csv"), generator::table())?)
        }
        _ => measure(),
    }
}

/// As `mnlab trace --json`, in a process of its own. Prints the calls and the peak memory in KiB.
fn trace(capture: &str) -> Outcome<()> {
    let job = Job {
        captures: vec![capture.into()],
        format: Format::Json,
        ..Job::default()
    };
    let nowhere = BufWriter::with_capacity(OUTPUT_BUFFER, fs::File::create("/dev/null")?);
    let summary = job.run(nowhere, &mut |_| {})?;
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status
        .split("VmHWM:")
        .nth(1)
        .and_then(|rest| rest.split_whitespace().next());
    println!(
        "{} {} {}",
        summary.calls,
        summary.frames,
        peak.ok_or("no VmHWM")?
    );
    Ok(())
}

/// The user and system time of the children that have ended.
fn children_seconds() -> Outcome<f64> {
    let stat = fs::read_to_string("/proc/self/stat")?;
    let fields = stat
        .rsplit(')')
        .next()
        .unwrap_or_default()
        .split_whitespace();
    let ticks: Result<f64, _> = fields.skip(13).take(2).map(str::parse::<f64>).sum();
    Ok(ticks? / TICKS_A_SECOND)
}

/// Seconds by the wall clock and of the processors, and the output.
fn timed(command: &mut Command) -> Outcome<([f64; 2], String)> {
    let (start, before) = (Instant::now(), children_seconds()?);
    let output = command.output()?;
    if !output.status.success() {
        return Err(format!("{command:?}: {output:?}").into());
    }
    let seconds = [start.elapsed().as_secs_f64(), children_seconds()? - before];
    Ok((seconds, String::from_utf8(output.stdout)?))
}

/// The median times of each command, and the output of the first.
fn race(commands: &mut [Command]) -> Outcome<(Vec<[f64; 2]>, String)> {
    let (mut rounds, mut output) = (vec![Vec::new(); commands.len()], String::new());
    for _ in 0..ROUNDS {
        for index in (0..commands.len()).rev() {
            let seconds;
            (seconds, output) = timed(&mut commands[index])?;
            rounds[index].push(seconds);
        }
    }
    let median = |mut times: Vec<[f64; 2]>| {
        [0, 1].map(|clock| {
            times.sort_by(|a, b| a[clock].total_cmp(&b[clock]));
            times[times.len() / 2][clock]
        })
    };
    Ok((rounds.into_iter().map(median).collect(), output))
}

fn write(path: &Path, calls: usize, port: Option<u16>) -> Outcome<()> {
    let mut pcap = Excerpt::new(BufWriter::new(fs::File::create(path)?), &[1], false)?;
    generator::generate(calls, generator::SIP_ONLY, &mut |_, frame| {
        if port.is_none_or(|port| frame.octets[UDP_PORT] == port.to_be_bytes()) {
            pcap.write(frame).expect("room on the disk");
        }
    });
    Ok(pcap.finish().map(drop)?)
}

fn measure() -> Outcome<()> {
    let file = tempfile::NamedTempFile::new()?;
    fs::write(&file, generator::table())?;
    generator::truth::check(10_000, Provisioning::read(file.path())?);
    println!("10000 calls with all four joins: each has exactly its own frames\n");
    println!(
        "Each pair is by the wall clock and by CPU time. The last two are tshark's over ours."
    );
    println!(
        "traffic      calls    frames  file MB  peak MB   us a frame      summary       fields"
    );
    for (name, calls, port, modes) in RUNS {
        write(file.path(), calls, port)?;
        let mut commands = vec![Command::new(std::env::current_exe()?)];
        commands[0].arg("--trace").arg(file.path());
        for flags in TSHARK_MODES.into_iter().take(modes) {
            let mut tshark = Command::new("tshark");
            tshark.args(flags.split_whitespace()).arg(file.path());
            tshark.stdout(Stdio::null());
            commands.push(tshark);
        }
        let (times, output) = race(&mut commands)?;
        let figures: Result<Vec<f64>, _> = output.split_whitespace().map(str::parse).collect();
        let [found, frames, peak] = figures?[..].try_into()?;
        assert!(port.is_some() || found == calls as f64);
        let (size, peak) = (file.as_file().metadata()?.len() >> 20, peak / 1_024.0);
        let [wall, cpu] = times[0];
        print!("{name} {found:7} {frames:9} {size:8} {peak:8.0}");
        print!("  {:5.2} {:5.2}", 1e6 * wall / frames, 1e6 * cpu / frames);
        for theirs in &times[1..] {
            print!("  {:5.1} {:5.1}", theirs[0] / wall, theirs[1] / cpu);
        }
        println!();
    }
    Ok(())
}
