//! Speed against tshark, growth of time, and peak memory, on generated SIP and H.248.
//!
//! `cargo bench -p call-trace` measures. With `-- --write FOLDER` it writes the capture of 10,000
//! calls with all four joins, and its table. Times are CPU times, so a busy machine matters little.

#[allow(dead_code)]
#[path = "../tests/trace/generator/mod.rs"]
mod generator;

use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use call_trace::{Format, Job};

type Outcome<T> = Result<T, Box<dyn Error>>;

const SIZES: [usize; 3] = [10_000, 40_000, 160_000];
const TICKS_A_SECOND: f64 = 100.0;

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

fn measure() -> Outcome<()> {
    let file = tempfile::NamedTempFile::new()?;
    println!("  calls    frames   file MB   CPU s   us a frame   peak MB   tshark s   ratio");
    for calls in SIZES {
        generator::write(file.path(), calls, generator::SIP_ONLY);
        let mut ours = Command::new(std::env::current_exe()?);
        let (seconds, output) = timed(ours.arg("--trace").arg(file.path()))?;
        let figures: Result<Vec<f64>, _> = output.split_whitespace().map(str::parse).collect();
        let [found, frames, peak] = figures?[..].try_into()?;
        assert_eq!(found, calls as f64);
        let (size, each) = (
            file.as_file().metadata()?.len() >> 20,
            1e6 * seconds / frames,
        );
        print!(
            "{calls:7} {frames:9} {size:9} {seconds:7.2} {each:12.2} {:9.0}",
            peak / 1_024.0
        );
        if calls == SIZES[0] {
            // Its cheapest useful output: one line a packet, with no tree and no name look-ups.
            let mut tshark = Command::new("tshark");
            let (theirs, _) = timed(tshark.arg("-nr").arg(file.path()).stdout(Stdio::null()))?;
            print!(" {theirs:10.2} {:7.1}", theirs / seconds);
        }
        println!();
    }
    Ok(())
}
