//! `mnlab demo --scenario conference` and `mnlab fan-out`. Each enters a namespace of its own.

use std::collections::BTreeSet;
use std::process::Command;

use mnlab::daemon::program;

use crate::tools::{folder, output, tshark};

const DEMO: [&str; 4] = ["demo", "--scenario", "conference", "--out"];

#[test]
fn five_parties_confer_and_each_leaves_a_record() {
    let out = folder();
    let printed = output(Command::new(program("mnlab")).args(DEMO).arg(out.path()));
    for step in ["plain: 420", "audio-only: PRACK", "invitee: UPDATE", "ATD"] {
        assert!(printed.contains(step), "no {step} in:\n{printed}");
    }
    assert!(printed.contains("Each party received what it should"));
    for viewer in ["handset", "plain"] {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-nostdin", "-xerror", "-i"]);
        ffmpeg.arg(out.path().join(format!("{viewer}-received.h263")));
        output(ffmpeg.args(["-f", "null", "-"]));
    }

    let capture = out.path().join("call.pcap");
    assert_eq!(
        tshark(&capture, "_ws.malformed || _ws.expert.severity >= error"),
        ""
    );
    let mut fields = Command::new("tshark");
    fields.args(["-n", "-T", "fields", "-e", "exported_pdu.ipv4_src"]);
    fields.args(["-e", "exported_pdu.ipv4_dst", "-e", "frame.protocols", "-r"]);
    let packets = output(fields.arg(&capture));
    let senders = |group: &str| {
        let rtp = (packets.lines()).filter(|it| it.contains(group) && it.contains(":rtp"));
        let hosts = rtp.filter_map(|it| it.split('\t').next()?.strip_prefix("127.0.0."));
        Vec::from_iter(BTreeSet::from_iter(hosts))
    };
    // The gateway, the initiator, the invitee and the audio-only invitee.
    assert_eq!(senders("239.10.0.1"), ["1", "11", "12", "13"]);
    assert_eq!(senders("239.10.0.2"), ["1", "11", "12"]);
    assert!(packets.contains(":sip") && packets.contains(":megaco"));

    let mut export = Command::new(program("mgc"));
    export.args(["cdr", "export", "--format", "jsonl", "--database"]);
    let row = |line: &str| {
        let record: serde_json::Value = serde_json::from_str(line).unwrap();
        assert!(
            record["caller"] == "initiator" && record["status"] == 200,
            "{record}"
        );
        assert!(record["duration_ms"].as_u64() > Some(12_500), "{record}");
        let text = |name: &str| record[name].as_str().unwrap().split('~').next().unwrap();
        ["callee", "route", "cause"].map(text).join(" ")
    };
    let records = output(export.arg(out.path().join("mgc.db")));
    let mut rows = Vec::from_iter(records.lines().map(row));
    rows.sort();
    assert_eq!(
        rows,
        [
            "5550100 lines:TDM_* callee-hung-up",
            "audio-only conference:conference left-conference",
            "conference conference:conference left-conference",
            "invitee conference:conference left-conference",
            "plain user callee-hung-up",
        ]
    );
}

#[test]
fn without_the_transcoder_the_demo_says_so() {
    let alone = folder();
    let mnlab = alone.path().join("mnlab");
    // Another process writes the copy, so that no child of this one holds it open for writing.
    output(Command::new("cp").arg(program("mnlab")).arg(&mnlab));
    let mut demo = Command::new(mnlab);
    let path = std::env::var_os("PATH").unwrap();
    let folders = std::env::split_paths(&path).filter(|it| !it.join("im-mgw-transcoder").exists());
    demo.env("PATH", std::env::join_paths(folders).unwrap());
    let outcome = demo.args(DEMO).arg(alone.path()).output().unwrap();
    let said = String::from_utf8_lossy(&outcome.stderr);
    assert_eq!(outcome.status.code(), Some(1));
    assert!(said.contains("needs im-mgw-transcoder"), "{said}");
}

#[test]
fn the_plot_in_the_docs_is_what_fan_out_measures() {
    let out = folder();
    let plot = out.path().join("plot.svg");
    let mut fan_out = Command::new(program("mnlab"));
    let printed = output(fan_out.args(["fan-out", "--plot"]).arg(&plot));
    let row = |n: usize| format!("{n}\t{}\t{}\t{}", 50 * n, 100 * n, 50 * n * n);
    assert!(printed.lines().skip(1).eq((3..=20).map(row)), "{printed}");
    assert_eq!(
        std::fs::read_to_string(plot).unwrap(),
        include_str!("../../docs/conference-packets.svg")
    );
}
