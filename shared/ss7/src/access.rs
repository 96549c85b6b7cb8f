//! Messages between a switch and a radio network: BSSAP on the A interface, RANAP on Iu-CS.

use std::net::SocketAddr;

use crate::{bssap, ranap};

/// The protocol of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface {
    /// TS 48.008.
    Bssap,
    /// TS 25.413.
    Ranap,
}

/// What a message does to a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Step {
    /// Nothing: it may as well serve a location update or a short message.
    #[default]
    Unrelated,
    /// It sets up or carries on a call.
    Progress,
    /// Connect.
    Answer,
    /// Disconnect, Release or Release Complete. Another call may go on on the same bearer.
    Disconnect,
    /// The switch takes the bearer away.
    Clear,
}

/// What carries the speech.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Bearer {
    /// A circuit identity code.
    Circuit(u16),
    /// The sender's end of an RTP stream.
    Rtp(SocketAddr),
    /// The sender's end of an Iu bearer.
    Iu {
        /// An NSAP or an IP address. Empty if none is given.
        address: Vec<u8>,
        /// Over IP, its first two octets are the UDP port (TS 25.414 5.1.3).
        binding: u32,
        /// Whether this is the core network's end, which a gateway has reserved.
        is_core: bool,
    },
}

/// One message, with the phone's own message inside it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// The protocol.
    pub interface: Interface,
    /// The phone's message if there is one, such as `Setup`; or else such as `Clear Command`.
    pub name: String,
    /// What it does to a call.
    pub step: Step,
    /// The subscriber.
    pub imsi: Option<String>,
    /// The called number.
    pub called: Option<String>,
    /// The calling number.
    pub calling: Option<String>,
    /// The cause of call control (TS 24.008 10.5.4.11), which follows Q.850.
    pub cause: Option<u8>,
    /// The bearers that it assigns or reports.
    pub bearers: Vec<Bearer>,
}

impl Message {
    /// Reads the data of SCCP. Its lengths tell the protocol, since a capture may lack the
    /// connection's start and with it the subsystem number.
    pub fn read(data: &[u8]) -> Option<Self> {
        ranap::read(data).or_else(|| bssap::read(data))
    }

    pub(crate) fn new(interface: Interface, name: String) -> Self {
        Self {
            interface,
            name,
            step: Step::Unrelated,
            imsi: None,
            called: None,
            calling: None,
            cause: None,
            bearers: Vec::new(),
        }
    }
}
