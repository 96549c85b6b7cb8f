//! What a trace finds. The fields' names are those of the JSON.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::SocketAddr;

use serde::{Serialize, Serializer};

use crate::Time;

/// A protocol that is told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Protocol {
    H248,
    Sip,
    Isup,
    Bicc,
    Bssap,
    Ranap,
    Sccp,
    H245,
    Rtp,
    Rtcp,
    T38,
}

impl Protocol {
    /// In lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::H248 => "h248",
            Self::Sip => "sip",
            Self::Isup => "isup",
            Self::Bicc => "bicc",
            Self::Bssap => "bssap",
            Self::Ranap => "ranap",
            Self::Sccp => "sccp",
            Self::H245 => "h245",
            Self::Rtp => "rtp",
            Self::Rtcp => "rtcp",
            Self::T38 => "t38",
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A sender or a receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party {
    /// Port 0 stands for the whole host.
    Socket(SocketAddr),
    /// An SS7 node.
    PointCode(u32),
    /// Whatever is at the far end of a gateway's line.
    Line,
}

impl Party {
    /// The nodes at two ends. Ports tell them apart only on one host, since a node may use many.
    pub(crate) fn nodes(from: Self, to: Self) -> [Self; 2] {
        match (from, to) {
            (Self::Socket(from), Self::Socket(to)) if from.ip() != to.ip() => {
                [from, to].map(|end| Self::Socket(SocketAddr::new(end.ip(), 0)))
            }
            _ => [from, to],
        }
    }
}

/// In one piece where that will do, since a message is looked up by its parties several times.
impl Hash for Party {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Socket(SocketAddr::V4(socket)) => {
                state.write_u64(u64::from(socket.ip().to_bits()) << 16 | u64::from(socket.port()));
            }
            Self::Socket(socket) => socket.hash(state),
            Self::PointCode(code) => state.write_u64(1 << 48 | u64::from(*code)),
            Self::Line => state.write_u64(u64::MAX),
        }
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Socket(socket) if socket.port() == 0 => socket.ip().fmt(f),
            Self::Socket(socket) => socket.fmt(f),
            Self::PointCode(code) => write!(f, "PC {code}"),
            Self::Line => f.write_str("line"),
        }
    }
}

macro_rules! serialize_as_text {
    ($($shown:ty),*) => {$(
        impl Serialize for $shown {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    )*};
}
serialize_as_text!(Protocol, Party, Time);

/// One signalling message or, in H.248, one transaction.
#[derive(Clone, Debug, Serialize)]
pub struct Message {
    /// The frame that completed it.
    pub frame: usize,
    /// The frames of its other pieces.
    #[serde(skip)]
    pub earlier_frames: Vec<usize>,
    /// When.
    pub time: Time,
    /// The innermost protocol.
    pub protocol: Protocol,
    /// The sender.
    pub from: Party,
    /// The receiver.
    pub to: Party,
    /// What it is, in a line.
    pub label: String,
    /// Whether it was sent again or captured twice.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub repeat: bool,
    /// All of it, if the tracer keeps texts.
    #[serde(skip)]
    pub text: Option<String>,
}

impl Message {
    pub(crate) fn new(
        protocol: Protocol,
        frame: usize,
        time: Time,
        [from, to]: [Party; 2],
    ) -> Self {
        Self {
            frame,
            earlier_frames: Vec::new(),
            time,
            protocol,
            from,
            to,
            label: String::new(),
            repeat: false,
            text: None,
        }
    }
}

/// The media packets from one socket to another.
#[derive(Clone, Debug, Serialize)]
pub struct Stream {
    /// RTP, RTCP or T.38.
    pub protocol: Protocol,
    /// The sender.
    pub from: SocketAddr,
    /// The receiver.
    pub to: SocketAddr,
    /// How many.
    pub packets: usize,
    /// The frame of the first.
    pub first_frame: usize,
    /// The frame of the last.
    pub last_frame: usize,
    /// The time of the first.
    pub start: Time,
    /// The time of the last.
    pub end: Time,
}

/// Why two legs are one call, or why that cannot be told.
#[derive(Clone, Debug, Serialize)]
pub struct Evidence {
    /// `circuit`, `binding`, `address`, `move`, `context`, `connection`, `media` or `line`.
    pub by: &'static str,
    /// What the legs share, in words.
    pub evidence: String,
    /// The frames that name it.
    pub frames: Vec<usize>,
}

/// An H.248 context.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Context {
    /// The gateway's mId or, if it never speaks, its address.
    pub gateway: String,
    /// The context id.
    pub id: u32,
}

