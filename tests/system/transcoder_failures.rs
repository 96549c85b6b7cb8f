//! The transcoder dies, and then hangs, under two calls.

use std::process::Command;

use mnlab::call::Call;
use mnlab::clip::Clip;
use mnlab::daemon::Daemon;
use mnlab::handset::Behaviour;
use rustix::process::{Pid, Signal, kill_process};

use crate::tools::{output, received_by, stack};

/// Signals the gateway's child, and waits until another has taken its place.
fn fail_transcoder(gateway: &mut Daemon, signal: Signal) {
    let children = |gateway: &Daemon| {
        let log = gateway.log();
        let pids = log
            .lines()
            .filter_map(|line| line.split_once("transcoder pid=")?.1.parse().ok());
        Vec::from_iter(pids.filter_map(Pid::from_raw))
    };
    let before = children(gateway);
    kill_process(*before.last().expect("a transcoder"), signal).expect("a running transcoder");
    let is_replaced = |gateway: &Daemon| children(gateway).len() > before.len();
    gateway
        .wait_for("restart it", is_replaced)
        .expect("another transcoder");
}

#[test]
fn no_call_is_dropped_and_the_one_that_passes_through_loses_nothing() {
    let (mut stack, folder) = stack([Behaviour::default(), Behaviour::default()]);
    let mut sipp = Command::new("sipp");
    sipp.current_dir(folder.path())
        .arg(stack.sip.address.to_string());
    sipp.args("-sn uac -s 5550100 -m 1 -d 9000 -rtp_echo -nostdin".split(' '));
    sipp.args("-i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 -timeout 40s -timeout_error".split(' '));
    let passing = Call::new(stack.sip, "alice", Some("5550101"));
    std::thread::scope(|scope| {
        scope.spawn(|| output(&mut sipp));
        let is_transcoding =
            |gateway: &Daemon| gateway.metric("mgw_transcoded_streams") >= Some(2.0);
        stack.gateway.wait_for("transcode", is_transcoding).unwrap();
        let passing = scope.spawn(|| passing.hold(|_| false));
        fail_transcoder(&mut stack.gateway, Signal::KILL);
        assert!(passing.join().unwrap().unwrap().received == Clip::handset());
        fail_transcoder(&mut stack.gateway, Signal::STOP);
    });
    assert_eq!(
        stack.gateway.metric("mgw_transcoder_restarts_total"),
        Some(2.0)
    );

    let mut received = Vec::from_iter(stack.phones.iter().map(received_by));
    let passed = received.iter().position(|clip| *clip == Clip::sip());
    received.remove(passed.expect("one phone has the other call's clip whole"));
    // The phone hears its own 200 frames, twice transcoded, less those of the restart.
    assert!(
        received[0].audio.len() >= 140,
        "{}",
        received[0].audio.len()
    );
    assert!(
        received[0].picture_count() >= 2,
        "a still picture each second"
    );
    stack.wait_until_idle().unwrap();
    stack.stop().unwrap();
}
