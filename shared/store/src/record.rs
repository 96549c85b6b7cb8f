//! What is kept of a call.

use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// One call, answered or not.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// Unique among all controllers and for all time.
    pub id: String,
    /// The controller that wrote the record.
    pub controller: String,
    /// The SIP Call-ID.
    pub call_id: String,
    /// Who pays, if the caller logged in.
    pub account: Option<String>,
    /// Where the call came from.
    pub origin: String,
    /// The calling party.
    pub caller: String,
    /// The called party, whose prefix chooses the rate.
    pub callee: String,
    /// Where the call was sent.
    pub route: String,
    /// When the call arrived.
    pub started: Timestamp,
    /// The time of the ACK. A call without one is not charged.
    pub answered: Option<Timestamp>,
    /// When the call ended.
    pub ended: Option<Timestamp>,
    /// The final SIP status.
    pub status: u16,
    /// Why the call ended.
    pub cause: String,
    /// The gateway that carried it.
    pub gateway: Option<String>,
    /// Its H.248 context.
    pub context: Option<u32>,
    /// Its H.248 terminations.
    pub terminations: Vec<String>,
    /// The codecs that it used.
    pub codecs: Vec<String>,
    /// What the gateway counted.
    pub rtp: Option<RtpStatistics>,
}

/// The statistics of H.248.1 E.11 and E.12.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RtpStatistics {
    /// `rtp/ps`.
    pub packets_sent: u64,
    /// `rtp/pr`.
    pub packets_received: u64,
    /// `nt/os`.
    pub octets_sent: u64,
    /// `nt/or`.
    pub octets_received: u64,
    /// `rtp/pl`.
    pub loss_percent: Option<f64>,
    /// `rtp/jit`.
    pub jitter: Option<f64>,
}

/// A call that has no final record yet.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OpenCall {
    /// As last written.
    pub record: Record,
    /// What its controller wrote so as to take it up again.
    pub resume: String,
    /// Its controller's last heartbeat.
    pub last_seen: Timestamp,
}

/// A step in the life of a record. Either may be written any number of times.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Entry {
    /// The call is up. Ignored if the record is closed, or is another controller's.
    Open {
        /// What is known so far.
        record: Record,
        /// Opaque to the store.
        resume: String,
    },
    /// The call is over. The first to reach the database stands, from whichever controller.
    Close(Record),
}

impl Record {
    /// From answer to end, or 0 if the clock went back.
    pub(crate) fn duration_ms(&self) -> Option<i64> {
        Some(self.ended?.0.saturating_sub(self.answered?.0).max(0))
    }

    /// A heartbeat, unless the record itself shows that the call lived longer.
    pub(crate) fn last_seen(&self, heartbeat: Option<Timestamp>) -> Timestamp {
        [self.answered, heartbeat]
            .into_iter()
            .flatten()
            .fold(self.started, Ord::max)
    }
}

impl Entry {
    pub(crate) fn record(&self) -> &Record {
        let (Self::Open { record, .. } | Self::Close(record)) = self;
        record
    }

    /// `None` for a Close.
    pub(crate) fn resume(&self) -> Option<&str> {
        match self {
            Self::Open { resume, .. } => Some(resume),
            Self::Close(_) => None,
        }
    }
}
