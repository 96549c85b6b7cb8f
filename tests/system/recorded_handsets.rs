//! Recordings of real phones, played live against a `tcp:` line.

use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use mnlab::call::Call;
use mnlab::clip::{Clip, Player};
use mnlab::daemon::{Daemon, program};
use sip_agent::{EndReason, Peer, Transport};

use crate::tools::{folder, output};

/// Runs recorded_handset.py as its own main does, and then saves the media that it received.
const PLAY: &str = r#"
import sys
tool, recording, port, out = sys.argv[1:]
sys.argv = [tool, recording, port]
scope = {"__name__": "__main__"}
try:
    exec(open(tool).read(), scope)
finally:
    for medium, sdus in scope["phone"].media.items():
        open(f"{out}/{medium}", "wb").write(b"".join(sdus))
"#;

pub fn corpus() -> Option<PathBuf> {
    let corpus = std::env::var_os("MN_CORPUS").map(PathBuf::from);
    if corpus.is_none() {
        eprintln!("skipped: MN_CORPUS is not set");
    }
    corpus
}

pub fn read(path: &Path) -> Vec<u8> {
    fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The first two seconds of the SIP clip, since the shortest recording holds little more.
fn short_clip() -> Clip {
    let mut clip = Clip::sip();
    clip.audio.truncate(100);
    clip.video = rtp_media::h263::pictures(&clip.video)
        .take(20)
        .flatten()
        .copied()
        .collect();
    clip
}

/// Runs `call` against the controller while the recording plays on the gateway's only line.
/// Returns its result, and the audio and the video that the recorded phone received.
pub fn with_recording<T>(
    corpus: &Path,
    name: &str,
    call: impl FnOnce(SocketAddr) -> T,
) -> (T, [Vec<u8>; 2]) {
    let scratch = folder();
    let scratch = scratch.path();
    let mut mgc = Daemon::start_controller(["--sip=127.0.0.1:0", "--h248=127.0.0.1:0"], scratch)
        .expect("mgc");
    let controller = format!("--mgc={}", mgc.address("h248").expect("an address"));
    let arguments = [
        &*controller,
        "--listen=127.0.0.1:0",
        "--line=TDM_1/2=tcp:127.0.0.1:0",
    ];
    let mut gateway = Daemon::start("im-mgw", arguments, scratch).expect("im-mgw");
    mgc.wait_for_metric("mgc_gateways_registered", 1.0)
        .expect("registration");
    let line = gateway
        .logged("TDM_1/2", "address")
        .expect("the line's address");

    let mut python = Command::new("python3");
    python
        .args(["-c", PLAY])
        .arg(corpus.join("../tools/recorded_handset.py"));
    python
        .arg(corpus.join(format!("h223/{name}-handset.bin")))
        .args(line.rsplit(':').next())
        .arg(scratch);
    let server = mgc.address("sip").expect("an address");
    let (report, outcome) = std::thread::scope(|scope| {
        let phone = scope.spawn(|| output(&mut python));
        let outcome = call(server);
        (phone.join().expect("no fault"), outcome)
    });
    assert!(report.contains("unanswered: {} faults: {}"), "{report}");
    gateway
        .wait_for_metric("mgw_contexts", 0.0)
        .expect("no context left");
    let media = ["audioData", "videoData"].map(|medium| read(&scratch.join(medium)));
    (outcome, media)
}

fn call_recording(name: &str) {
    let Some(corpus) = corpus() else { return };
    let (outcome, [audio, video]) = with_recording(&corpus, name, |address| {
        let transport = Transport::Udp;
        let call = Call {
            player: Player::new(&short_clip(), false),
            duration: Some(Duration::from_secs(70)),
            ..Call::new(Peer { transport, address }, "alice", Some("5550100"))
        };
        call.hold(|_| false).expect("a call")
    });

    let recorded = |ending| read(&corpus.join(format!("h223/{name}-handset.{ending}")));
    let received = &outcome.received;
    assert_eq!(outcome.reason, EndReason::Bye);
    assert!(received.audio_file() == recorded("lc1.amr"), "{received}");
    assert!(received.video == recorded("lc2.h263"), "{received}");
    let mut if2 = Vec::new();
    short_clip()
        .audio
        .iter()
        .for_each(|frame| frame.append_if2(&mut if2));
    assert!(audio == if2, "{} octets", audio.len());
    assert!(video == short_clip().video, "{} octets", video.len());
}

#[test]
fn nokia_first_call() {
    call_recording("tcp1");
}

#[test]
fn nokia_second_call() {
    call_recording("tcp2");
}

#[test]
fn lg() {
    call_recording("iax1");
}

#[test]
fn demux_gives_the_messages_and_media_of_each_recording() {
    let Some(corpus) = corpus() else { return };
    let corpus = corpus.join("h223");
    let names = |folder: &Path| {
        let entries = fs::read_dir(folder).unwrap();
        Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()))
    };
    for call in ["iax1", "tcp1", "tcp2", "rtp1"] {
        for side in ["handset", "gateway"] {
            let (prefix, out) = (format!("{call}-{side}."), folder());
            let recording = corpus.join(format!("{prefix}bin"));
            output(
                Command::new(program("mnlab"))
                    .arg("demux")
                    .arg(recording)
                    .arg("--out")
                    .arg(out.path()),
            );

            let rows = fs::read_to_string(corpus.join(format!("{prefix}h245.tsv"))).unwrap();
            let rows = rows.lines().filter_map(|row| row.splitn(3, '\t').nth(2));
            let written = fs::read_to_string(out.path().join("h245.tsv")).unwrap();
            assert_eq!(
                Vec::from_iter(written.lines()),
                Vec::from_iter(rows),
                "{prefix}"
            );
            let files = names(&corpus);
            let media = files.iter().filter_map(|file| file.strip_prefix(&prefix));
            let media = Vec::from_iter(media.filter(|file| file.starts_with("lc")));
            assert_eq!(names(out.path()).len(), 1 + media.len(), "{prefix}");
            for file in media {
                let expected = read(&corpus.join(format!("{prefix}{file}")));
                assert!(read(&out.path().join(file)) == expected, "{prefix}{file}");
            }
        }
    }
}
