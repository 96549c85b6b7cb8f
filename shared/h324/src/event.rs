//! What a session tells its owner.

use crate::{Ask, Codec, LogicalChannel};

/// Which way a channel or a message goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the peer.
    In,
    /// To the peer.
    Out,
}

/// A step in the life of a session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// Both ends use this H.223 level, and H.245 begins.
    LevelAgreed {
        /// The level.
        level: u8,
    },
    /// The peer has sent its capabilities, which it may do again.
    Capabilities {
        /// All known codecs that it can receive, in its order.
        codecs: Vec<Codec>,
    },
    /// Media may come on this channel or, if it is outgoing, be sent.
    ChannelOpened {
        /// Its number.
        channel: LogicalChannel,
        /// Its direction.
        direction: Direction,
        /// What it carries.
        codec: Codec,
    },
    /// A channel has closed, or one of ours could not be opened.
    ChannelClosed {
        /// Its number.
        channel: LogicalChannel,
        /// Its direction.
        direction: Direction,
        /// What it carried.
        codec: Codec,
    },
    /// The peer wants an intra picture.
    FastUpdateRequested {
        /// Our video channel.
        channel: LogicalChannel,
    },
    /// The peer has limited a channel of ours, which now keeps to that rate.
    RateLimited {
        /// Its number.
        channel: LogicalChannel,
        /// In bit/s. `None` lifts the limit.
        bit_rate: Option<u32>,
    },
    /// The peer sends one medium behind another.
    Skew {
        /// The channel that is behind.
        late: LogicalChannel,
        /// The one to delay.
        early: LogicalChannel,
        /// By how much.
        milliseconds: u16,
    },
    /// Keys that the peer's user has pressed, in printable ASCII.
    UserInput(String),
    /// The peer has answered a request, or failed to in time.
    Answered {
        /// The request.
        ask: Ask,
        /// Whether it agrees.
        granted: bool,
    },
    /// The octets of an H.245 message from the peer, where H.245 is relayed.
    Message(Vec<u8>),
    /// The last event. It stands for the closing of every channel that was still open.
    Ended {
        /// Why.
        cause: EndCause,
    },
}

/// Why a session ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EndCause {
    /// EndSession, from either side.
    Normal,
    /// No H.223 came from the peer at a level that we send.
    NoLevel,
    /// The peer did not acknowledge an SRP command.
    NoAcknowledgement,
    /// The peer sent no capabilities, or did not accept ours.
    NoCapabilities,
    /// Master-slave determination was not answered, stayed tied, or was contradicted.
    Undetermined,
    /// The peer fell silent in the call.
    PeerGone,
}

impl EndCause {
    /// One lower-case word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::NoLevel => "nolevel",
            Self::NoAcknowledgement => "noack",
            Self::NoCapabilities => "nocaps",
            Self::Undetermined => "undetermined",
            Self::PeerGone => "gone",
        }
    }
}
