//! Binds RTP sockets on the control thread, so that a reply only names ports that we hold.

use std::net::{IpAddr, SocketAddr, SocketAddrV4, UdpSocket};
use std::sync::{Arc, Weak};

use anyhow::Context;
use foldhash::HashMap;
use rustix::net::{AddressFamily, SocketFlags, SocketType, socket_with, sockopt};
use tracing::debug;

use crate::{Binder, Order, RtpPort};

/// A stream's sockets for RTP and for RTCP.
pub(super) type Pair = [UdpSocket; 2];

pub(super) struct Sockets {
    address: IpAddr,
    dscp: u8,
    /// Bound for a command, and not yet handed to the worker.
    fresh: HashMap<RtpPort, Arc<Pair>>,
    /// A port can be subtracted and added again before the worker has closed it. Its socket is
    /// then taken over, since a second bind would fail.
    handed_over: HashMap<RtpPort, Weak<Pair>>,
}

impl Sockets {
    pub(super) fn new(address: IpAddr, dscp: u8) -> anyhow::Result<Self> {
        UdpSocket::bind((address, 0))
            .with_context(|| format!("rtp-address {address} is not an address of this host"))?;
        Ok(Self {
            address,
            dscp,
            fresh: HashMap::default(),
            handed_over: HashMap::default(),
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
    fn share(&mut self, group: SocketAddrV4) -> std::io::Result<()> {
        super::multicast::share(group).map(drop)
    }

    fn bind(&mut self, port: RtpPort) -> bool {
        let bind = |number: Option<u16>| {
            let number = number.ok_or(std::io::ErrorKind::AddrNotAvailable)?;
            let family = match self.address {
                IpAddr::V4(_) => AddressFamily::INET,
                IpAddr::V6(_) => AddressFamily::INET6,
            };
            let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
            let socket = socket_with(family, SocketType::DGRAM, flags, None)?;
            rustix::net::bind(&socket, &SocketAddr::new(self.address, number))?;
            match self.address {
                IpAddr::V4(_) => sockopt::set_ip_tos(&socket, self.dscp << 2)?,
                IpAddr::V6(_) => sockopt::set_ipv6_tclass(&socket, u32::from(self.dscp) << 2)?,
            }
            std::io::Result::Ok(UdpSocket::from(socket))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_sockets_of_a_stream_are_marked() {
        let mut sockets = Sockets::new([127, 0, 0, 1].into(), 46).unwrap();
        let mut ports = (31_000..32_000).step_by(2).map(RtpPort);
        let port = ports.find(|port| sockets.bind(*port)).unwrap();
        let marks = sockets.fresh[&port].each_ref().map(sockopt::ip_tos);
        assert_eq!(marks, [Ok(0xB8); 2]);
    }
}
