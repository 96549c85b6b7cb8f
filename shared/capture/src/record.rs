//! One captured message.

use std::net::SocketAddr;
use std::time::SystemTime;

/// A protocol that travels over IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    /// One whole SIP message.
    Sip,
    /// One H.248 message in the text encoding.
    Megaco,
    /// One H.248 message in the binary encoding.
    MegacoBer,
    /// One RTP packet.
    Rtp,
}

/// What carried a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    /// A datagram.
    Udp,
    /// A stream.
    Tcp,
}

/// What a message is, and where it went.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Route {
    /// A message between two sockets.
    Ip {
        /// How to read the payload.
        protocol: Protocol,
        /// What carried it.
        transport: Transport,
        /// The sender.
        source: SocketAddr,
        /// The receiver.
        destination: SocketAddr,
    },
    /// One PER-encoded H.245 message on a circuit.
    H245 {
        /// The circuit's name. A file keeps its first 255 octets.
        line: String,
        /// Whether the program that made the capture sent it.
        sent: bool,
    },
}

/// One message in a capture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// When it was seen. A file keeps microseconds.
    pub time: SystemTime,
    /// What it is, and where it went.
    pub route: Route,
    /// The message itself.
    pub payload: Vec<u8>,
}
