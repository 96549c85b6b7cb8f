//! What a media thread waits on, and how it reads datagrams: the system calls of the packet path.

use std::io;
use std::mem::MaybeUninit;
use std::net::{SocketAddr, SocketAddrV6, UdpSocket};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

use rustix::event::Timespec;
use rustix::event::epoll::{self, CreateFlags, Event, EventData, EventFlags};

use crate::{LineId, RtpPort};

/// The largest UDP payload, so that no packet is cut short unnoticed.
const MAX_DATAGRAM: usize = 65_535;
/// A flooded socket lets the others have a turn after this many packets.
const BATCH: usize = 16;
/// So that a tick never waits for more sockets than these.
const MAX_EVENTS: usize = 256;

/// Whose descriptor has input. A socket is named by its stream and its place in the pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Stream(RtpPort, usize),
    Group(RtpPort, usize),
    Line(LineId),
    Transcoder,
    Errands,
}

impl Token {
    fn pack(self) -> EventData {
        let (kind, number) = match self {
            Self::Stream(port, which) => (which, port.0.into()),
            Self::Group(port, which) => (2 + which, port.0.into()),
            Self::Line(line) => (4, line.0),
            Self::Transcoder => (5, 0),
            Self::Errands => (6, 0),
        };
        EventData::new_u64((number << 3 | kind) as u64)
    }

    fn unpack(data: EventData) -> Self {
        let (number, kind) = (data.u64() as usize >> 3, data.u64() as usize & 7);
        match kind {
            0 | 1 => Self::Stream(RtpPort(number as u16), kind),
            2 | 3 => Self::Group(RtpPort(number as u16), kind - 2),
            4 => Self::Line(LineId(number)),
            5 => Self::Transcoder,
            _ => Self::Errands,
        }
    }

    /// A socket is named once for each arrival, which spares the kernel a second look at it. So is
    /// the bell for errands, which then need not be read. The rest are named while they have input.
    fn flags(self) -> EventFlags {
        match self {
            Self::Stream(..) | Self::Group(..) | Self::Errands => EventFlags::IN | EventFlags::ET,
            Self::Line(_) | Self::Transcoder => EventFlags::IN,
        }
    }
}

pub(super) struct Poller {
    epoll: OwnedFd,
}

impl Poller {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            epoll: epoll::create(CreateFlags::CLOEXEC)?,
        })
    }

    pub(super) fn watch(&self, source: impl AsFd, token: Token) -> io::Result<()> {
        Ok(epoll::add(
            &self.epoll,
            source,
            token.pack(),
            token.flags(),
        )?)
    }

    /// Has a socket named again if input is left in it.
    pub(super) fn look_again(&self, source: impl AsFd, token: Token) {
        let _ = epoll::modify(&self.epoll, source, token.pack(), token.flags());
    }

    /// It fails only for a source that was not watched.
    pub(super) fn forget(&self, source: impl AsFd) {
        let _ = epoll::delete(&self.epoll, source);
    }

    /// Replaces the contents of `ready`, and returns whether that is all there is.
    pub(super) fn wait(&self, patience: Option<Duration>, ready: &mut Vec<Token>) -> bool {
        let patience = patience.and_then(|it| Timespec::try_from(it).ok());
        let mut room = [MaybeUninit::<Event>::uninit(); MAX_EVENTS];
        ready.clear();
        // Only a signal can make it fail, and the caller comes back.
        if let Ok((events, _)) = epoll::wait(&self.epoll, &mut room, patience.as_ref()) {
            ready.extend(events.iter().map(|event| Token::unpack(event.data)));
        }
        ready.len() < MAX_EVENTS
    }
}

/// Room for the datagrams of one `recvmmsg`, which empties a socket without a further call to
/// find it empty.
pub(super) struct Datagrams {
    octets: Vec<u8>,
    /// Each has room for an address of either family.
    sources: Box<[MaybeUninit<libc::sockaddr_in6>]>,
    /// They point into `octets`, and the headers to them and into `sources`.
    _pieces: Box<[libc::iovec]>,
    headers: Box<[libc::mmsghdr]>,
    count: usize,
}

// SAFETY: its pointers lead only to heap memory that it owns.
#[allow(unsafe_code)]
unsafe impl Send for Datagrams {}

