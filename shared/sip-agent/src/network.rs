//! Ranges of IP addresses.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::str::FromStr;

/// An address or a range of them, such as `::1` or `192.0.2.0/24`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Network {
    address: IpAddr,
    prefix: u8,
}

/// Text that is not a [`Network`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a network; write an IP address or a range, such as ::1 or 192.0.2.0/24")]
pub struct BadNetwork(String);

impl Network {
    /// Whether `address` is inside. An IPv4-mapped address counts as the IPv4 one.
    pub fn contains(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        let common = (bits(address) ^ bits(self.address)).leading_zeros();
        address.is_ipv4() == self.address.is_ipv4()
            && common >= u32::from(128 - width(address) + self.prefix)
    }
}

fn width(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}

fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => Ipv6Addr::to_bits(address),
    }
}

impl From<IpAddr> for Network {
    fn from(address: IpAddr) -> Self {
        let address = address.to_canonical();
        let prefix = width(address);
        Self { address, prefix }
    }
}

impl FromStr for Network {
    type Err = BadNetwork;

    fn from_str(text: &str) -> Result<Self, BadNetwork> {
        let parse = || {
            let Some((address, prefix)) = text.trim().split_once('/') else {
                return Some(Self::from(text.trim().parse::<IpAddr>().ok()?));
            };
            let written: IpAddr = address.parse().ok()?;
            let host_bits = width(written).checked_sub(prefix.parse().ok()?)?;
            let address = written.to_canonical();
            let prefix = width(address).checked_sub(host_bits)?;
            Some(Self { address, prefix })
        };
        parse().ok_or_else(|| BadNetwork(text.to_owned()))
    }
}

impl TryFrom<String> for Network {
    type Error = BadNetwork;

    fn try_from(text: String) -> Result<Self, BadNetwork> {
        text.parse()
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.prefix == width(self.address) {
            true => write!(f, "{}", self.address),
            false => write!(f, "{}/{}", self.address, self.prefix),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_holds_its_own_addresses_only() {
        for (text, inside, outside) in [
            ("192.0.2.0/24", "::ffff:192.0.2.255", "192.0.3.0"),
            ("::ffff:192.0.2.0/120", "192.0.2.1", "::192.0.2.1"),
            ("0.0.0.0/0", "203.0.113.1", "::1"),
            ("::1", "::1", "0.0.0.1"),
            ("2001:db8::/33", "2001:db8:7fff::", "2001:db8:8000::"),
        ] {
            let network: Network = text.parse().unwrap();
            assert!(network.contains(inside.parse().unwrap()), "{text}");
            assert!(!network.contains(outside.parse().unwrap()), "{text}");
            assert_eq!(network.to_string().parse(), Ok(network));
        }
        for text in ["", "host", "192.0.2.0/33", "192.0.2.0/", "::1/129"] {
            assert!(text.parse::<Network>().is_err(), "{text}");
        }
    }
}
