//! Binds RTP sockets on the control thread, so that a reply only names ports that we hold.

use std::collections::HashMap;
use std::net::{IpAddr, UdpSocket};
use std::sync::{Arc, Weak};

use anyhow::Context;
use tracing::debug;

use crate::{Binder, Order, RtpPort};

/// A stream's sockets for RTP and for RTCP.
pub(super) type Pair = [UdpSocket; 2];

pub(super) struct Sockets {
    address: IpAddr,
    /// Bound for a command, and not yet handed to the worker.
    fresh: HashMap<RtpPort, Arc<Pair>>,
    /// A port can be subtracted and added again before the worker has closed it. Its socket is
    /// then taken over, since a second bind would fail.
    handed_over: HashMap<RtpPort, Weak<Pair>>,
}

impl Sockets {
    pub(super) fn new(address: IpAddr) -> anyhow::Result<Self> {
        UdpSocket::bind((address, 0))
            .with_context(|| format!("rtp-address {address} is not an address of this host"))?;
        Ok(Self {
            address,
            fresh: HashMap::new(),
            handed_over: HashMap::new(),
        })
    }

    /// The socket that must travel with this order, in case the worker has none for its port.
    pub(super) fn socket_for(&mut self, order: &Order) -> Option<Arc<Pair>> {
        let Order::SetLeg(port, _) = order else {
            return None;
        };
        let socket = self.fresh.get(port)?;
        self.handed_over.insert(*port, Arc::downgrade(socket));
        Some(socket.clone())
    }

    /// Lets go once the orders are out. This closes the sockets of commands that failed.
    pub(super) fn release_unused(&mut self) {
        self.fresh.clear();
    }
}

impl Binder for Sockets {
    fn bind(&mut self, port: RtpPort) -> bool {
        let bind = |number: Option<u16>| {
            let socket = UdpSocket::bind((
                self.address,
                number.ok_or(std::io::ErrorKind::AddrNotAvailable)?,
            ))?;
            socket.set_nonblocking(true).map(|()| socket)
        };
        let bind_anew = || {
            std::io::Result::Ok(Arc::new([
                bind(Some(port.0))?,
                bind(port.0.checked_add(1))?,
            ]))
        };
        let still_open = self.handed_over.get(&port).and_then(Weak::upgrade);
        let held = self.fresh.get(&port).cloned().or(still_open);
        let socket = held.map_or_else(bind_anew, Ok);
        let socket = socket.inspect_err(|error| debug!(%port, %error, "cannot bind"));
        socket.map(|socket| self.fresh.insert(port, socket)).is_ok()
    }
}
