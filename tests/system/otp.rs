//! Erlang/OTP megaco as the controller of `im-mgw`, and as a gateway of `mgc`.
//!
//! The Erlang side, in `otp/`, checks each message and RTP packet and fails at the first surprise.

use std::io::{BufRead, BufReader};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use mnlab::daemon::Daemon;
use tempfile::TempDir;

use crate::tools::{folder, tshark};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/system/otp/peer.escript");
const IPV4: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

/// A running `peer.escript`. Dropping it kills the process.
struct Otp {
    child: Child,
    errors: PathBuf,
}

impl Otp {
    fn start(arguments: &[&str], folder: &Path) -> Self {
        let errors = folder.join("otp.log");
        let mut escript = Command::new("escript");
        escript.arg(SCRIPT).args(arguments).current_dir(folder);
        escript.stdin(Stdio::piped()).stdout(Stdio::piped());
        escript.stderr(std::fs::File::create(&errors).expect("a writable folder"));
        let child = escript.spawn().expect("escript; tests/run installs it");
        Self { child, errors }
    }

    /// The one line that each scenario prints; empty if it fails first.
    fn line(&mut self) -> String {
        let stdout = self.child.stdout.as_mut().expect("a pipe");
        let line = BufReader::new(stdout).lines().map_while(Result::ok).next();
        line.unwrap_or_default()
    }

    fn errors(&self) -> String {
        std::fs::read_to_string(&self.errors).unwrap_or_default()
    }

    /// Closes its input and waits. Every wait of the script has a time limit.
    fn assert_success(&mut self, daemon: &Daemon) {
        let status = self.child.wait().expect("an exit status");
        assert!(status.success(), "{}\n{}", self.errors(), daemon.log());
    }
}

