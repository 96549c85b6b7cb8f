//! sipp as the initiator and the invitees of a conference. It sends no media.

use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use mnlab::daemon::Daemon;

use crate::tools::{any_port, folder, output, tshark};

fn sipp(scenario: &str, folder: &Path) -> Command {
    let scenarios = concat!(env!("CARGO_MANIFEST_DIR"), "/system/conference");
    let mut sipp = Command::new("sipp");
    sipp.current_dir(folder);
    sipp.args([
        "-sf",
        &format!("{scenarios}/{scenario}.xml"),
        "-m",
        "1",
        "-aa",
        "-nostdin",
    ]);
    sipp.args(["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1"]);
    sipp.args(["-timeout", "30s", "-timeout_error"]);
    sipp
}

/// Registers `user` at a free port, and gives that up for sipp.
fn register(user: &str, registrar: SocketAddr) -> u16 {
    let socket = UdpSocket::bind(any_port()).expect("a socket");
    let local = socket.local_addr().expect("an address");
    let request = format!(
        "REGISTER sip:{registrar} SIP/2.0\r\nVia: SIP/2.0/UDP {local};branch=z9hG4bK{user}\r\n\
         From: <sip:{user}@{registrar}>;tag=1\r\nTo: <sip:{user}@{registrar}>\r\nCall-ID: {user}\r\n\
         CSeq: 1 REGISTER\r\nContact: <sip:{user}@{local}>\r\n\r\n"
    );
    let mut response = [0; 2048];
    (socket.set_read_timeout(Some(Duration::from_secs(30)))).expect("a timeout");
    socket
        .send_to(request.as_bytes(), registrar)
        .expect("a sent REGISTER");
    socket.recv(&mut response).expect("a response");
    assert!(response.starts_with(b"SIP/2.0 200"));
    local.port()
}

#[test]
fn sipp_plays_the_initiator_and_three_invitees() {
    let folder = folder();
    let capture = folder.path().join("mgc.pcap");
    let arguments = [
        "--sip=127.0.0.1:0",
        "--h248=127.0.0.1:0",
        "--conference-pool=239.10.0.0/16",
        "--conference-ttl=3",
        &format!("--pcap={}", capture.display()),
    ];
    let mut mgc = Daemon::start_controller(arguments, folder.path()).unwrap();
    let server = mgc.address("sip").unwrap();
    std::thread::scope(|scope| {
        for (user, scenario) in [("ann", "invitee"), ("bob", "invitee"), ("cy", "busy")] {
            let port = register(user, server);
            let mut invitee = sipp(scenario, folder.path());
            scope.spawn(move || output(invitee.args(["-p", &port.to_string()])));
            let listens = |_: &Daemon| {
                let sockets = std::fs::read_to_string("/proc/net/udp").unwrap();
                sockets.contains(&format!(": 0100007F:{port:04X} "))
            };
            mgc.wait_for("see sipp listen", listens).unwrap();
        }
        output(sipp("initiator", folder.path()).args(["-s", "conference", &server.to_string()]));
    });
    mgc.stop().unwrap();
    let count = |filter: &str| tshark(&capture, filter).lines().count();
    assert_eq!(count("_ws.malformed"), 0);
    let to_initiator = "sip.Method == \"NOTIFY\" && sip.to.user == \"ida\"";
    for state in ["full", "partial"] {
        let users = format!("xml.tag == \"<users state=\\\"{state}\\\">\"");
        assert_ne!(count(&format!("{to_initiator} && {users}")), 0, "{state}");
    }
}
