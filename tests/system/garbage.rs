//! Garbage on every port and line, while a call goes on.

use std::io::Write;
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::time::Duration;

use mnlab::call::{Call, Progress};
use mnlab::clip::Clip;
use mnlab::daemon::Daemon;
use mnlab::handset::{Behaviour, Cue, Running, Wire};
use sip_agent::{Peer, Transport};

use crate::tools::{PATIENCE, any_port, folder, received_by};

const DATAGRAMS: usize = 300;
/// The gateway's own, so that this test sends to no port of another.
const RTP_PORTS: &str = "--rtp-ports=30000-30099";

fn noise(random: &mut fastrand::Rng) -> Vec<u8> {
    std::iter::repeat_with(|| random.u8(..)).take(700).collect()
}

fn ask(to: SocketAddr, message: &str) -> String {
    let socket = UdpSocket::bind(any_port()).expect("a socket");
    socket.set_read_timeout(Some(PATIENCE)).expect("a timeout");
    socket.send_to(message.as_bytes(), to).expect("sending");
    let mut reply = [0; 2_000];
    let length = socket.recv(&mut reply).expect("a reply");
    String::from_utf8_lossy(&reply[..length]).into_owned()
}

fn assert_error_replies(sip: SocketAddr, mgc: SocketAddr, gateway: SocketAddr) {
    let request = "MEGACO/2 [127.0.0.1]:9\nTransaction = 5 { Context = * { Subtract = * } }";
    assert!(ask(gateway, request).contains("Error = 504"));
    for h248 in [mgc, gateway] {
        assert!(ask(h248, "hello").contains("Error = 400"));
    }
    let invite = "INVITE sip:1@127.0.0.1 SIP/2.0\r\n\
        Via: SIP/2.0/UDP 127.0.0.1:9;rport;branch=z9hG4bK1\r\nCSeq: one\r\n\r\n";
    assert!(ask(sip, invite).starts_with("SIP/2.0 400"));
}

fn flood(udp: &[SocketAddr], tcp: &[SocketAddr]) {
    let (socket, random) = (
        UdpSocket::bind(any_port()).expect("a socket"),
        &mut fastrand::Rng::with_seed(1),
    );
    let mut streams = Vec::from_iter(
        tcp.iter()
            .map(|to| TcpStream::connect(to).expect("a connection")),
    );
    for _ in 0..DATAGRAMS {
        for to in udp {
            socket.send_to(&noise(random), to).expect("sending");
        }
        // A server may close the connection at the first nonsense.
        streams.retain_mut(|stream| stream.write_all(&noise(random)).is_ok());
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn garbage_is_answered_counted_and_logged_sparingly_and_spares_the_call() {
    let folder = folder();
    let mut mgc =
        Daemon::start_controller(["--sip=127.0.0.1:0", "--h248=127.0.0.1:0"], folder.path())
            .unwrap();
    let wire = Wire::pty().unwrap();
    let arguments = [
        &format!("--mgc={}", mgc.address("h248").unwrap()),
        &format!("--line=TDM_1/1=modem:{}", wire.path().unwrap().display()),
        "--line=TDM_1/2=tcp:127.0.0.1:0",
        "--listen=127.0.0.1:0",
        RTP_PORTS,
    ];
    let phone = Running::start(
        wire,
        Behaviour {
            plays_after: None,
            ..Behaviour::default()
        },
    );
    let mut gateway = Daemon::start("im-mgw", arguments, folder.path()).unwrap();
    mgc.wait_for_metric("mgc_gateways_registered", 1.0).unwrap();

    let [sip, mgc_h248, mgc_metrics] =
        ["sip", "h248", "metrics"].map(|name| mgc.address(name).unwrap());
    let [h248, metrics] = ["h248", "metrics"].map(|name| gateway.address(name).unwrap());
    let line = gateway
        .logged("TDM_1/2", "address")
        .unwrap()
        .parse()
        .unwrap();
    let rtp = [30_000, 30_002].map(|port| SocketAddr::new(sip.ip(), port));
    let call = Call::new(
        Peer {
            transport: Transport::Udp,
            address: sip,
        },
        "alice",
        Some("1"),
    );
    let outcome = std::thread::scope(|scope| {
        call.hold(|progress| {
            if progress == Progress::Established {
                phone.cue(Cue::Play);
                scope.spawn(move || {
                    assert_error_replies(sip, mgc_h248, h248);
                    flood(
                        &[sip, mgc_h248, h248, rtp[0], rtp[1]],
                        &[sip, mgc_metrics, metrics, line],
                    );
                });
            }
            false
        })
    });
    assert!(outcome.unwrap().received == Clip::handset());
    assert!(received_by(&phone) == Clip::sip());

    for (daemon, series, at_least) in [
        (&mgc, "mgc_sip_malformed_total", DATAGRAMS),
        (&mgc, "h248_malformed_messages_total", DATAGRAMS),
        (&gateway, "h248_malformed_messages_total", DATAGRAMS),
        (
            &gateway,
            r#"mgw_discarded_total{layer="rtp",reason="stranger"}"#,
            2 * DATAGRAMS,
        ),
        (
            &gateway,
            r#"mgw_discarded_total{layer="line",reason="no_multiplex"}"#,
            700 * DATAGRAMS,
        ),
    ] {
        // A busy machine may drop datagrams before a daemon reads them.
        let counted = daemon.metric(series).unwrap_or_default();
        assert!(counted >= at_least as f64 / 2.0, "{series} is {counted}");
    }
    for daemon in [&mut gateway, &mut mgc] {
        let warnings = daemon.log().matches("WARN").count();
        assert!((1..DATAGRAMS / 3).contains(&warnings), "{}", daemon.log());
        daemon.stop().unwrap();
    }
}
