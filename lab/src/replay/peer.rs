//! The sockets. Every message goes to the one peer, and nobody else is listened to.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::time::Instant;

use anyhow::Context;
use capture::Capture;
use h248_link::{Admission, Protocol, Received, Transmit, Transport};
use h248_script::{Outcome, Player, Role, Script};
use telemetry::Registry;

/// How often the system is asked for a port before it gives an even one whose next is free.
const PORT_ATTEMPTS: usize = 256;

pub(super) struct Peer {
    transport: Transport,
    address: SocketAddr,
    /// A gateway dials from any port, so over TCP a controller knows it by its host alone.
    dials_in: bool,
}

impl Peer {
    pub async fn open(
        role: Role,
        protocol: Protocol,
        listen: SocketAddr,
        address: SocketAddr,
    ) -> anyhow::Result<Self> {
        let (capture, registry) = (Capture::disabled(), Registry::default());
        let dials_in = role == Role::Controller && protocol == Protocol::Tcp;
        let transport = if dials_in {
            let admission = Admission::Ips(vec![address.ip()]);
            Transport::bind(listen, &[protocol], admission, capture, &registry).await
        } else {
            Transport::connect(listen, protocol, capture, &registry).await
        };
        let transport = transport
            .with_context(|| format!("cannot listen on {listen}: choose another with --listen"))?;
        Ok(Self {
            transport,
            address,
            dials_in,
        })
    }

    pub fn local_addr(&self) -> SocketAddr {
        self.transport.local_addr()
    }

    pub async fn play(&mut self, player: &mut Player, script: Script) -> Outcome {
        player.start(script, Instant::now());
        loop {
            while let Some(payload) = player.poll_transmit() {
                let to = self.address;
                self.transport.send(&Transmit { to, payload }).await;
            }
            if let Some(outcome) = player.poll_outcome() {
                return outcome;
            }
            let wake = player.poll_timeout().unwrap_or_else(Instant::now);
            tokio::select! {
                received = self.transport.recv() => {
                    if let Received::Message { from, octets } = received
                        && (self.dials_in || from == self.address)
                    {
                        self.address = from;
                        player.handle_message(octets, Instant::now());
                    }
                }
                () = tokio::time::sleep_until(wake.into()) => player.handle_timeout(Instant::now()),
            }
        }
    }

    /// Lets the last message leave a TCP connection, which closes as soon as we are dropped.
    pub async fn close(self) {
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
}

/// Our address on the route to `peer`. Connecting a UDP socket sends nothing.
pub(super) fn local_ip(peer: SocketAddr) -> anyhow::Result<IpAddr> {
    let any = match peer {
        SocketAddr::V4(_) => IpAddr::from([0; 4]),
        SocketAddr::V6(_) => IpAddr::from([0; 16]),
    };
    let socket = UdpSocket::bind((any, 0))?;
    socket
        .connect(peer)
        .with_context(|| format!("there is no route to {peer}"))?;
    Ok(socket.local_addr()?.ip())
}

/// An RTP port and its RTCP port, held and never read, so that media reaches nobody else.
pub(super) struct MediaSink {
    pub port: u16,
    _sockets: [UdpSocket; 2],
}

impl MediaSink {
    pub fn open(host: IpAddr) -> anyhow::Result<Self> {
        let attempt = |_| {
            let rtp = UdpSocket::bind((host, 0)).ok()?;
            let port = rtp
                .local_addr()
                .ok()
                .map(|local| local.port())
                .filter(|port| port % 2 == 0)?;
            let _sockets = [rtp, UdpSocket::bind((host, port + 1)).ok()?];
            Some(Self { port, _sockets })
        };
        let sink = (0..PORT_ATTEMPTS).find_map(attempt);
        sink.with_context(|| format!("no two UDP ports in a row are free on {host}"))
    }
}