#[allow(unsafe_code)]
impl Datagrams {
    const SOURCE_SIZE: libc::socklen_t = size_of::<libc::sockaddr_in6>() as _;

    pub(super) fn new() -> Self {
        let mut octets = vec![0_u8; BATCH * MAX_DATAGRAM];
        let mut sources = Box::from_iter([MaybeUninit::<libc::sockaddr_in6>::zeroed(); BATCH]);
        let piece = |index| libc::iovec {
            iov_base: octets
                .as_mut_ptr()
                .wrapping_add(index * MAX_DATAGRAM)
                .cast(),
            iov_len: MAX_DATAGRAM,
        };
        let mut pieces = Box::from_iter((0..BATCH).map(piece));
        let headers = pieces.iter_mut().zip(&mut sources).map(|(piece, source)| {
            // SAFETY: a C structure of numbers and pointers, for which zero means none.
            let mut header: libc::mmsghdr = unsafe { std::mem::zeroed() };
            (header.msg_hdr.msg_iov, header.msg_hdr.msg_iovlen) = (piece, 1);
            header.msg_hdr.msg_name = source.as_mut_ptr().cast();
            header.msg_hdr.msg_namelen = Self::SOURCE_SIZE;
            header
        });
        Self {
            headers: headers.collect(),
            octets,
            sources,
            _pieces: pieces,
            count: 0,
        }
    }

    /// Takes what waits in the socket in place of the last batch. Returns whether that was all.
    pub(super) fn receive(&mut self, socket: &UdpSocket) -> bool {
        for header in &mut self.headers[..self.count] {
            header.msg_hdr.msg_namelen = Self::SOURCE_SIZE;
        }
        let (socket, headers) = (socket.as_raw_fd(), self.headers.as_mut_ptr());
        let (flags, no_timeout) = (libc::MSG_DONTWAIT, std::ptr::null_mut());
        // SAFETY: there are `BATCH` headers. Each points to buffers of the sizes that it states,
        // which `self` owns, never moves or resizes, and has not lent out.
        let count = unsafe { libc::recvmmsg(socket, headers, BATCH as _, flags as _, no_timeout) };
        self.count = count.try_into().unwrap_or(0);
        self.count < BATCH
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (SocketAddr, &[u8])> {
        (0..self.count).map(|index| {
            // SAFETY: it began as zeros, which are valid, and the kernel writes only numbers.
            let source = unsafe { self.sources[index].assume_init_ref() };
            let length = self.headers[index].msg_len as usize;
            let octets = &self.octets[index * MAX_DATAGRAM..][..length];
            (address(source), octets)
        })
    }
}

/// An IPv4 address has its port in the same place, and its host in that of the flow label.
fn address(source: &libc::sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(source.sin6_port);
    match source.sin6_family.into() {
        libc::AF_INET => (source.sin6_flowinfo.to_ne_bytes(), port).into(),
        _ => SocketAddrV6::new(
            source.sin6_addr.s6_addr.into(),
            port,
            0,
            source.sin6_scope_id,
        )
        .into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_read_whole_and_in_order_in_either_family() {
        for host in ["127.0.0.1:0", "[::1]:0"] {
            let [Ok(from), Ok(to)] = [host; 2].map(UdpSocket::bind) else {
                assert_eq!(host, "[::1]:0", "only IPv6 may be missing");
                continue;
            };
            let (poller, token) = (Poller::new().unwrap(), Token::Group(RtpPort(65_534), 1));
            poller.watch(&to, token).unwrap();
            let sent = Vec::from_iter((0..2 * BATCH + 3).map(|n| vec![n as u8; n]));
            for octets in &sent {
                from.send_to(octets, to.local_addr().unwrap()).unwrap();
            }
            let (mut datagrams, mut ready, mut read) = (Datagrams::new(), Vec::new(), Vec::new());
            while read.len() < sent.len() {
                poller.wait(Some(Duration::from_secs(20)), &mut ready);
                assert_eq!(ready, [token]);
                if !datagrams.receive(&to) {
                    poller.look_again(&to, token);
                }
                for (source, octets) in datagrams.iter() {
                    assert_eq!(source, from.local_addr().unwrap());
                    read.push(octets.to_vec());
                }
            }
            assert_eq!(read, sent);
        }
    }
}
