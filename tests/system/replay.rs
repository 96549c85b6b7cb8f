//! `mnlab replay` against real daemons.

use std::fs;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::Command;

use mnlab::daemon::{Daemon, program};
use tempfile::TempDir;

use crate::tools::{any_port, folder, output, tshark};

const CALL: &str = "send Transaction = 1 { Context = $ { Add = TDM_1/1, Add = $ { Media { Local {
      v=0
      c=IN IP4 $
      m=audio $ RTP/AVP 8
    } } } } }
    expect Reply = 1 { Context = ?context { Add = TDM_1/1, Add = ?rtp } }
    send Transaction = 2 { Context = $context { Subtract = $rtp, Subtract = TDM_1/1 } }";

/// A gateway with two lines, whose controller is `mnlab replay`.
struct Bench {
    gateway: Daemon,
    controller: SocketAddr,
    link: &'static [&'static str],
    folder: TempDir,
}

struct Played {
    status: i32,
    text: String,
}

impl Bench {
    fn start(link: &'static [&'static str]) -> Self {
        let (folder, controller) = (folder(), free_port());
        let flags = [
            "--listen=127.0.0.1:0".to_owned(),
            format!("--mgc={controller}"),
            "--line=TDM_1/1=tcp:127.0.0.1:0".to_owned(),
            "--line=TDM_1/2=tcp:127.0.0.1:0".to_owned(),
            format!("--pcap={}", folder.path().join("gateway.pcap").display()),
        ];
        let flags = flags.iter().map(String::as_str).chain(link.iter().copied());
        let gateway = Daemon::start("im-mgw", flags, folder.path()).expect("a gateway");
        Self {
            gateway,
            controller,
            link,
            folder,
        }
    }

    fn play(&self, input: &Path, flags: &[&str]) -> Played {
        let peer = self.gateway.address("h248").expect("an address");
        let listen = format!("--listen={}", self.controller);
        replay(
            "mgc",
            peer,
            input,
            &[&[&*listen], self.link, flags].concat(),
        )
    }

    fn file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        write(&self.folder, name, content)
    }
}

impl Played {
    #[track_caller]
    fn assert(&self, status: i32, wanted: &str) {
        assert!(
            self.status == status && self.text.contains(wanted),
            "status {}:\n{}",
            self.status,
            self.text
        );
    }
}

/// The gateway must know its controller's port before that runs.
fn free_port() -> SocketAddr {
    let attempt = |_| {
        let address = TcpListener::bind(any_port()).ok()?.local_addr().ok()?;
        UdpSocket::bind(address).ok().map(|_| address)
    };
    (0..16).find_map(attempt).expect("a free port")
}

fn write(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, content).expect("a scratch file");
    path
}

fn replay(role: &str, peer: SocketAddr, input: &Path, flags: &[&str]) -> Played {
    let mut command = Command::new(program("mnlab"));
    command.args(["replay", "--role", role, "--peer", &peer.to_string()]);
    let output = command.args(flags).arg(input).output().expect("mnlab");
    Played {
        status: output.status.code().expect("an exit status"),
        text: String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
    }
}

fn suite() -> (PathBuf, usize) {
    let suite = Path::new(env!("CARGO_MANIFEST_DIR")).join("conformance");
    let count = fs::read_dir(&suite).expect("the suite").count();
    (suite, count)
}

/// Python's parser is the judge of whether the file is XML.
fn junit(file: &Path, expression: &str) -> String {
    let code = format!(
        "import sys, xml.etree.ElementTree as T; suite = T.parse(sys.argv[1]).find('testsuite'); print({expression})"
    );
    output(Command::new("python3").args(["-c", &code]).arg(file))
}

#[test]
fn the_gateway_passes_the_conformance_suite_in_text_over_udp() {
    let (bench, (suite, count)) = (Bench::start(&[]), suite());
    bench
        .play(&suite, &[])
        .assert(0, &format!("\n{count} passed, 0 failed, 0 skipped"));
}

#[test]
fn the_gateway_passes_the_conformance_suite_in_ber_over_tcp() {
    let (bench, (suite, count)) = (
        Bench::start(&["--transport=tcp", "--encoding=ber"]),
        suite(),
    );
    // Two scripts send raw text, and one a descriptor that BER has no place for.
    let summary = format!("\n{} passed, 0 failed, 3 skipped", count - 3);
    bench.play(&suite, &[]).assert(0, &summary);
}

#[test]
fn a_wrong_expectation_fails_with_its_line_and_a_diff() {
    let bench = Bench::start(&[]);
    let script = bench.file(
        "wrong <&>.h248",
        "send Transaction = 1 { Context = - { AuditValue = TDM_1/1 { Audit { Media } } } }

         expect Reply = 1 { Context = - { AuditValue = TDM_1/1 { Media {
           TerminationState { ServiceStates = OutOfService }
         } } } }",
    );
    let report = bench.folder.path().join("report.xml");
    let played = bench.play(&script, &["--junit", report.to_str().unwrap()]);
    played.assert(1, "wrong <&>.h248:3: the reply differs");
    let diff = "-           ServiceStates = OutOfService\n+           ServiceStates = InService\n";
    played.assert(1, diff);
    let found = junit(
        &report,
        "suite.get('failures'), suite.find('testcase/failure').text",
    );
    assert!(
        found.starts_with("1 ") && found.contains("<&>.h248:3") && found.contains(diff),
        "{found}"
    );
}

