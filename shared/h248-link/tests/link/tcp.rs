//! TPKT on real loopback connections.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use capture::Capture;
use h248_link::{Admission, Protocol, Received, Transmit, Transport};
use telemetry::Registry;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream, UdpSocket};
use tokio::time::timeout;

const PATIENCE: Duration = Duration::from_secs(20);
const IPV4: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

struct End {
    transport: Transport,
    registry: Registry,
}

impl End {
    async fn controller(ip: IpAddr, admission: Admission) -> Self {
        let (both, registry) = ([Protocol::Udp, Protocol::Tcp], Registry::new());
        let bound = Transport::bind(
            (ip, 0).into(),
            &both,
            admission,
            Capture::disabled(),
            &registry,
        );
        let transport = bound.await.expect("a free port");
        Self {
            transport,
            registry,
        }
    }

    async fn gateway(ip: IpAddr) -> Self {
        let registry = Registry::new();
        let bound = Transport::connect(
            (ip, 0).into(),
            Protocol::Tcp,
            Capture::disabled(),
            &registry,
        );
        let transport = bound.await.expect("a free port");
        Self {
            transport,
            registry,
        }
    }

    fn address(&self) -> SocketAddr {
        self.transport.local_addr()
    }

    async fn client(&self) -> (TcpStream, SocketAddr) {
        let stream = TcpStream::connect(self.address())
            .await
            .expect("a connection");
        stream.set_nodelay(true).expect("a socket option");
        let address = stream.local_addr().expect("an address");
        (stream, address)
    }

    async fn send(&mut self, to: SocketAddr, message: &[u8]) {
        let payload = message.to_vec();
        self.transport.send(&Transmit { to, payload }).await;
    }

    async fn next(&mut self) -> Received<'_> {
        timeout(PATIENCE, self.transport.recv())
            .await
            .expect("something to receive")
    }

    fn metric(&self, name: &str) -> u64 {
        self.registry.value(name).expect("a registered metric") as u64
    }
}

fn message(from: SocketAddr, octets: &[u8]) -> Received<'_> {
    Received::Message { from, octets }
}

async fn assert_closed(stream: &mut TcpStream) {
    let read = timeout(PATIENCE, stream.read(&mut [0]))
        .await
        .expect("an end");
    assert_eq!(read.unwrap_or(0), 0);
}

#[tokio::test]
async fn a_gateway_dials_from_its_own_address_and_is_answered_on_that_connection() {
    for ip in [IPV4, Ipv6Addr::LOCALHOST.into()] {
        if UdpSocket::bind((ip, 0)).await.is_err() {
            return println!("skipped: no {ip}");
        }
        let mut controller = End::controller(ip, Admission::Loopback).await;
        let mut gateway = End::gateway(ip).await;
        let (near, far, longest) = (gateway.address(), controller.address(), [b'x'; 65_531]);
        gateway.send(far, b"first").await;
        gateway.send(far, &longest).await;
        assert_eq!(controller.next().await, message(near, b"first"));
        assert_eq!(controller.next().await, message(near, &longest));
        controller.send(near, b"reply").await;
        assert_eq!(gateway.next().await, message(far, b"reply"));
        drop(gateway);
        assert_eq!(controller.next().await, Received::Closed { peer: near });
        assert_eq!(controller.metric("h248_tcp_connections"), 0);
    }
}

#[tokio::test]
async fn a_peer_without_a_connection_is_served_by_udp_on_the_same_port() {
    let mut controller = End::controller(IPV4, Admission::Loopback).await;
    let socket = UdpSocket::bind((IPV4, 0)).await.unwrap();
    let peer = socket.local_addr().unwrap();
    socket.send_to(b"ping", controller.address()).await.unwrap();
    assert_eq!(controller.next().await, message(peer, b"ping"));
    controller.send(peer, b"pong").await;
    let received = timeout(PATIENCE, socket.recv_from(&mut [0; 9])).await;
    assert_eq!(received.unwrap().unwrap(), (4, controller.address()));
}

#[tokio::test]
async fn frames_are_found_wherever_the_stream_is_cut_and_the_wait_cancelled() {
    let mut controller = End::controller(IPV4, Admission::Loopback).await;
    let (mut client, peer) = controller.client().await;
    for octet in b"\x03\0\0\x07on" {
        client.write_all(&[*octet]).await.unwrap();
        assert!(
            timeout(Duration::from_millis(5), controller.transport.recv())
                .await
                .is_err()
        );
    }
    client
        .write_all(b"e\x03\0\0\x04\x03\0\0\x07two\x03\0\0\x09three")
        .await
        .unwrap();
    for expected in ["one", "two", "three"] {
        assert_eq!(controller.next().await, message(peer, expected.as_bytes()));
    }
    controller.send(peer, b"four").await;
    let mut frame = [0; 8];
    client.read_exact(&mut frame).await.unwrap();
    assert_eq!(&frame, b"\x03\0\0\x08four");
}

#[tokio::test]
async fn a_bad_header_closes_the_connection_and_is_counted() {
    let mut controller = End::controller(IPV4, Admission::Loopback).await;
    for header in [b"MEGA", b"\x03\0\0\x03"] {
        let (mut client, peer) = controller.client().await;
        client.write_all(header).await.unwrap();
        assert_eq!(controller.next().await, Received::Closed { peer });
        assert_closed(&mut client).await;
    }
    assert_eq!(controller.metric("h248_tcp_framing_errors_total"), 2);
}

#[tokio::test]
async fn a_stranger_is_turned_away_before_it_takes_a_place() {
    let controller = End::controller(IPV4, Admission::Ips(vec![])).await;
    assert_closed(&mut controller.client().await.0).await;
    assert_eq!(controller.metric("h248_tcp_unauthorized_total"), 1);
    assert_eq!(controller.metric("h248_tcp_connections"), 0);
}

#[tokio::test]
async fn a_refused_or_lost_connection_is_reported_and_dialled_again_after_a_pause() {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((IPV4, 0).into()).unwrap();
    let (peer, started) = (socket.local_addr().unwrap(), Instant::now());
    let mut gateway = End::gateway(IPV4).await;
    gateway.send(peer, b"lost").await;
    assert_eq!(gateway.next().await, Received::Closed { peer });
    assert_eq!(gateway.metric("h248_tcp_failures_total"), 1);

    let listener = socket.listen(1).unwrap();
    for pauses in [1, 2] {
        gateway.send(peer, b"next").await;
        let (mut stream, _) = timeout(PATIENCE, listener.accept()).await.unwrap().unwrap();
        assert!(started.elapsed() >= Duration::from_secs(pauses));
        let mut frame = [0; 8];
        stream.read_exact(&mut frame).await.unwrap();
        assert_eq!(&frame[4..], b"next");
        drop(stream);
        assert_eq!(gateway.next().await, Received::Closed { peer });
    }
}
