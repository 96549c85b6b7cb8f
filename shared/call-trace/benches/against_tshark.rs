//! Speed against tshark, growth of time, and peak memory, on generated SIP and H.248.
//!
//! `cargo bench -p call-trace` checks and measures.
//! With `-- --write FOLDER` it writes the capture of 10,000 calls with all four joins, and its table.
//! Times are CPU times, so a busy machine matters little.

#[allow(dead_code, reason = "the tests use the rest of the generator")]
#[path = "../tests/trace/generator/mod.rs"]
mod generator;

use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use call_trace::{Format, Job, Provisioning};
use capture::packets::Excerpt;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// A name, the calls, the one UDP port that is kept, and whether tshark is timed too.
const RUNS: [(&str, usize, Option<u16>, bool); 4] = [
    ("H.248 text", 5_000, Some(2_944), true),
    ("SIP, H.248", 5_000, None, true),
    ("SIP, H.248", 20_000, None, false),
    ("SIP, H.248", 80_000, None, false),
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
/// One run on a small capture takes too few ticks to measure, so the mean of several counts.
const ROUNDS: u32 = 10;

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
    let nowhere = std::io::BufWriter::new(fs::File::create("/dev/null")?);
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

fn timed(command: &mut Command) -> Outcome<(f64, String)> {
    let before = children_seconds()?;
    let output = command.output()?;
    if !output.status.success() {
        return Err(format!("{command:?}: {output:?}").into());
    }
    Ok((
        children_seconds()? - before,
        String::from_utf8(output.stdout)?,
    ))
}

fn write(path: &Path, calls: usize, port: Option<u16>) -> Outcome<()> {
    let mut pcap = Excerpt::new(
        std::io::BufWriter::new(fs::File::create(path)?),
        &[1],
        false,
    )?;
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
    println!("The last two columns are tshark's CPU time divided by ours.");
    println!(
        "traffic      calls    frames  file MB   CPU s  us a frame  peak MB  summary   fields"
    );
    for (name, calls, port, is_compared) in RUNS {
        write(file.path(), calls, port)?;
        let mut ours = Command::new(std::env::current_exe()?);
        ours.arg("--trace").arg(file.path());
        let (mut seconds, mut output) = (0.0, String::new());
        let rounds = if is_compared { ROUNDS } else { 1 };
        for _ in 0..rounds {
            let round = timed(&mut ours)?;
            (seconds, output) = (seconds + round.0 / f64::from(rounds), round.1);
        }
        let figures: Result<Vec<f64>, _> = output.split_whitespace().map(str::parse).collect();
        let [found, frames, peak] = figures?[..].try_into()?;
        assert!(port.is_some() || found == calls as f64);
        let (size, each) = (
            file.as_file().metadata()?.len() >> 20,
            1e6 * seconds / frames,
        );
        let peak = peak / 1_024.0;
        print!("{name} {found:7} {frames:9} {size:8} {seconds:7.2} {each:11.2} {peak:8.0}");
        if is_compared {
            for flags in TSHARK_MODES {
                let mut tshark = Command::new("tshark");
                tshark.args(flags.split_whitespace()).arg(file.path());
                print!(" {:8.1}", timed(tshark.stdout(Stdio::null()))?.0 / seconds);
            }
        }
        println!();
    }
    Ok(())
}
