//! Logical channels, and how their SDUs are wrapped.

use std::fmt;

/// The most channels open in one direction, the control channel included. A call uses three.
pub const MAX_CHANNELS: usize = 8;

/// The largest SDU that H.245 lets a terminal announce. A longer one arrives cut and damaged.
pub const MAX_SDU: usize = 65_535;

/// The number of a logical channel. Each direction has its own numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LogicalChannel(pub u16);

impl LogicalChannel {
    /// The channel of H.245, which is open from the start.
    pub const CONTROL: Self = Self(0);
}

impl fmt::Display for LogicalChannel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What surrounds an SDU in the multiplex.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AdaptationLayer {
    /// AL1, framed: nothing. The user detects errors.
    Al1,
    /// AL2: a CRC octet behind.
    Al2,
    /// AL2: a sequence number before and a CRC octet behind.
    Al2Sequenced,
}

impl AdaptationLayer {
    /// The octets added to each SDU. A slot of a multiplex entry counts them too.
    pub fn overhead(self) -> usize {
        usize::from(self.has_sequence_number()) + usize::from(self.has_crc())
    }

    pub(crate) fn has_sequence_number(self) -> bool {
        self == Self::Al2Sequenced
    }

    pub(crate) fn has_crc(self) -> bool {
        self != Self::Al1
    }
}

/// How a channel is carried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ChannelFormat {
    /// What surrounds each SDU.
    pub layer: AdaptationLayer,
    /// Whether an SDU may spread over several slots and PDUs. If not, each slot is one SDU.
    pub segmentable: bool,
}

impl ChannelFormat {
    pub(crate) const CONTROL: Self = Self {
        layer: AdaptationLayer::Al1,
        segmentable: true,
    };
}

/// A channel beyond [`MAX_CHANNELS`] was refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{MAX_CHANNELS} logical channels are open already; close one first")]
pub struct TooManyChannels;
