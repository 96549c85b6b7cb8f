//! The `c=` line.

use std::fmt::{self, Display, Formatter};
use std::net::{IpAddr, Ipv4Addr};

use crate::Cause;
use crate::line::Text;

/// Where media is received.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Connection {
    /// A literal address.
    Ip(IpAddr),
    /// `IN IP4 $`: the gateway chooses an IPv4 address.
    ChooseIp4,
    /// `IN IP6 $`: the gateway chooses an IPv6 address.
    ChooseIp6,
    /// The whole value of any other line: a host name, a multicast group with its TTL, ATM.
    Other(String),
}

impl Connection {
    /// The address, if it is a literal one.
    pub fn ip(&self) -> Option<IpAddr> {
        match self {
            Self::Ip(ip) => Some(*ip),
            _ => None,
        }
    }

    /// An IPv4 multicast group, with the TTL of its packets.
    pub fn multicast(group: Ipv4Addr, ttl: u8) -> Self {
        Self::Other(format!("IN IP4 {group}/{ttl}"))
    }

    /// The group and TTL, if this is one IPv4 multicast group. A missing TTL counts as 1.
    pub fn group(&self) -> Option<(Ipv4Addr, u8)> {
        let (group, ttl): (Ipv4Addr, u8) = match self {
            Self::Ip(IpAddr::V4(group)) => (*group, 1),
            Self::Other(value) => {
                let (group, ttl) = value.split_whitespace().nth(2)?.split_once('/')?;
                let ttl = ttl.strip_suffix("/1").unwrap_or(ttl);
                (group.parse().ok()?, ttl.parse().ok()?)
            }
            _ => return None,
        };
        group.is_multicast().then_some((group, ttl))
    }

    pub(crate) fn parse(value: &str) -> Result<Self, Cause> {
        let other = || Ok(Self::Other(value.to_owned()));
        let upper = value.to_ascii_uppercase();
        let fields: Vec<&str> = upper.split_whitespace().take(4).collect();
        match fields[..] {
            ["IN", "IP4", "$"] => Ok(Self::ChooseIp4),
            ["IN", "IP6", "$"] => Ok(Self::ChooseIp6),
            ["IN", family @ ("IP4" | "IP6"), address] => {
                // Some phones bracket an IPv6 address as in a URI.
                match address.trim_matches(['[', ']']).parse::<IpAddr>() {
                    Ok(ip) if ip.is_ipv4() == (family == "IP4") => Ok(Self::Ip(ip)),
                    Err(_) if !looks_literal(address) => other(),
                    _ => Err(Cause::Connection),
                }
            }
            [] | ["IN"] | ["IN", "IP4" | "IP6", ..] => Err(Cause::Connection),
            _ => other(),
        }
    }
}

/// Whether an address can be neither a host name nor a multicast group.
fn looks_literal(address: &str) -> bool {
    let dotted = address.bytes().all(|c| c.is_ascii_digit() || c == b'.');
    dotted || (address.contains(':') && !address.contains('/'))
}

impl From<IpAddr> for Connection {
    fn from(ip: IpAddr) -> Self {
        Self::Ip(ip)
    }
}

impl Display for Connection {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ip(IpAddr::V4(ip)) => write!(f, "IN IP4 {ip}"),
            Self::Ip(IpAddr::V6(ip)) => write!(f, "IN IP6 {ip}"),
            Self::ChooseIp4 => f.write_str("IN IP4 $"),
            Self::ChooseIp6 => f.write_str("IN IP6 $"),
            Self::Other(value) => Text(value).fmt(f),
        }
    }
}