#[test]
fn a_registered_gateway_runs_a_script_anew_however_it_was_saved() {
    let mut bench = Bench::start(&[]);
    let notepad = format!("\u{FEFF}\r\n{}\r\n", CALL.replace('\n', "\r\n\r\n"));
    let utf16: Vec<_> = notepad.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [CALL.as_bytes(), notepad.as_bytes(), &utf16] {
        bench
            .play(&bench.file("call.h248", content), &[])
            .assert(0, "(2 met)");
    }
    bench.gateway.stop().unwrap();
    let capture = bench.folder.path().join("gateway.pcap");
    let subtracts = tshark(
        &capture,
        "megaco.transaction == \"Request\" && megaco.command == \"Subtract\"",
    );
    let contexts = subtracts
        .lines()
        .filter_map(|line| line.split_once("|=")?.1.split(' ').next());
    let contexts: std::collections::HashSet<_> = contexts.collect();
    assert_eq!(
        contexts.len(),
        3,
        "no run is answered from the cache:\n{subtracts}"
    );
}

#[test]
fn a_capture_of_one_gateway_plays_against_another() {
    let mut recorded = Bench::start(&[]);
    recorded
        .play(&recorded.file("call.h248", CALL), &[])
        .assert(0, "1 passed");
    recorded.gateway.stop().unwrap();
    let capture = recorded.folder.path().join("gateway.pcap");

    let live = Bench::start(&[]);
    // Each round gets a context and an RTP termination that the last one did not have.
    for _ in 0..2 {
        live.play(&capture, &["--map=TDM_1/1=TDM_1/2"])
            .assert(0, "(2 met)");
    }
    live.play(&capture, &["--map=TDM_1/1=TDM_1/9"])
        .assert(1, "Error = 430");
}

#[test]
fn the_audiocodes_recordings_play_without_their_addresses() {
    let Some(corpus) = std::env::var_os("MN_CORPUS").map(PathBuf::from) else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    for input in ["h248/audiocodes", "traces/audiocodes_megaco.pcap"] {
        let mut bench = Bench::start(&[]);
        let played = bench.play(
            &corpus.join(input),
            &["--map=tgw/s1/c1=TDM_1/1", "--timeout=4"],
        );
        // The two gateways differ in the codes of some errors, and nobody lifts our handset.
        played.assert(1, "0 passed, 1 failed");
        let met = played
            .text
            .split(['(', ' '])
            .find_map(|word| word.parse::<usize>().ok());
        assert!(met >= Some(50), "{}", played.text);
        bench.gateway.stop().unwrap();
        let capture = bench.folder.path().join("gateway.pcap");
        assert!(
            tshark(&capture, "megaco.command == \"Modify\" && sdp")
                .lines()
                .count()
                > 5
        );
        assert_eq!(tshark(&capture, "frame contains \"192.168.\""), "");
    }
}

#[test]
fn a_script_plays_the_gateway_against_the_controller() {
    let folder = folder();
    let flags = ["--sip=127.0.0.1:0", "--h248=127.0.0.1:0"];
    let controller = Daemon::start_controller(flags, folder.path()).unwrap();
    let script = "expect Transaction = 1 { Context = - { Modify = ?lines { Events = ?id { mdm/ring } } } }
        send Transaction = 2 { Context = - { Notify = TDM_1/1 { ObservedEvents = $id { mdm/ring } } } }
        ; Nobody has registered to take the call.
        expect Transaction = 3 { Context = - { Modify = TDM_1/1 { Signals { mdm/rel } } } }
        send Reply = 3 { Context = - { Modify = TDM_1/1 } }";
    let script = write(&folder, "ring.h248", script);
    for link in [
        ["--transport=udp", "--encoding=compact"],
        ["--transport=tcp", "--encoding=text"],
    ] {
        replay("mg", controller.address("h248").unwrap(), &script, &link).assert(0, "(4 met)");
    }
}

#[test]
fn a_bad_script_and_a_silent_peer_have_their_own_exit_status() {
    let (folder, silent) = (folder(), UdpSocket::bind(any_port()).unwrap());
    silent.set_nonblocking(true).unwrap();
    let report = folder.path().join("report.xml");
    let flags = [
        "--listen=127.0.0.1:0",
        "--timeout=0.3",
        "--junit",
        report.to_str().unwrap(),
    ];
    let play = |input: &Path| replay("mgc", silent.local_addr().unwrap(), input, &flags);

    play(&write(&folder, "bad.h248", "wait 1\nsend T=1{C=-{\nAdd}}"))
        .assert(2, "bad.h248:3: expected");
    assert_eq!(junit(&report, "suite.get('errors')"), "1\n");
    play(&folder.path().join("absent")).assert(2, "absent");
    assert!(
        silent.recv(&mut [0]).is_err(),
        "nothing is sent before all input is read"
    );

    let (suite, count) = suite();
    play(&suite).assert(3, &format!("1 failed, 0 skipped, {} not run", count - 1));
    assert!(silent.recv(&mut [0]).is_ok());
}
