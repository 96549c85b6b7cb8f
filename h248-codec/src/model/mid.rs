//! The message identifier (mId): the name under which a gateway or controller sends.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

use super::{Hex, NAME, Name, hex_octets, is_path, split_at_first};

/// Names the sender of a message, or a controller to try.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mid {
    /// `[192.0.2.1]:2944` or `[2001:db8::1]`.
    Ip {
        /// The address between the brackets.
        address: IpAddr,
        /// The port, if given.
        port: Option<u16>,
    },
    /// `<mgc.example.net>:2944`.
    Domain {
        /// The name between the angle brackets.
        name: Name,
        /// The port, if given.
        port: Option<u16>,
    },
    /// A device name such as `gateway_7`.
    Device(Name),
    /// `MTP{0A0B}`: an SS7 point code and network indicator, 2 to 4 octets.
    Mtp(Vec<u8>),
}

/// Text that cannot be an mId.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not an mId: write [192.0.2.1]:2944, <host.example>:2944, MTP{{0A0B}} or a device name"
)]
pub struct InvalidMid(String);

impl Mid {
    /// The socket address of an IP mId, with `default_port` where it gives none.
    pub fn socket_addr(&self, default_port: u16) -> Option<SocketAddr> {
        match self {
            Self::Ip { address, port } => Some((*address, port.unwrap_or(default_port)).into()),
            _ => None,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        if let Some(rest) = text.strip_prefix('[') {
            let (address, rest) = split_at_first(rest, b']')?;
            let (address, port) = (ip_address(address)?, port_suffix(rest)?);
            Some(Self::Ip { address, port })
        } else if let Some(rest) = text.strip_prefix('<') {
            let (name, rest) = rest.split_once('>')?;
            let port = port_suffix(rest)?;
            let valid = name.len() <= 64 && NAME.spells(name);
            let name = name.into();
            valid.then_some(Self::Domain { name, port })
        } else if let Some((token, rest)) = text.split_once('{') {
            let octets = hex_octets(rest.strip_suffix('}')?.trim())?;
            let valid = token.trim().eq_ignore_ascii_case("MTP") && (2..=4).contains(&octets.len());
            valid.then_some(Self::Mtp(octets))
        } else {
            is_path(text).then(|| Self::Device(text.into()))
        }
    }
}

/// The ABNF allows leading zeros in an IPv4 address; the standard library does not.
fn ip_address(text: &str) -> Option<IpAddr> {
    let Some((a, rest)) = split_at_first(text, b'.').filter(|(a, _)| !a.contains(':')) else {
        return text.parse().ok();
    };
    let (b, rest) = split_at_first(rest, b'.')?;
    let (c, d) = split_at_first(rest, b'.')?;
    let [a, b, c, d] = [a, b, c, d].map(|part| part.parse().ok());
    Some(Ipv4Addr::new(a?, b?, c?, d?).into())
}

fn port_suffix(text: &str) -> Option<Option<u16>> {
    if text.is_empty() {
        return Some(None);
    }
    text.strip_prefix(':')?.parse().ok().map(Some)
}

impl From<SocketAddr> for Mid {
    fn from(socket: SocketAddr) -> Self {
        Self::Ip {
            address: socket.ip(),
            port: Some(socket.port()),
        }
    }
}

impl FromStr for Mid {
    type Err = InvalidMid;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text).ok_or_else(|| InvalidMid(text.to_owned()))
    }
}

impl fmt::Display for Mid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let port = match self {
            Self::Ip { address, port } => write!(f, "[{address}]").map(|()| *port)?,
            Self::Domain { name, port } => write!(f, "<{name}>").map(|()| *port)?,
            Self::Device(name) => return write!(f, "{name}"),
            Self::Mtp(octets) => return write!(f, "MTP{{{}}}", Hex(octets)),
        };
        port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}
