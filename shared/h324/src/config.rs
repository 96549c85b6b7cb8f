//! What a terminal is, and how long it waits.

use std::time::Duration;

use crate::{Codec, Framing, LogicalChannel, Medium};

/// The settings of a [`Session`](crate::Session).
#[derive(Debug, Clone)]
pub struct Config {
    /// The larger type is master. Phones use 128.
    pub terminal_type: u8,
    /// What we receive and send, best first.
    pub codecs: Vec<Codec>,
    /// The number of our audio channel. The next two are taken too, so it is kept within 1 to 65533.
    pub first_channel: LogicalChannel,
    /// The best level that we send at, and the bit order until the peer's is known.
    pub framing: Framing,
    /// Whether WNSRP is tried. Without it, the peer's WNSRP frames are passed over.
    pub wnsrp: bool,
    /// Whether video is asked for as a two-way AL3 channel, where the peer has AL3.
    pub two_way_video: bool,
    /// Whether we announce that each codec must be the same both ways, as most phones do.
    pub symmetric: bool,
    /// For the master-slave determination numbers.
    pub seed: u64,
    /// Whether [`Session::poll_trace`](crate::Session::poll_trace) yields anything.
    pub keep_trace: bool,
    /// Whether H.245 is the owner's business. The session then runs only the multiplex, SRP and
    /// CCSRL: messages come as [`Event::Message`](crate::Event::Message), and channels and entries
    /// are whatever [`Session::set_layout`](crate::Session::set_layout) says.
    pub relays_h245: bool,
    /// The product named in our vendor identification. Up to 256 octets of it are sent.
    pub product: &'static str,
    /// The largest SDU that we announce we can receive, and the largest that we send.
    pub max_sdu: u16,
    /// How long it waits.
    pub timers: Timers,
}

impl Config {
    /// A gateway: type 240, which makes it master of any phone, sending on channels 101 and 102.
    pub fn gateway(codecs: Vec<Codec>, seed: u64) -> Self {
        Self {
            terminal_type: 240,
            first_channel: LogicalChannel(101),
            product: "Mn Gateway",
            ..Self::handset(codecs, seed)
        }
    }

    /// A phone: type 128, sending on channels 1 and 2.
    pub fn handset(codecs: Vec<Codec>, seed: u64) -> Self {
        Self {
            terminal_type: 128,
            codecs,
            first_channel: LogicalChannel(1),
            seed,
            framing: Framing::default(),
            wnsrp: true,
            two_way_video: false,
            symmetric: false,
            keep_trace: false,
            relays_h245: false,
            product: "Mn Gateway simulated phone",
            max_sdu: 4096,
            timers: Timers::default(),
        }
    }

    /// The number that we send this medium on.
    pub(crate) fn channel(&self, medium: Medium) -> LogicalChannel {
        LogicalChannel(self.first_channel.0.clamp(1, u16::MAX - 2) + medium as u16)
    }

    /// The number of a way back that carries no media.
    pub(crate) fn bare_channel(&self) -> LogicalChannel {
        LogicalChannel(self.channel(Medium::Video).0 + 1)
    }
}

/// The timers of a [`Session`](crate::Session).
#[derive(Debug, Clone, Copy)]
pub struct Timers {
    /// For the peer's stuffing: 10 s. Recorded phones take up to 3 s.
    pub level: Duration,
    /// Between repeats of an SRP command (T401): 400 ms. Recorded terminals use 200 ms to 1 s.
    pub retransmission: Duration,
    /// For an SRP response, however many repeats that takes: 10 s.
    pub acknowledgement: Duration,
    /// For the answer to an H.245 request (T101 to T109, but for T105), and for the peer's
    /// capabilities: 15 s.
    pub response: Duration,
    /// From the answer to a round-trip probe until the next probe: 5 s.
    pub probe_interval: Duration,
    /// For the answer to a probe (T105): 8 s.
    pub probe_response: Duration,
    /// For the SRP response to EndSession: 1 s.
    pub end: Duration,
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            level: Duration::from_secs(10),
            retransmission: Duration::from_millis(400),
            acknowledgement: Duration::from_secs(10),
            response: Duration::from_secs(15),
            probe_interval: Duration::from_secs(5),
            probe_response: Duration::from_secs(8),
            end: Duration::from_secs(1),
        }
    }
}
