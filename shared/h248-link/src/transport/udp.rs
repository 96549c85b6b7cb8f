//! One message in each datagram.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use capture::Capture;
use telemetry::Throttle;
use tokio::net::UdpSocket;

use super::{Received, dissector_for, seen_from};
use crate::admission::canonical;

/// No UDP datagram is longer, so none is cut short.
const MAX_DATAGRAM: usize = 65_535;
/// Keeps a receive error that persists from taking a whole core.
const ERROR_PAUSE: Duration = Duration::from_millis(10);

pub(super) struct Udp {
    socket: UdpSocket,
    local: SocketAddr,
    capture: Capture,
    buffer: Box<[u8]>,
    errors: Throttle,
}

impl Udp {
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

    pub fn local_addr(&self) -> SocketAddr {
        self.local
    }

    /// No error on an unconnected socket is final, so one is logged and the wait goes on.
    pub async fn recv(&mut self) -> Received<'_> {
        loop {
            match self.socket.recv_from(&mut self.buffer).await {
                Ok((length, from)) => {
                    let (from, octets) = (canonical(from), &self.buffer[..length]);
                    self.record(from, self.local, octets);
                    return Received::Message { from, octets };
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

    pub async fn send(&mut self, to: SocketAddr, message: &[u8]) {
        // Recording first keeps a request ahead of its reply when two captures are merged.
        self.record(self.local, to, message);
        if let Err(error) = self
            .socket
            .send_to(message, seen_from(self.local, to))
            .await
            && let Some(suppressed) = self.errors.allow(Instant::now())
        {
            tracing::warn!(peer = %to, %error, suppressed, "cannot send an H.248 message");
        }
    }

    fn record(&self, from: SocketAddr, to: SocketAddr, message: &[u8]) {
        let udp = capture::Transport::Udp;
        self.capture
            .record(dissector_for(message), udp, from, to, message);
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
