//! Senders and receivers in a quarter of the room of a [`Party`], which must hold IPv6.

use std::net::{SocketAddr, SocketAddrV4, SocketAddrV6};

use crate::{Message, Party};

/// An IPv6 socket is looked for among this many before it, and else stored again.
const RECENT: usize = 12;

#[derive(Clone, Copy)]
pub(crate) enum Packed {
    V4(SocketAddrV4),
    /// A place in [`Parties`].
    V6(u32),
    PointCode(u32),
    Line,
}

/// What does not fit into a [`Packed`].
#[derive(Default)]
pub(crate) struct Parties(Vec<SocketAddrV6>);

impl Parties {
    /// Its sender and its receiver.
    #[inline]
    pub fn pack_ends(&mut self, message: &Message) -> [Packed; 2] {
        [self.pack(&message.from), self.pack(&message.to)]
    }

    #[inline]
    fn pack(&mut self, party: &Party) -> Packed {
        match party {
            Party::Socket(SocketAddr::V4(socket)) => Packed::V4(*socket),
            Party::Socket(SocketAddr::V6(socket)) => Packed::V6(self.place(socket) as u32),
            Party::PointCode(code) => Packed::PointCode(*code),
            Party::Line => Packed::Line,
        }
    }

    #[inline]
    pub fn unpack(&self, packed: Packed) -> Party {
        match packed {
            Packed::V4(socket) => Party::Socket(socket.into()),
            Packed::V6(place) => Party::Socket(self.0[place as usize].into()),
            Packed::PointCode(code) => Party::PointCode(code),
            Packed::Line => Party::Line,
        }
    }

    fn place(&mut self, socket: &SocketAddrV6) -> usize {
        let first = self.0.len().saturating_sub(RECENT);
        if let Some(index) = self.0[first..].iter().position(|known| known == socket) {
            return first + index;
        }
        self.0.push(*socket);
        self.0.len() - 1
    }
}
