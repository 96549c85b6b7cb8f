//! Terminations that meet in one context although different media threads of a real gateway had them.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use mnlab::clip::{Clip, Player};
use mnlab::handset::{Behaviour, Running, Wire};
use rtp_media::{Packet, Sender};

use crate::driven::{Driven, add, is_inside};
use crate::tools::{PATIENCE, any_port, folder, received_by};

const HANDOVERS: &str = "mgw_thread_handovers_total";

/// The far end of the gateway's stream at `port`.
struct Far {
    socket: UdpSocket,
    port: u16,
    sender: Sender,
}

impl Far {
    /// Adds its stream in a new context.
    fn add(gateway: &mut Driven, port: u16) -> Self {
        let socket = UdpSocket::bind(any_port()).expect("a socket");
        socket.set_read_timeout(Some(PATIENCE)).expect("a timeout");
        let address = socket.local_addr().expect("an address").to_string();
        gateway.order("$", &add(&format!("$:{port}"), &address));
        let sender = Sender::new(port.into(), 0, 0);
        Self {
            socket,
            port,
            sender,
        }
    }

    fn say(&mut self, octet: u8) {
        let mut datagram = Vec::new();
        self.sender.write(8, false, 0, &[octet; 160], &mut datagram);
        let gateway = SocketAddr::from(([127, 0, 0, 1], self.port));
        self.socket.send_to(&datagram, gateway).expect("loopback");
    }

    fn hear(&self) -> u8 {
        let mut octets = [0; 2_000];
        let length = self.socket.recv(&mut octets).expect("RTP");
        Packet::parse(&octets[..length]).expect("RTP").payload[0]
    }

    /// Waits for half a second of packets that come from now on.
    fn hear_anew(&self) {
        self.socket.set_nonblocking(true).expect("a socket");
        while self.socket.recv(&mut [0; 2_000]).is_ok() {}
        self.socket.set_nonblocking(false).expect("a socket");
        for _ in 0..25 {
            self.hear();
        }
    }
}

#[test]
fn a_stream_moves_to_and_fro_and_keeps_its_port_and_its_counts() {
    if !is_inside("media_threads::a_stream_moves") {
        return;
    }
    let folder = folder();
    let mut gateway = Driven::start(folder.path());
    let [first, second, mut mover] = [21_000, 22_000, 23_000].map(|it| Far::add(&mut gateway, it));
    let mut others = [(second, "2"), (first, "1")];
    for round in 0..40 {
        let (other, context) = &mut others[usize::from(round % 2)];
        gateway.order(context, "Move = Ephemeral_3");
        mover.say(round);
        other.say(100 + round);
        assert_eq!((other.hear(), mover.hear()), (round, 100 + round));
    }
    assert_eq!(gateway.daemon.metric(HANDOVERS), Some(40.0));
    let statistics = gateway.send("1", "Subtract = Ephemeral_3 { Audit { Statistics } }");
    assert!(
        statistics.contains("rtp/pr = 40") && statistics.contains("rtp/ps = 40"),
        "{statistics}"
    );
    let is_closed = |_: &_| UdpSocket::bind(("127.0.0.1", mover.port)).is_ok();
    gateway
        .daemon
        .wait_for("close the port", is_closed)
        .unwrap();
    gateway.daemon.stop().unwrap();
}

#[test]
fn two_connected_lines_hear_each_other_and_take_the_next_call() {
    if !is_inside("media_threads::two_connected") {
        return;
    }
    let folder = folder();
    let mut gateway = Driven::start(folder.path());
    let media = "{ Media { Stream = 1 { LocalControl { Mode = SendReceive } } } }";
    for (call, context) in [(1, "1"), (2, "2")] {
        let mut lines = [7_001, 7_002].map(|port| TcpStream::connect(("127.0.0.1", port)).unwrap());
        let are_up =
            |it: &mnlab::daemon::Daemon| it.log().matches("line is connected").count() == 2 * call;
        gateway.daemon.wait_for("connect", are_up).unwrap();
        gateway.order(
            "$",
            &format!("Add = TDM_1/1 {media}, Add = TDM_1/2 {media}"),
        );
        for (speaker, sample) in [(0, 0x21), (1, 0x42)] {
            let (mut heard, deadline) = ([0; 160], Instant::now() + PATIENCE);
            lines[1 - speaker].set_read_timeout(Some(PATIENCE)).unwrap();
            while !heard.contains(&sample) {
                assert!(Instant::now() < deadline, "line {speaker} is not heard");
                lines[speaker].write_all(&[sample; 160]).unwrap();
                lines[1 - speaker].read_exact(&mut heard).unwrap();
            }
        }
        gateway.order(context, "Subtract = *");
        for mut line in lines {
            let end = line.read_to_end(&mut Vec::new()).map_err(|it| it.kind());
            assert!(
                matches!(end, Ok(_) | Err(std::io::ErrorKind::ConnectionReset)),
                "{end:?}"
            );
        }
    }
    assert_eq!(gateway.daemon.metric(HANDOVERS), Some(1.0));
}

#[test]
fn a_running_multiplex_and_its_transcoded_stream_move() {
    if !is_inside("media_threads::a_running") {
        return;
    }
    let folder = folder();
    let mut gateway = Driven::start(folder.path());
    let [first, second] = [21_000, 22_000].map(|it| Far::add(&mut gateway, it));
    let multiplex = "Add = TDM_1/1, Add = $ { Mux = H223 { TDM_1/1 }, Media {
        Stream = 1 { LocalControl { Mode = SendReceive } },
        Stream = 4 { LocalControl { Mode = SendReceive, mn324/lcnin = 1, mn324/lcnout = 101 } } } }";
    gateway.order("1", multiplex);
    let behaviour = Behaviour {
        player: Player::new(&Clip::handset(), true),
        plays_after: Some(Duration::ZERO),
        ..Behaviour::default()
    };
    let phone = Running::start(
        Wire::tcp(([127, 0, 0, 1], 7_001).into()).unwrap(),
        behaviour,
    );
    first.hear_anew();

    gateway.order("2", "Move = Ephemeral_3, Move = Ephemeral_1");
    first.hear_anew();
    second.hear_anew();
    assert_eq!(gateway.daemon.metric(HANDOVERS), Some(2.0));
    let log = gateway.daemon.log();
    assert_eq!(log.matches("H.223 is up").count(), 1, "{log}");
    assert_eq!(log.matches("transcoder pid=").count(), 2, "{log}");

    gateway.order("2", "Subtract = *");
    received_by(&phone);
    (gateway
        .daemon
        .wait_for_metric("mgw_transcoded_streams", 0.0))
    .unwrap();
}
