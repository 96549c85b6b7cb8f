//! Logical channels.

use std::fmt;

use crate::AdaptationLayer;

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

/// What a channel is taken to carry, which decides who goes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    /// Non-segmentable channels.
    Audio,
    Control,
    /// The other segmentable channels.
    Video,
}

impl Class {
    pub(crate) fn of(channel: LogicalChannel, format: ChannelFormat) -> Self {
        match (channel, format.segmentable) {
            (LogicalChannel::CONTROL, _) => Self::Control,
            (_, true) => Self::Video,
            (_, false) => Self::Audio,
        }
    }
}
