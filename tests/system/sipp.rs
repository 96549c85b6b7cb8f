//! sipp as the caller.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use mnlab::daemon::program;
use mnlab::demo::Stack;
use mnlab::handset::Behaviour;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::tools::{any_port, folder, output, tshark};

const SCENARIO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/system/video-call.xml");
const CHANGING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/system/changing-call.xml");

/// Makes one call in which sipp echoes the RTP that it receives, and leaves the captures.
fn echoing_call(scenario: &[&str]) -> TempDir {
    let folder = folder();
    let phones = [Behaviour::default()];
    let mut stack = Stack::start(any_port(), phones, folder.path(), true).expect("running daemons");
    let mut sipp = Command::new("sipp");
    sipp.current_dir(folder.path())
        .arg(stack.sip.address.to_string())
        .args(scenario);
    sipp.args(["-s", "5550100", "-m", "1", "-rtp_echo", "-nostdin"]);
    sipp.args(["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1"]);
    output(sipp.args(["-timeout", "30s", "-timeout_error"]));
    stack.wait_until_idle().expect("a released call");
    stack.stop().expect("a clean stop");
    folder
}

/// The payloads, in hex, that sipp has echoed from the media port of its SDP with this index.
fn echoed(folder: &Path, medium: usize, payload_type: u8) -> String {
    let fields = |capture: &str, filter: &str, field: &str| {
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-Y", filter]);
        output(
            tshark
                .args(["-T", "fields", "-e", field, "-r"])
                .arg(folder.join(capture)),
        )
    };
    let offers = fields("mgc.pcap", "sip.Method && sdp", "sdp.media.port");
    let port = offers
        .lines()
        .last()
        .and_then(|it| it.split(',').nth(medium));
    let port = port.expect("a media port");
    let filter = format!("rtp.p_type == {payload_type} && exported_pdu.src_port == {port}");
    fields("im-mgw.pcap", &filter, "rtp.payload").replace(':', "")
}

#[test]
fn media_flow_after_a_late_offer_hold_and_resume_with_video() {
    let folder = echoing_call(&["-sf", CHANGING]);
    assert!(echoed(folder.path(), 0, 97).lines().count() >= 10);
    assert_ne!(echoed(folder.path(), 1, 96), "");
}

#[test]
fn sipps_stock_caller_hears_the_handset_in_pcmu() {
    let folder = echoing_call(&["-sn", "uac", "-d", "1500"]);
    let payloads = echoed(folder.path(), 0, 0);
    // In mu-law, a sample whose first digit is one of these is above 1/17 of full scale.
    let is_loud = |packet: &&str| packet.chars().step_by(2).any(|it| "012389ab".contains(it));
    let loud = payloads.lines().filter(is_loud).count();
    assert!(loud >= 20, "{loud} packets with sound in:\n{payloads}");
}

#[test]
fn sipp_completes_video_calls_over_udp_and_tcp() {
    let folder = folder();
    let phones = vec![Behaviour::default(); 3];
    let mut stack = Stack::start(any_port(), phones, folder.path(), true).unwrap();
    for transport in ["u1", "t1"] {
        let mut sipp = Command::new("sipp");
        sipp.current_dir(folder.path())
            .arg(stack.sip.address.to_string());
        sipp.args([
            "-sf", SCENARIO, "-s", "5550100", "-t", transport, "-m", "3", "-nostdin",
        ]);
        sipp.args(["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1"]);
        output(sipp.args(["-timeout", "30s", "-timeout_error"]));
        stack.wait_until_idle().unwrap();
    }
    stack.stop().unwrap();
    let capture = folder.path().join("mgc.pcap");
    assert!(tshark(&capture, "sip.Method == \"BYE\"").lines().count() >= 6);
    assert_eq!(tshark(&capture, "_ws.malformed"), "");
}

#[test]
#[ignore = "needs the processors to itself, so tests/run runs it after the others"]
fn sipp_completes_250_calls_at_25_a_second_against_the_demo() {
    let folder = folder();
    let mut demo = Command::new(program("mnlab"));
    demo.args(["demo", "--serve", "--lines=90", "--sip=127.0.0.1:0"]);
    let mut demo = demo
        .current_dir(&folder)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut printed = BufReader::new(demo.stdout.take().unwrap()).lines();
    let ready = printed.next().expect("a running demo").unwrap();
    std::thread::spawn(|| printed.count());
    let sip = ready.split(['@', ',']).nth(1).unwrap_or_default();

    let runs = ["u1", "t1"].map(|transport| {
        let mut sipp = Command::new("sipp");
        sipp.args([sip, "-sn", "uac", "-s", "5550100", "-t", transport]);
        sipp.args(["-m", "250", "-r", "25", "-timeout", "60s", "-timeout_error"]);
        sipp.args(["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1"]);
        sipp.arg("-nostdin").current_dir(&folder).output()
    });
    kill_process(Pid::from_child(&demo), Signal::TERM).unwrap();
    assert!(demo.wait().unwrap().success());

    for run in runs {
        let run = run.expect("sipp, which tests/run installs");
        let screen = String::from_utf8_lossy(&run.stdout);
        let total = |counter: &str| {
            let row = screen.lines().rfind(|row| row.contains(counter));
            row.and_then(|row| row.split_whitespace().last())
        };
        let totals = (total("Successful call"), total("Failed call"));
        assert_eq!(totals, (Some("250"), Some("0")), "{screen}");
    }
    let left = Vec::from_iter(std::fs::read_dir(&folder).unwrap());
    assert!(left.is_empty(), "the demo has left {left:?}");
}
