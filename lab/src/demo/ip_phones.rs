//! The demo's call between two H.248 IP phones.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use capture::Route;

use super::watch::Watch;
use crate::daemon::Daemon;
use crate::handset::TICK;
use crate::ip_phone::{heard_for, read_wav};
use crate::stop::Stop;

/// Each phone's number, and the pitch that its user hums.
const CALLER: (&str, u16) = ("101", 600);
const CALLEE: (&str, u16) = ("102", 1_000);
const TALK: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) fn show(sip: SocketAddr, out: &Path, stop: &Stop) -> anyhow::Result<()> {
    let path = |flag: &str, path: &Path| [OsString::from(flag), path.into()];
    let listen = [format!("--sip={sip}").into(), "--h248=127.0.0.1:0".into()];
    let mut mgc = Daemon::start_controller(
        [listen, path("--pcap", &out.join("mgc.pcap"))].concat(),
        out,
    )?;
    let controller = mgc.address("h248")?;
    let start = |(number, pitch): (&str, u16), user: &[OsString]| {
        let flags = format!(
            "ip-phone --listen=127.0.0.1:0 --mgc={controller} --number={number} --pitch={pitch}"
        );
        let arguments = flags
            .split(' ')
            .map(OsString::from)
            .chain(path("--out", out))
            .chain(user.to_vec());
        Daemon::start_as(&format!("phone-{number}"), "mnlab", arguments, out)
    };
    let mut callee = start(CALLEE, &["--answer".into(), "--duration=3.2".into()])?;
    mgc.wait_for_metric("mgc_phones_registered", 1.0)?;
    let dial = [
        format!("--dial={}", CALLEE.0).into(),
        "--duration=3.2".into(),
    ];
    let mut caller = start(
        CALLER,
        &[dial, path("--pcap", &out.join("caller.pcap"))].concat(),
    )?;

    let left = caller.address("h248")?;
    let place = move |route: &Route| match *route {
        Route::Ip {
            source,
            destination,
            ..
        } if source == left || destination == left => (0, source == left),
        Route::Ip { source, .. } => (1, source == controller),
        Route::H245 { .. } => (1, true),
    };
    let mut watch = Watch::new(&["phone 101", "mgc", "phone 102"], place, "caller", out)?;
    let deadline = Instant::now() + PATIENCE;
    while ![&caller, &callee]
        .iter()
        .all(|phone| phone.log().contains("hangs up"))
    {
        ensure!(
            !stop.is_wanted() && Instant::now() < deadline,
            "the call did not end; the logs are in {}",
            out.display()
        );
        [&mut mgc, &mut caller, &mut callee]
            .into_iter()
            .try_for_each(Daemon::check_alive)?;
        watch.look()?;
        std::thread::sleep(TICK);
    }
    mgc.wait_for_metric("mgc_calls_active", 0.0)?;
    [&mut caller, &mut callee, &mut mgc]
        .into_iter()
        .try_for_each(Daemon::stop)?;
    watch.finish()?;

    println!();
    for ((number, _), (other, pitch)) in [(CALLER, CALLEE), (CALLEE, CALLER)] {
        let recording = out.join(format!("phone-{number}-received.wav"));
        let sound =
            read_wav(&recording).with_context(|| format!("cannot read {}", recording.display()))?;
        let heard = heard_for(&sound, pitch);
        println!(
            "Phone {number} heard phone {other}'s {pitch} Hz for {:.2} s",
            heard.as_secs_f64()
        );
        ensure!(
            heard >= TALK,
            "that is under {TALK:?}; the logs and the capture are in {}",
            out.display()
        );
    }
    Ok(())
}
