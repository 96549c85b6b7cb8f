//! The UDP ports of RTP streams.

use std::fmt;
use std::net::SocketAddrV4;
use std::str::FromStr;

use foldhash::HashSet;
use h248_codec::{ErrorCode, ErrorDescriptor};
use serde::Deserialize;

use super::fault;
use crate::orders::RtpPort;

/// Bounds the time that one command spends on ports held by other programs.
const MAX_BIND_ATTEMPTS: usize = 64;

/// Claims a port and the next, for RTCP, from the system, so that a reply never names one that another program holds.
pub trait Binder {
    /// Whether both are now ours.
    fn bind(&mut self, port: RtpPort) -> bool;

    /// Checks that no other program keeps a group's port, or the next, to itself.
    fn share(&mut self, _group: SocketAddrV4) -> std::io::Result<()> {
        Ok(())
    }
}

/// `LOW-HIGH`. Streams get its even ports; the odd one above is for their RTCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct PortRange {
    low: u16,
    high: u16,
}

impl PortRange {
    fn ports(self) -> impl Iterator<Item = RtpPort> + Clone {
        (self.low..=self.high).filter(|n| n % 2 == 0).map(RtpPort)
    }
}

impl Default for PortRange {
    /// Below the ports that Linux hands out to other programs.
    fn default() -> Self {
        Self {
            low: 20_000,
            high: 29_999,
        }
    }
}

impl fmt::Display for PortRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.low, self.high)
    }
}

impl FromStr for PortRange {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let port = |text: &str| text.trim().parse().ok().filter(|&n: &u16| n > 0);
        text.split_once('-')
            .and_then(|(low, high)| port(low).zip(port(high)))
            .map(|(low, high)| Self { low, high })
            .filter(|range| range.ports().next().is_some())
            .ok_or_else(|| {
                let example = Self::default();
                format!("{text:?} is no range that holds an even port: write it as {example}")
            })
    }
}

impl TryFrom<String> for PortRange {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// Hands ports out in turn, so that late packets of one call do not meet the next.
pub(super) struct PortPool {
    range: PortRange,
    last: u16,
    taken: HashSet<RtpPort>,
}

impl PortPool {
    pub(super) fn new(range: PortRange) -> Self {
        Self {
            range,
            last: range.high,
            taken: HashSet::default(),
        }
    }

    pub(super) fn in_use(&self) -> usize {
        self.taken.len()
    }

    pub(super) fn percent_in_use(&self) -> usize {
        let PortRange { low, high } = self.range;
        100 * self.taken.len() / usize::from(high / 2 - (low - 1) / 2)
    }

    pub(super) fn take_any(&mut self, binder: &mut dyn Binder) -> Result<RtpPort, ErrorDescriptor> {
        let PortRange { low, high } = self.range;
        let after = PortRange {
            low: self.last,
            high,
        };
        let before = PortRange {
            low,
            high: self.last,
        };
        let found = (after.ports().filter(|port| port.0 != after.low))
            .chain(before.ports())
            .filter(|port| !self.taken.contains(port))
            .take(MAX_BIND_ATTEMPTS)
            .inspect(|port| self.last = port.0)
            .find(|&port| binder.bind(port));
        let Some(port) = found else {
            let text = format!("no RTP port is free in {}", self.range);
            return fault(ErrorCode::INSUFFICIENT_RESOURCES, text);
        };
        self.taken.insert(port);
        Ok(port)
    }

    pub(super) fn take(
        &mut self,
        port: RtpPort,
        binder: &mut dyn Binder,
    ) -> Result<RtpPort, ErrorDescriptor> {
        if !(self.range.low..=self.range.high).contains(&port.0) {
            let text = format!("RTP port {port} is outside {}: write $", self.range);
            return fault(ErrorCode::UNSUPPORTED_VALUE, text);
        }
        if self.taken.contains(&port) || !binder.bind(port) {
            let text = format!("RTP port {port} is in use");
            return fault(ErrorCode::INSUFFICIENT_RESOURCES, text);
        }
        self.taken.insert(port);
        Ok(port)
    }

    pub(super) fn give_back(&mut self, port: RtpPort) {
        self.taken.remove(&port);
    }
}
