//! The sockets that hear a multicast group. A stream sends from its own pair, whose port tells
//! its packets from those of every other member on this host.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};

use rustix::net::{AddressFamily, SocketFlags, SocketType, bind, socket_with, sockopt};

use super::sockets::Pair;

/// Sockets for RTP and RTCP that others may bind too. Bound to the group's address, they hear no
/// other group on the same port.
pub(super) fn share(group: SocketAddrV4) -> io::Result<Pair> {
    let open = |port| {
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let socket = socket_with(AddressFamily::INET, SocketType::DGRAM, flags, None)?;
        sockopt::set_socket_reuseaddr(&socket, true)?;
        bind(&socket, &SocketAddrV4::new(*group.ip(), port))?;
        io::Result::Ok(UdpSocket::from(socket))
    };
    Ok([open(group.port())?, open(group.port().saturating_add(1))?])
}

/// Closing the sockets leaves the group.
pub(super) fn join(group: SocketAddrV4, interface: Ipv4Addr) -> io::Result<Pair> {
    let pair = share(group)?;
    for socket in &pair {
        socket.join_multicast_v4(group.ip(), &interface)?;
    }
    Ok(pair)
}

/// Readies a stream's own sockets to send to a group, and to its members on this host.
pub(super) fn aim(pair: &Pair, interface: Ipv4Addr, ttl: u8) -> io::Result<()> {
    pair.iter().try_for_each(|socket| {
        sockopt::set_ip_multicast_if(socket, &interface)?;
        socket.set_multicast_loop_v4(true)?;
        socket.set_multicast_ttl_v4(ttl.into())
    })
}
