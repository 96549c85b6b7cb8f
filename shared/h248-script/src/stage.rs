//! Who plays what against whom.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use h248_codec::{Encoding, Mid};

/// One side of the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// The media gateway controller.
    Controller,
    /// The media gateway.
    Gateway,
}

impl Role {
    pub(crate) fn other(self) -> Self {
        match self {
            Self::Controller => Self::Gateway,
            Self::Gateway => Self::Controller,
        }
    }
}

/// What stays the same for all scripts of a run.
#[derive(Clone, Debug)]
pub struct Stage {
    /// The side that we play.
    pub role: Role,
    /// Where the peer reaches us. It is also our mId.
    pub local: SocketAddr,
    /// The peer's host.
    pub peer: IpAddr,
    /// A port of ours that discards RTP. The next one discards RTCP.
    pub media_port: u16,
    /// How our messages are written.
    pub encoding: Encoding,
    /// The version of a message that has no header, unless registration lowers it.
    pub version: u8,
    /// How long the peer may take over one step.
    pub timeout: Duration,
}

impl Stage {
    pub(crate) fn mid(&self) -> Mid {
        self.local.into()
    }
}

/// The address type in SDP.
pub(crate) fn address_type(address: IpAddr) -> &'static str {
    if address.is_ipv4() { "IP4" } else { "IP6" }
}
