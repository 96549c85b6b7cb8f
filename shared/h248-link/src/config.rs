//! A link's identity, timers and bounds.

use std::time::Duration;

use h248_codec::Mid;

use crate::{Admission, Encoding};

/// Everything a [`Link`](crate::Link) is told at the start.
#[derive(Clone, Debug)]
pub struct Config {
    /// Our name in every message.
    pub mid: Mid,
    /// The protocol version of our requests, until one is set for the peer. Default: 2.
    pub version: u8,
    /// The encoding of our requests, until one is set for the peer. Default: text.
    pub encoding: Encoding,
    /// When to repeat, and when to give up.
    pub timers: Timers,
    /// Decides the first transaction id and the jitter. Give a fresh one at each start, or a peer
    /// may answer new requests from its cache of old replies.
    pub seed: u64,
    /// Who may send us requests.
    pub admission: Admission,
    /// How much is held at once.
    pub limits: Limits,
}

impl Config {
    /// The defaults, around the three settings that have none.
    pub fn new(mid: Mid, admission: Admission, seed: u64) -> Self {
        Self {
            mid,
            version: 2,
            encoding: Encoding::Text,
            timers: Timers::default(),
            seed,
            admission,
            limits: Limits::default(),
        }
    }
}

/// The timers of RFC 3525 Annex D.1. A link holds each between 1 ms and a day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timers {
    /// The wait before a request is first repeated. It then doubles, and each wait is drawn from
    /// the upper half of the doubled value (D.1.3). Default: 200 ms.
    pub first_retransmit: Duration,
    /// Where the doubling stops. Default: 2 s.
    pub max_retransmit: Duration,
    /// The wait between repeats once the peer has sent Pending (D.1.4). Only a repeat recovers
    /// a lost final reply, so several must fit into `give_up`. Default: 2 s.
    pub pending_retransmit: Duration,
    /// T-MAX: a request is unanswered after this long with no reply or Pending. Keep it below the
    /// peer's LONG-TIMER, or a late repeat runs twice. Default: 20 s.
    pub give_up: Duration,
    /// LONG-TIMER: how long a request is remembered after its reply. Default: 30 s.
    pub long_timer: Duration,
    /// Pending is sent each time this passes without our reply. Default: 1 s.
    pub send_pending: Duration,
    /// A request that we leave without a reply for this long gets error 506. Default: 60 s.
    pub max_execution: Duration,
    /// How long acknowledgements wait for others to share a message with. Default: 100 ms.
    pub ack_delay: Duration,
}

impl Timers {
    /// The backoff that follows `backoff`.
    pub(crate) fn doubled(&self, backoff: Duration) -> Duration {
        (backoff * 2).min(self.max_retransmit.max(self.first_retransmit))
    }

    /// Zero would make a timer fire for ever, and a huge value would overflow an `Instant`.
    pub(crate) fn clamped(self) -> Self {
        let clamp =
            |timer: Duration| timer.clamp(Duration::from_millis(1), Duration::from_hours(24));
        Self {
            first_retransmit: clamp(self.first_retransmit),
            max_retransmit: clamp(self.max_retransmit),
            pending_retransmit: clamp(self.pending_retransmit),
            give_up: clamp(self.give_up),
            long_timer: clamp(self.long_timer),
            send_pending: clamp(self.send_pending),
            max_execution: clamp(self.max_execution),
            ack_delay: clamp(self.ack_delay),
        }
    }
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            first_retransmit: Duration::from_millis(200),
            max_retransmit: Duration::from_secs(2),
            pending_retransmit: Duration::from_secs(2),
            give_up: Duration::from_secs(20),
            long_timer: Duration::from_secs(30),
            send_pending: Duration::from_secs(1),
            max_execution: Duration::from_secs(60),
            ack_delay: Duration::from_millis(100),
        }
    }
}

/// The bounds of a link, and what happens at each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The longest message we send. A longer request is refused, and a longer reply goes in
    /// segments in version 3 and otherwise becomes error 533.
    /// Default: 65,507, all that a UDP datagram holds.
    pub message_octets: usize,
    /// The segments of one reply. With more, ours becomes error 533 and a peer's error 510.
    /// Default: 256.
    pub segments: u16,
    /// Segments that wait for the rest of their replies. One more turns its reply into error 510.
    /// Default: 1,024.
    pub held_segments: usize,
    /// Our requests that await a reply. One more is refused. Default: 65,536.
    pub outstanding_requests: usize,
    /// Pendings for one of our requests. One more makes it unanswered. Default: 100.
    pub pendings: u32,
    /// Peers' requests that await our reply. One more gets error 510. Default: 16,384.
    pub running_requests: usize,
    /// Peers' requests that are remembered, running ones included. One more gets error 510, since
    /// forgetting one could run it twice. Default: 500,000, or 16,000 a second for 30 s.
    pub remembered_requests: usize,
    /// Replies kept for repeating. Once reached, new requests get error 510. Default: 256 MiB.
    pub cached_reply_octets: usize,
    /// Events that wait to be polled. Once reached, new requests are refused in both directions.
    /// Default: 131,072.
    pub queued_events: usize,
    /// Messages that wait to be polled. Any more are lost, as on a network. Default: 32 MiB.
    pub queued_octets: usize,
    /// Peers with a version or encoding of their own. Any more get the usual ones.
    /// Default: 65,536.
    pub peer_dialects: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message_octets: 65_507,
            segments: 256,
            held_segments: 1024,
            outstanding_requests: 65_536,
            pendings: 100,
            running_requests: 16_384,
            remembered_requests: 500_000,
            cached_reply_octets: 256 << 20,
            queued_events: 131_072,
            queued_octets: 32 << 20,
            peer_dialects: 65_536,
        }
    }
}
