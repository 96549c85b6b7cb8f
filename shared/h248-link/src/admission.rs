//! Who may send us requests.

use std::net::{IpAddr, SocketAddr};

/// The source addresses whose requests are run. Any other gets error 504.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Admission {
    /// Any port on this machine's loopback addresses.
    #[default]
    Loopback,
    /// Any port on these hosts.
    Ips(Vec<IpAddr>),
    /// Exactly these sockets.
    Addresses(Vec<SocketAddr>),
}

impl Admission {
    /// Whether requests from `source` are run.
    pub fn admits(&self, source: SocketAddr) -> bool {
        let source = canonical(source);
        match self {
            Self::Loopback => source.ip().is_loopback(),
            Self::Ips(ips) => ips.iter().any(|ip| ip.to_canonical() == source.ip()),
            Self::Addresses(sockets) => sockets.iter().any(|&socket| canonical(socket) == source),
        }
    }
}

/// A dual-stack socket reports an IPv4 peer as `::ffff:a.b.c.d`, which is the same peer.
pub(crate) fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}