impl Drop for Otp {
    fn drop(&mut self) {
        // Both fail only for a process that has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// How the two sides talk.
#[derive(Clone, Copy)]
struct Wire {
    transport: &'static str,
    encoding: &'static str,
    ip: IpAddr,
}

fn over(transport: &'static str, encoding: &'static str) -> Wire {
    Wire {
        transport,
        encoding,
        ip: IPV4,
    }
}

fn pcap(folder: &TempDir) -> PathBuf {
    folder.path().join("daemon.pcap")
}

/// Stops the daemon, whose capture must show `messages` or more, all in the one encoding.
fn assert_clean_end(mut daemon: Daemon, wire: Wire, messages: usize, folder: &TempDir) {
    for series in ["h248_malformed_messages_total", "h248_peer_errors_total"] {
        assert_eq!(daemon.metric(series), Some(0.0), "{}", daemon.log());
    }
    daemon.stop().expect("a clean exit");
    let (ours, other) = match wire.encoding {
        "ber" => ("h248.mess_element", "megaco"),
        _ => ("megaco", "h248.mess_element"),
    };
    let port_type = if wire.transport == "tcp" { 2 } else { 3 };
    let shown = tshark(
        &pcap(folder),
        &format!("{ours} && exported_pdu.port_type == {port_type}"),
    );
    assert!(shown.lines().count() >= messages, "{shown}");
    // Wireshark's text dissector does not know SegmentReply, which OTP has just accepted.
    let malformed = r#"_ws.malformed && !(frame contains "\nSM=")"#;
    // Every error reply gets this remark, however well it is encoded.
    let remarks = r#"h248 && _ws.expert.message !== "Errored Command""#;
    let complaints = format!("{other} || ({malformed}) || ({remarks})");
    assert_eq!(tshark(&pcap(folder), &complaints), "");
}

fn otp_controls_the_gateway(scenario: &str, version: u8, wire: Wire, messages: usize) {
    let (
        folder,
        Wire {
            transport,
            encoding,
            ip,
        },
    ) = (folder(), wire);
    let mut otp = Otp::start(
        &["controller", scenario, transport, encoding, &ip.to_string()],
        folder.path(),
    );
    let port = otp
        .line()
        .parse()
        .unwrap_or_else(|_| panic!("no port: {}", otp.errors()));
    let arguments = [
        format!("--mgc={}", SocketAddr::new(ip, port)),
        format!("--listen={}", SocketAddr::new(ip, 0)),
        format!("--rtp-address={ip}"),
        format!("--transport={transport}"),
        format!("--encoding={encoding}"),
        format!("--h248-version={version}"),
        format!("--pcap={}", pcap(&folder).display()),
    ];
    let gateway = Daemon::start("im-mgw", arguments, folder.path()).expect("a running gateway");
    otp.assert_success(&gateway);
    assert_clean_end(gateway, wire, messages, &folder);
}

/// The registration with its acknowledgement, and seven commands with their replies.
fn relay_call(wire: Wire) {
    otp_controls_the_gateway("relay_call", 2, wire, 3 + 2 * 7);
}

fn otp_registers(scenario: &str, wire: Wire, messages: usize) {
    let (
        folder,
        Wire {
            transport,
            encoding,
            ip,
        },
    ) = (folder(), wire);
    let arguments = [
        "--sip=127.0.0.1:0".to_owned(),
        format!("--h248={}", SocketAddr::new(ip, 0)),
        format!("--pcap={}", pcap(&folder).display()),
    ];
    let mut mgc = Daemon::start_controller(arguments, folder.path()).expect("a running controller");
    let port = mgc.address("h248").expect("an address").port().to_string();
    let mut otp = Otp::start(
        &[
            "gateway",
            scenario,
            transport,
            encoding,
            &ip.to_string(),
            &port,
        ],
        folder.path(),
    );
    assert_eq!(otp.line(), "answered", "{}\n{}", otp.errors(), mgc.log());
    mgc.wait_for_metric("mgc_gateways_registered", 1.0)
        .expect("a registered gateway");
    assert_eq!(
        mgc.logged("gateway ready", "idle_lines").as_deref(),
        Some("30")
    );
    mgc.wait_for_metric("mgc_lines{state=\"idle\"}", 29.0)
        .expect("the lines in service");
    otp.assert_success(&mgc);
    assert_clean_end(mgc, wire, messages, &folder);
}

/// The registration, and three requests with their replies. Two of them may share an acknowledgement.
fn registration(wire: Wire) {
    otp_registers("register", wire, 2 + 3 * 2 + 2);
}

#[test]
fn an_otp_controller_runs_a_relay_call_in_text_over_udp() {
    relay_call(over("udp", "text"));
}

#[test]
fn an_otp_controller_runs_a_relay_call_in_text_over_tcp() {
    relay_call(over("tcp", "text"));
}

#[test]
fn an_otp_controller_runs_a_relay_call_in_ber_over_udp() {
    relay_call(over("udp", "ber"));
}

#[test]
fn an_otp_controller_runs_a_relay_call_in_ber_over_tcp() {
    relay_call(over("tcp", "ber"));
}

#[test]
fn an_otp_controller_runs_a_relay_call_on_ipv6() {
    let ip = Ipv6Addr::LOCALHOST.into();
    if UdpSocket::bind((ip, 0)).is_err() {
        return println!("skipped: this machine has no IPv6 loopback");
    }
    // megaco_udp takes IPv4 peers only.
    relay_call(Wire {
        ip,
        ..over("tcp", "ber")
    });
}

#[test]
fn an_otp_controller_joins_the_segments_of_a_large_reply() {
    otp_controls_the_gateway("large_audit", 3, over("udp", "compact"), 3);
}

#[test]
fn an_otp_gateway_registers_in_text_over_udp() {
    registration(over("udp", "text"));
}

#[test]
fn an_otp_gateway_registers_in_text_over_tcp() {
    registration(over("tcp", "text"));
}

#[test]
fn an_otp_gateway_registers_in_ber_over_udp() {
    registration(over("udp", "ber"));
}

#[test]
fn an_otp_gateway_registers_in_ber_over_tcp() {
    registration(over("tcp", "ber"));
}

#[test]
fn the_segments_of_an_otp_gateway_are_joined() {
    otp_registers("register_and_segment", over("udp", "compact"), 12);
}
