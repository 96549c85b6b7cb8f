//! `mnlab demo`, as a user runs it.

use std::path::Path;
use std::process::Command;

use mnlab::clip::Clip;
use mnlab::daemon::program;

use crate::tools::{folder, output, tshark};

/// The codec and the number of frames that ffprobe decodes.
fn probe(file: &Path) -> String {
    let entries = "stream=codec_name,nb_read_frames";
    let options = [
        "-v",
        "error",
        "-count_frames",
        "-show_entries",
        entries,
        "-of",
        "csv=p=0",
    ];
    output(Command::new("ffprobe").args(options).arg(file))
        .trim()
        .to_owned()
}

#[test]
fn the_demo_leaves_playable_recordings_and_a_capture_that_wireshark_reads() {
    let out = folder();
    let printed = output(
        Command::new(program("mnlab"))
            .args(["demo", "--out"])
            .arg(out.path()),
    );
    for step in [
        "INVITE",
        "ATD5550100",
        "mn324/est(2)",
        "H.245 openLogicalChannel",
        "BYE",
        "Set-up time",
    ] {
        assert!(printed.contains(step), "no {step} in:\n{printed}");
    }
    for (name, sent) in [
        ("sip-received", Clip::handset()),
        ("handset-received", Clip::sip()),
    ] {
        let [audio, video] =
            ["amr", "h263"].map(|ending| out.path().join(format!("{name}.{ending}")));
        assert_eq!(
            (probe(&audio), probe(&video)),
            ("amr_nb,200".into(), "h263,40".into())
        );
        assert!(std::fs::read(audio).unwrap() == sent.audio_file());
        assert!(std::fs::read(video).unwrap() == sent.video);
    }

    let capture = out.path().join("call.pcap");
    for filter in [
        "sip.Method == \"INVITE\"",
        "megaco.command == \"Subtract\"",
        "rtp && amr",
        "rtp && h263p",
        "h245.terminalCapabilitySet_element",
    ] {
        assert_ne!(tshark(&capture, filter), "", "tshark finds no {filter}");
    }
    assert_eq!(
        tshark(&capture, "_ws.malformed || _ws.expert.severity >= error"),
        ""
    );
}

#[test]
fn the_ip_phone_demo_has_two_phones_hear_each_other() {
    let out = folder();
    let arguments = ["demo", "--scenario", "ip-phone", "--out"];
    let printed = output(
        Command::new(program("mnlab"))
            .args(arguments)
            .arg(out.path()),
    );
    for step in [
        "key/kd",
        "cg/dt",
        "kp/ce(102",
        "cg/rt",
        "key/ku",
        "Subtract",
    ] {
        assert!(printed.contains(step), "no {step} in:\n{printed}");
    }
    assert!(probe(&out.path().join("phone-102-received.wav")).starts_with("pcm_s16le"));
    let capture = out.path().join("call.pcap");
    assert!(tshark(&capture, "rtp.p_type == 8").lines().count() >= 200);
    assert_ne!(tshark(&capture, "rtcp.pt == 200"), "");
    assert_ne!(tshark(&capture, "frame contains \"rtp/delay\""), "");
    assert_eq!(
        tshark(&capture, "_ws.malformed || _ws.expert.severity >= error"),
        ""
    );
}

#[test]
fn a_reader_that_has_had_enough_ends_the_demo_without_a_panic() {
    let (folder, (reader, writer)) = (folder(), std::io::pipe().unwrap());
    drop(reader);
    let mut demo = Command::new(program("mnlab"));
    demo.args(["demo", "--out"])
        .arg(folder.path())
        .stdout(writer);
    let output = demo.output().unwrap();
    assert_eq!(output.status.code(), Some(141), "{output:?}");
    assert!(!String::from_utf8_lossy(&output.stderr).contains("panicked"));
}
