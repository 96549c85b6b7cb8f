//! Whole 3G video calls on real sockets: passed through, and transcoded.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use mnlab::daemon::program;
use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};

use super::Row;
use super::relay::G711;
use crate::clock::process_time;
use crate::figure::{Figure, Target};
use crate::rig::calls::{self, Formats, Outcome};
use crate::rig::controller::Gateway;
use crate::rig::{Cores, Peer, bare, flows, median};

pub const PASSED: Row = Row {
    name: "video-calls",
    about: "3G video calls passed through, beside a bare loop that moves the same packets",
    measure: passed,
};

pub const TRANSCODED: Row = Row {
    name: "transcoding",
    about: "3G video calls to G.711 and MPEG-4, beside the codecs alone",
    measure: transcoded,
};

const SAME: Formats = [("video", 96, "H263-1998/90000"), ("audio", 97, "AMR/8000")];
const OTHER: Formats = [("video", 96, "MP4V-ES/90000"), G711];
const LENGTH: Duration = Duration::from_secs(3);
const ROUNDS: usize = 3;
const CALLS: usize = 250;
/// The gateway's default ports suffice for the last.
const STEPS: [usize; 9] = [100, 200, 300, 400, 500, 600, 800, 1000, 1500];
/// In milliseconds.
const MAX_LATENESS: f64 = 5.0;
const TRANSCODED_CALLS: usize = 40;

fn figure(
    work: &str,
    unit: &'static str,
    ours: f64,
    peer: Option<(&'static str, f64)>,
    target: Target,
) -> Figure {
    let work = work.into();
    Figure {
        work,
        unit,
        ours,
        peer,
        target,
    }
}

fn pass(count: usize, cores: &Cores) -> Result<Outcome> {
    let mut gateway = Gateway::start(&["--transcoder=none".into()], cores)?;
    calls::run(&mut gateway, count, SAME, LENGTH)
}

/// A run with so many calls that keeps time. One failure may be the host's, so there are two tries.
fn punctual(count: usize, cores: &Cores) -> Result<Option<Outcome>> {
    for _ in 0..2 {
        let outcome = pass(count, cores)?;
        let (load, lateness) = (outcome.load, outcome.p99_lateness);
        eprintln!("  {count} calls: {load:.2} of the core, {lateness:.1} ms late at p99");
        if outcome.media.is_ok() && lateness < MAX_LATENESS {
            return Ok(Some(outcome));
        }
    }
    Ok(None)
}

fn passed() -> Result<Vec<Figure>> {
    let cores = Cores::claim()?;
    let mut loads = [(); 3].map(|()| Vec::new());
    for _ in 0..ROUNDS {
        let ours = pass(CALLS, &cores)?;
        ours.media?;
        loads[0].push(ours.load);
        for (slice, loads) in [0, 1].into_iter().zip(&mut loads[1..]) {
            let same = ours.flows.repeat(CALLS);
            let (peer, ports) = bare::start(same.len(), Duration::from_millis(slice), &cores)?;
            loads.push(flows::run(peer.0.id(), ports, &same, LENGTH / 2)?.load);
        }
    }
    let [ours, bare, sliced] = loads.map(|it| 1e6 * median(it, |it| *it) / CALLS as f64);
    let (work, mut most) = ("A video call, a second", (0.0, f64::NAN, f64::NAN));
    for count in STEPS {
        let Some(outcome) = punctual(count, &cores)? else {
            break;
        };
        most = (count as f64, outcome.p99_lateness, 100.0 * outcome.load);
    }
    Ok(vec![
        figure(
            work,
            "µs",
            ours,
            Some(("a bare loop", bare)),
            Target::AtMostTimes(1.3),
        ),
        figure(
            work,
            "µs",
            ours,
            Some(("a bare loop in 1 ms slices", sliced)),
            Target::None,
        ),
        figure("Video calls on a core", "calls", most.0, None, Target::None),
        figure(
            "With those, tick lateness at p99",
            "ms",
            most.1,
            None,
            Target::AtMost(MAX_LATENESS),
        ),
        figure(
            "With those, the core's load",
            "%",
            most.2,
            None,
            Target::None,
        ),
    ])
}

fn transcoded() -> Result<Vec<Figure>> {
    let cores = Cores::claim()?;
    let runs = (0..ROUNDS)
        .map(|_| transcode(&cores))
        .collect::<Result<_>>()?;
    let [ours, codecs] = median(runs, |[ours, codecs]| ours / codecs);
    let peer = Some(("the codecs alone", codecs));
    Ok(vec![figure(
        "A transcoded call, a second",
        "ms",
        ours,
        peer,
        Target::AtMostTimes(1.2),
    )])
}

/// The milliseconds for a second of a call: of the gateway with its transcoder, and of the
/// transcoder when it is given the same input from a file, and so never waits or wakes.
fn transcode(cores: &Cores) -> Result<[f64; 2]> {
    let (folder, transcoder) = (tempfile::tempdir()?, program("im-mgw-transcoder"));
    let [recorder, input] = ["recorder", "recorder.input"].map(|name| folder.path().join(name));
    std::os::unix::fs::symlink(&transcoder, folder.path().join("recorder.real"))?;
    let script =
        "#!/bin/bash\nexec 3<&0\nexec \"$0.real\" \"$@\" < <(exec tee \"$0.input\" <&3 2>&-)\n";
    fs::write(&recorder, script)?;
    fs::set_permissions(&recorder, fs::Permissions::from_mode(0o755))?;

    let mut gateway = Gateway::start(&[format!("--transcoder={}", recorder.display())], cores)?;
    let before = process_time(gateway.daemon.id())?;
    let outcome = calls::run(&mut gateway, TRANSCODED_CALLS, OTHER, LENGTH)?;
    let child = gateway.daemon.logged(" transcoder ", "pid");
    let child = process_time(child.context("nothing was transcoded")?.parse()?)?;
    let ours = process_time(gateway.daemon.id())? - before + child;
    drop(gateway);
    outcome.media?;

    let alone = Peer::start(Command::new(transcoder).stdin(File::open(&input)?), cores)?;
    // It stays in /proc until it is dropped.
    let ended = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
    waitid(WaitId::Pid(Pid::from_child(&alone.0)), ended)?;
    let call_seconds = sound_frames(&fs::read(input)?)? as f64 / 100.0;
    Ok([ours, process_time(alone.0.id())?].map(|time| 1e3 * time.as_secs_f64() / call_seconds))
}

/// A call has 50 a second each way.
fn sound_frames(mut input: &[u8]) -> Result<usize> {
    let (mut sounds, mut frames) = (Vec::new(), 0);
    while let Some(message) = transcoding::Message::read(&mut input)? {
        match message {
            transcoding::Message::Open { stream, from, .. } if from.is_audio() => {
                sounds.push(stream)
            }
            transcoding::Message::Media { stream, .. } if sounds.contains(&stream) => frames += 1,
            _ => {}
        }
    }
    Ok(frames)
}