/// What a call can be found by.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Identities {
    /// The calling number or user of the first leg that has one.
    pub calling: Option<String>,
    /// Likewise, the called one.
    pub called: Option<String>,
    /// Every number and user, asserted and diverted ones included.
    pub numbers: Vec<String>,
    /// Mobile subscribers.
    pub imsis: Vec<String>,
    /// SIP Call-IDs.
    pub call_ids: Vec<String>,
    /// H.248 contexts.
    pub contexts: Vec<Context>,
    /// H.248 terminations, as they were spelt.
    pub terminations: Vec<String>,
    /// Circuits and call instances, such as `701-100/377`: two point codes and a code.
    pub circuits: Vec<String>,
}

/// The legs that belong together.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Call {
    /// Counted from 1, in the order in which calls are given.
    pub call: usize,
    /// Each protocol in it.
    pub protocols: Vec<Protocol>,
    /// What it can be found by.
    #[serde(flatten)]
    pub identities: Identities,
    /// The time of its first message.
    pub start: Time,
    /// When it was answered, if that was seen.
    pub answer: Option<Time>,
    /// The time of its last message or packet.
    pub end: Time,
    /// Seconds from start to end.
    pub duration: f64,
    /// Why it ended, if that was seen.
    pub cause: Option<String>,
    /// Whether some leg's start is not in the capture.
    pub begun_before: bool,
    /// Whether some leg's end is not in the capture.
    pub unfinished: bool,
    /// The evidence of each join.
    pub joins: Vec<Evidence>,
    /// Joins that were not made, because several calls fit.
    pub ambiguities: Vec<Evidence>,
    /// The frames of its messages, in order.
    pub frames: Vec<usize>,
    /// Its media.
    pub streams: Vec<Stream>,
    /// Its messages, by time.
    pub messages: Vec<Message>,
    /// How many more there were, beyond the limit of a leg.
    pub messages_left_out: usize,
}

/// A message, or a stream of packets, that is in no call.
#[derive(Clone, Debug, Serialize)]
pub struct Unjoined {
    /// The message, or the stream's first packet.
    #[serde(flatten)]
    pub message: Message,
    /// Why it is in no call, or why the codec refused it.
    pub reason: String,
}

/// A list of identities is cut here.
const MAX_IDENTITIES: usize = 256;

/// Appends what is new.
pub(crate) fn note<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if list.len() < MAX_IDENTITIES && !list.contains(&item) {
        list.push(item);
    }
}

impl Identities {
    /// The first numbers that a leg gives are its own.
    pub(crate) fn note_parties(&mut self, calling: Option<String>, called: Option<String>) {
        for (known, number) in [(&mut self.calling, calling), (&mut self.called, called)] {
            if let Some(number) = number {
                known.get_or_insert_with(|| number.clone());
                note(&mut self.numbers, number);
            }
        }
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        fn note_all<T: PartialEq>(list: &mut Vec<T>, items: Vec<T>) {
            // One leg's list has no repeats.
            match list.is_empty() {
                true => *list = items,
                false => items.into_iter().for_each(|item| note(list, item)),
            }
        }
        self.note_parties(other.calling, other.called);
        note_all(&mut self.numbers, other.numbers);
        note_all(&mut self.imsis, other.imsis);
        note_all(&mut self.call_ids, other.call_ids);
        note_all(&mut self.contexts, other.contexts);
        note_all(&mut self.terminations, other.terminations);
        note_all(&mut self.circuits, other.circuits);
    }
}
