//! `tcp:` lines. The gateway listens, and a connection is the bearer: raw octets, no signalling.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Instant;

use super::{Action, Actions, Cause, Device, Driver, Kind, Port, RATE, Request, Role, Status};

pub(super) const KIND: Kind = Kind {
    scheme: "tcp",
    role: Role::Circuit,
    example: "127.0.0.1:7002",
    accepts: |address| address.parse::<SocketAddr>().is_ok(),
    driver: |_, _| ClearChannel::driver(true),
    port: listen,
};

/// A line that is up whenever its device is there.
pub(super) struct ClearChannel {
    connected: bool,
    hangs_up: bool,
}

impl ClearChannel {
    pub(super) fn driver(hangs_up: bool) -> Box<dyn Driver> {
        Box::new(Self {
            connected: false,
            hangs_up,
        })
    }
}

impl Driver for ClearChannel {
    fn handle_attached(&mut self, _: Instant, _: &mut Actions) {
        self.connected = true;
    }

    fn handle_detached(&mut self, actions: &mut Actions) {
        if std::mem::take(&mut self.connected) {
            actions.push_back(Action::Disconnected(Cause::Normal));
        }
    }

    fn handle_octets<'a>(&mut self, octets: &'a [u8], _: Instant, _: &mut Actions) -> &'a [u8] {
        if self.connected { octets } else { &[] }
    }

    /// Dialling and answering only wait for the peer, so a controller can treat all lines alike.
    fn handle_request(&mut self, request: Request, _: Instant, actions: &mut Actions) {
        if request == Request::Release && self.hangs_up && std::mem::take(&mut self.connected) {
            actions.push_back(Action::Close);
        }
    }

    fn status(&self) -> Status {
        if self.connected {
            Status::Connected { rate: RATE }
        } else {
            Status::Preparing
        }
    }

    fn clear_to_send(&self) -> bool {
        self.connected
    }
}

fn listen(address: &str) -> io::Result<Box<dyn Port>> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    Ok(Box::new(listener))
}

/// A second peer waits in the listen queue until the first has gone.
impl Port for TcpListener {
    fn open(&mut self) -> io::Result<Option<Box<dyn Device>>> {
        let (stream, _) = match self.accept() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(None),
            accepted => accepted?,
        };
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        Ok(Some(Box::new(stream)))
    }

    fn listener(&self) -> Option<BorrowedFd<'_>> {
        Some(self.as_fd())
    }

    fn address(&self) -> String {
        self.local_addr()
            .map_or_else(|error| error.to_string(), |address| address.to_string())
    }
}

impl Device for TcpStream {}
