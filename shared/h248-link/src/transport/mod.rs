//! The sockets under a link: UDP (RFC 3525 D.1), and TCP with TPKT (D.2).

mod connection;
mod tcp;
mod tpkt;
mod udp;

use std::future::pending;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};

use capture::Capture;
use telemetry::Registry;

use self::tcp::{Bounds, Tcp};
use self::udp::Udp;
use crate::admission::canonical;
use crate::{Admission, Encoding, Link, Transmit};

/// How often the system is asked for a port before one is free for both UDP and TCP.
const PORT_ATTEMPTS: usize = 16;

/// What carries the messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    /// One message in each datagram.
    #[default]
    Udp,
    /// One message in each TPKT frame of a connection that the gateway opens.
    Tcp,
}

/// What a [`Transport`] has for its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Received<'a> {
    /// One whole message, for [`Link::handle_datagram`].
    Message {
        /// The sender.
        from: SocketAddr,
        /// The message, with no framing.
        octets: &'a [u8],
    },
    /// A TCP connection has ended or could not be opened, for [`Link::handle_closed`].
    Closed {
        /// The other end.
        peer: SocketAddr,
    },
}

/// Carries a [`Link`]'s messages and records them. Dropping it closes every connection.
///
/// With TCP it holds 4,096 connections and refuses any more. A connection is closed when a dial,
/// a frame that has begun or a write takes over 10 s. Beyond 4 MiB of unwritten messages on one
/// connection, new ones are lost, which the link repairs as it does on UDP.
pub struct Transport {
    local: SocketAddr,
    udp: Option<Udp>,
    tcp: Option<Tcp>,
}

impl Transport {
    /// A controller's end: each of `protocols` on one port, which the system chooses if it is 0.
    ///
    /// It never dials. A message goes on the peer's connection if there is one, and else by UDP.
    /// Connections from outside `admission` are closed at once.
    pub async fn bind(
        address: SocketAddr,
        protocols: &[Protocol],
        admission: Admission,
        capture: Capture,
        registry: &Registry,
    ) -> io::Result<Self> {
        if !protocols.contains(&Protocol::Tcp) {
            if protocols.is_empty() {
                let advice = "no H.248 transport is chosen; choose udp, tcp or both";
                return Err(io::Error::new(ErrorKind::InvalidInput, advice));
            }
            return Self::connect(address, Protocol::Udp, capture, registry).await;
        }
        let mut attempts = if address.port() == 0 {
            PORT_ATTEMPTS
        } else {
            1
        };
        let (listener, local, udp) = loop {
            let listener = tcp::listen(address)?;
            let local = listener.local_addr()?;
            if !protocols.contains(&Protocol::Udp) {
                break (listener, local, None);
            }
            attempts -= 1;
            match Udp::bind(local, capture.clone()).await {
                Ok(udp) => break (listener, local, Some(udp)),
                Err(error) if error.kind() == ErrorKind::AddrInUse && attempts > 0 => {}
                Err(error) => return Err(error),
            }
        };
        let tcp = Tcp::accepting(listener, admission, Bounds::USUAL, capture, registry);
        Ok(Self {
            local,
            udp,
            tcp: Some(tcp),
        })
    }

    /// A gateway's end, at its own `address`. Port 0 lets the system choose.
    ///
    /// With TCP it dials whomever it sends to, from `address` if the system allows and else from
    /// another port, and dials again on the first send after a loss. Dials to one peer are at
    /// least 1 s apart; messages wait meanwhile.
    pub async fn connect(
        address: SocketAddr,
        protocol: Protocol,
        capture: Capture,
        registry: &Registry,
    ) -> io::Result<Self> {
        let (local, udp, tcp) = match protocol {
            Protocol::Udp => {
                let udp = Udp::bind(address, capture).await?;
                (udp.local_addr(), Some(udp), None)
            }
            Protocol::Tcp => {
                let (tcp, local) = Tcp::dialling(address, Bounds::USUAL, capture, registry)?;
                (local, None, Some(tcp))
            }
        };
        Ok(Self { local, udp, tcp })
    }

    /// Our address, with the port that the system chose.
    pub fn local_addr(&self) -> SocketAddr {
        self.local
    }

    /// Waits for a message or for the end of a connection. Cancel-safe.
    pub async fn recv(&mut self) -> Received<'_> {
        let (udp, tcp) = (self.udp.as_mut(), self.tcp.as_mut());
        tokio::select! {
            received = or_never(udp.map(Udp::recv)) => received,
            received = or_never(tcp.map(Tcp::recv)) => received,
        }
    }

    /// Sends one message without waiting for the peer. A failure is logged and is otherwise a
    /// loss, which the link repairs.
    pub async fn send(&mut self, transmit: &Transmit) {
        let to = canonical(transmit.to);
        match (&mut self.tcp, &mut self.udp) {
            (Some(tcp), udp) if udp.is_none() || tcp.is_connected(to) => {
                tcp.send(to, &transmit.payload);
            }
            (_, Some(udp)) => udp.send(to, &transmit.payload).await,
            (_, None) => {}
        }
    }

    /// Sends all that the link has queued.
    pub async fn flush(&mut self, link: &mut Link) {
        while let Some(transmit) = link.poll_transmit() {
            self.send(&transmit).await;
        }
    }
}

async fn or_never<T>(future: Option<impl Future<Output = T>>) -> T {
    match future {
        Some(future) => future.await,
        None => pending().await,
    }
}

/// The address by which a socket at `local` reaches `peer`: a dual-stack one needs IPv4 mapped.
fn seen_from(local: SocketAddr, peer: SocketAddr) -> SocketAddr {
    match (local, peer.ip()) {
        (SocketAddr::V6(_), IpAddr::V4(ip)) => (ip.to_ipv6_mapped(), peer.port()).into(),
        _ => peer,
    }
}

/// Wireshark has one dissector for text and another for BER.
fn dissector_for(message: &[u8]) -> capture::Protocol {
    match Encoding::of(message) {
        Encoding::Text | Encoding::Compact => capture::Protocol::Megaco,
        Encoding::Ber => capture::Protocol::MegacoBer,
    }
}
