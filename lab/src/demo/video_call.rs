//! The demo's video call from SIP to a 3G phone.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use sip_agent::EndReason;

use super::watch::Watch;
use super::{NUMBER, Stack};
use crate::call::{Call, Outcome, Progress};
use crate::clip::Clip;
use crate::handset::{Behaviour, Cue, Event, TICK};
use crate::stop::Stop;

/// From the end of the SIP call until the 3G phone has hung up too.
const CLEARING_TIME: Duration = Duration::from_secs(5);

pub(super) fn show(sip: SocketAddr, out: &Path, stop: &Stop) -> anyhow::Result<()> {
    // The clips are compared whole, so the phone waits until the SIP side is there to receive.
    let phone = Behaviour {
        plays_after: None,
        seed: fastrand::u64(..),
        ..Behaviour::default()
    };
    let mut stack = Stack::start(sip, [phone], out, true)?;
    let mut watch = Watch::of_stack("SIP phone", &stack, out)?;
    let mut handset_received = None;
    // Returns whether the phone's call is over.
    let mut look = |stack: &Stack| {
        while let Some((time, event)) = stack.phones[0].next_event(Duration::ZERO)? {
            watch.ladder.add_event(time, &event);
            if let Event::Ended(received) = event {
                handset_received = Some(received);
            }
        }
        watch.look().map(|()| handset_received.is_some())
    };

    let call = Call::new(stack.sip, "demo", Some(NUMBER));
    let outcome = std::thread::scope(|scope| {
        let (progress, steps) = mpsc::channel();
        let caller =
            scope.spawn(|| call.hold(move |step| progress.send(step).is_err() || stop.is_wanted()));
        for step in steps {
            if step == Progress::Established {
                stack.phones[0].cue(Cue::Play);
            }
            look(&stack)?;
        }
        caller.join().ok().context("the SIP phone has crashed")?
    });
    let deadline = Instant::now() + CLEARING_TIME;
    while outcome.is_ok() && !look(&stack)? && Instant::now() < deadline {
        std::thread::sleep(TICK);
    }
    let stopped = stack.wait_until_idle().and_then(|()| stack.stop());
    look(&stack)?;
    watch.finish()?;
    let (outcome, handset_received) = (outcome?, handset_received.unwrap_or_default());
    outcome.received.save(out, "sip-received")?;
    handset_received.save(out, "handset-received")?;
    judge(&outcome, &handset_received, out)?;
    stopped
}

fn judge(outcome: &Outcome, handset_received: &Clip, out: &Path) -> anyhow::Result<()> {
    let logs = format!("the logs and the capture are in {}", out.display());
    let set_up_time = match (outcome.set_up_time, &outcome.reason) {
        (Some(time), EndReason::Local) => time,
        (_, EndReason::Refused(status)) => bail!("the call failed with {status}; {logs}"),
        _ => bail!("the call was cut short; {logs}"),
    };
    println!(
        "\nSet-up time (INVITE to 200 OK): {} ms",
        set_up_time.as_millis()
    );
    let mut all_equal = true;
    for (way, sent, received) in [
        ("SIP to 3G", Clip::sip(), handset_received),
        ("3G to SIP", Clip::handset(), &outcome.received),
    ] {
        let verdict = if sent == *received {
            "identical"
        } else {
            "DIFFERENT"
        };
        println!("{way}: sent {sent}; received {received}: {verdict}");
        all_equal &= sent == *received;
    }
    ensure!(all_equal, "what arrived differs from what was sent; {logs}");
    Ok(())
}
