//! The UDP socket under a link.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use capture::{Capture, Protocol, Transport};
use telemetry::Throttle;
use tokio::net::UdpSocket;

use crate::admission::canonical;
use crate::{Link, Transmit};

/// No UDP datagram is longer, so none is cut short.
const MAX_DATAGRAM: usize = 65_535;
/// Keeps a receive error that persists from taking a whole core.
const ERROR_PAUSE: Duration = Duration::from_millis(10);

/// Carries a [`Link`]'s messages, one in each datagram, and records them.
pub struct UdpTransport {
    socket: UdpSocket,
    local: SocketAddr,
    capture: Capture,
    buffer: Box<[u8]>,
    errors: Throttle,
}

impl UdpTransport {
    /// Opens the socket. Port 0 lets the system choose.
    pub async fn bind(address: SocketAddr, capture: Capture) -> io::Result<Self> {
        let socket = UdpSocket::bind(address).await?;
        Ok(Self {
            local: socket.local_addr()?,
            socket,
            capture,
            buffer: vec![0; MAX_DATAGRAM].into(),
            errors: Throttle::default(),
        })
    }

    /// The address that the socket has.
    pub fn local_addr(&self) -> SocketAddr {
        self.local
    }

    /// Waits for a datagram and gives its source and content. Cancel-safe. No error on an
    /// unconnected socket is final, so one is logged and the wait goes on.
    pub async fn recv(&mut self) -> (SocketAddr, &[u8]) {
        loop {
            match self.socket.recv_from(&mut self.buffer).await {
                Ok((length, from)) => {
                    let (from, octets) = (canonical(from), &self.buffer[..length]);
                    self.record(from, self.local, octets);
                    return (from, octets);
                }
                Err(error) if is_icmp_report(&error) => {}
                Err(error) => {
                    if let Some(suppressed) = self.errors.allow(Instant::now()) {
                        tracing::warn!(%error, suppressed, "cannot receive H.248 messages");
                    }
                    tokio::time::sleep(ERROR_PAUSE).await;
                }
            }
        }
    }

    /// Sends all that the link has queued.
    pub async fn flush(&mut self, link: &mut Link) {
        while let Some(transmit) = link.poll_transmit() {
            self.send(&transmit).await;
        }
    }

    /// Sends one message. A failure is logged and is otherwise a loss, which the link repairs.
    pub async fn send(&mut self, &Transmit { to, ref payload }: &Transmit) {
        let target = match (self.local, to.ip()) {
            (SocketAddr::V6(_), IpAddr::V4(ip)) => (ip.to_ipv6_mapped(), to.port()).into(),
            _ => to,
        };
        // Recording first keeps a request ahead of its reply when two captures are merged.
        self.record(self.local, to, payload);
        if let Err(error) = self.socket.send_to(payload, target).await
            && let Some(suppressed) = self.errors.allow(Instant::now())
        {
            tracing::warn!(peer = %to, %error, suppressed, "cannot send an H.248 message");
        }
    }

    fn record(&self, source: SocketAddr, destination: SocketAddr, octets: &[u8]) {
        self.capture.record(
            Protocol::Megaco,
            Transport::Udp,
            source,
            destination,
            octets,
        );
    }
}

/// Some systems report the fate of an earlier datagram on the next receive.
fn is_icmp_report(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::ConnectionRefused
            | ErrorKind::ConnectionReset
            | ErrorKind::HostUnreachable
            | ErrorKind::NetworkUnreachable
    )
}
