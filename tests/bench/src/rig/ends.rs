//! The far ends of all streams, on a few sockets.

use std::net::{SocketAddr, UdpSocket};

use anyhow::{Context, Result};
use rustix::net::sockopt;

use super::loopback;

const SOCKETS: usize = 16;
const FIRST_PORT: u16 = 40_000;

pub struct Ends {
    sockets: Vec<UdpSocket>,
    /// Bound, so that RTCP meets no closed port, and never read.
    _rtcp: Vec<UdpSocket>,
    /// For each end, the port that it talks to.
    ports: Vec<u16>,
    /// The reverse, for every port number.
    by_port: Vec<Option<usize>>,
    turn: usize,
}

impl Ends {
    pub fn address(end: usize) -> SocketAddr {
        loopback(FIRST_PORT + 2 * (end % SOCKETS) as u16)
    }

    pub fn new(ports: Vec<u16>) -> Result<Self> {
        let bind = |end, above| {
            let socket = UdpSocket::bind(loopback(Self::address(end).port() + above))?;
            socket.set_nonblocking(true)?;
            anyhow::Ok(socket)
        };
        let all = |above| {
            (0..SOCKETS)
                .map(|end| bind(end, above))
                .collect::<Result<Vec<_>>>()
        };
        let sockets = all(0).context("cannot bind the load's sockets")?;
        for socket in &sockets {
            // Only root may go beyond the system's limit.
            (sockopt::set_socket_recv_buffer_size_force(socket, 8 << 20))
                .or_else(|_| sockopt::set_socket_recv_buffer_size(socket, 8 << 20))?;
        }
        let mut by_port = vec![None; 1 << 16];
        for (end, port) in ports.iter().enumerate() {
            by_port[usize::from(*port)] = Some(end);
        }
        Ok(Self {
            sockets,
            _rtcp: all(1)?,
            ports,
            by_port,
            turn: 0,
        })
    }

    pub fn send(&self, end: usize, datagram: &[u8]) -> Result<()> {
        self.sockets[end % SOCKETS].send_to(datagram, loopback(self.ports[end]))?;
        Ok(())
    }

    /// Looks into one socket, and next time into the next.
    pub fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> Option<(usize, &'a [u8])> {
        self.turn = (self.turn + 1) % SOCKETS;
        let (length, from) = self.sockets[self.turn].recv_from(buffer).ok()?;
        Some((self.by_port[usize::from(from.port())]?, &buffer[..length]))
    }
}
