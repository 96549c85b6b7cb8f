//! The message identifier (mId): the name under which a gateway or controller sends.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

use super::{Hex, Name, hex_octets, is_path};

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
            let (address, rest) = rest.split_once(']')?;
            let (address, port) = (ip_address(address)?, port_suffix(rest)?);
            Some(Self::Ip { address, port })
        } else if let Some(rest) = text.strip_prefix('<') {
            let (name, rest) = rest.split_once('>')?;
            let port = port_suffix(rest)?;
            let valid = (1..=64).contains(&name.len()) && name.chars().all(is_domain_char);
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

pub(crate) fn is_domain_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-._".contains(c)
}

/// The ABNF allows leading zeros in an IPv4 address; the standard library does not.
fn ip_address(text: &str) -> Option<IpAddr> {
    if text.contains(':') {
        return text.parse().ok();
    }
    let mut parts = text.split('.').map(|part| part.parse::<u8>().ok());
    let address = Ipv4Addr::new(
        parts.next()??,
        parts.next()??,
        parts.next()??,
        parts.next()??,
    );
    parts.next().is_none().then_some(address.into())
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
