//! The messages of one leg, packed.
//!
//! They wait for as long as their call lasts, and by then have left the processor's caches. What
//! lies in two blocks is fetched and freed much faster than a block for each label.

use std::ops::Range;

use smallvec::SmallVec;

use crate::{Message, Party, Protocol, Time};

/// Further messages are only counted.
const MAX_MESSAGES: usize = 10_000;
/// A sender or receiver is looked for among this many before it, and else stored again.
const RECENT_PARTIES: usize = 12;
/// Room at the start, for a plain call.
const USUAL_MESSAGES: usize = 6;
const USUAL_TRANSACTIONS: usize = 10;
const USUAL_LABEL: usize = 36;

/// Senders and receivers, each known by its place.
#[derive(Default)]
pub(crate) struct Parties(SmallVec<[Party; 2]>);

impl Parties {
    pub fn place(&mut self, party: Party) -> usize {
        let first = self.0.len().saturating_sub(RECENT_PARTIES);
        if let Some(index) = self.0[first..].iter().position(|known| *known == party) {
            return first + index;
        }
        self.0.push(party);
        self.0.len() - 1
    }

    pub fn at(&self, place: usize) -> Party {
        self.0[place]
    }
}

struct Entry {
    frame: usize,
    time: Time,
    /// In [`Log::labels`].
    label: Range<u32>,
    /// In [`Log::parties`].
    ends: [u16; 2],
    protocol: Protocol,
    repeat: bool,
}

/// What few messages have.
struct Extra {
    index: usize,
    earlier_frames: Vec<usize>,
    text: Option<String>,
}

pub(crate) struct Log {
    entries: Vec<Entry>,
    labels: String,
    parties: Parties,
    extras: Vec<Extra>,
    pub left_out: usize,
}

impl Log {
    pub fn new(protocol: Protocol) -> Self {
        let usual = if protocol == Protocol::H248 {
            USUAL_TRANSACTIONS
        } else {
            USUAL_MESSAGES
        };
        Self {
            entries: Vec::with_capacity(usual),
            labels: String::with_capacity(usual * USUAL_LABEL),
            parties: Parties::default(),
            extras: Vec::new(),
            left_out: 0,
        }
    }

    pub fn push(&mut self, message: &Message) {
        let index = self.entries.len();
        if index == MAX_MESSAGES {
            self.left_out += 1;
            return;
        }
        let start = self.labels.len() as u32;
        self.labels.push_str(&message.label);
        let ends = [message.from, message.to].map(|party| self.parties.place(party) as u16);
        self.entries.push(Entry {
            frame: message.frame,
            time: message.time,
            label: start..self.labels.len() as u32,
            ends,
            protocol: message.protocol,
            repeat: message.repeat,
        });
        if message.text.is_some() || !message.earlier_frames.is_empty() {
            self.extras.push(Extra {
                index,
                earlier_frames: message.earlier_frames.clone(),
                text: message.text.clone(),
            });
        }
    }

    /// Where the first message went, if there is one.
    pub fn first_receiver(&self) -> Option<Party> {
        Some(self.parties.at(self.entries.first()?.ends[1].into()))
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The messages of all logs, by time and frame, and then in the order given.
    pub fn merge(logs: &mut [Self]) -> Vec<Message> {
        let mut order = Vec::with_capacity(logs.iter().map(|log| log.entries.len()).sum());
        for (number, log) in logs.iter().enumerate() {
            let entries = log.entries.iter().enumerate();
            order.extend(entries.map(|(index, entry)| (entry.time, entry.frame, number, index)));
        }
        order.sort_unstable();
        let messages = order.into_iter();
        (messages.map(|(_, _, number, index)| logs[number].take(index))).collect()
    }

    fn take(&mut self, index: usize) -> Message {
        let entry = &self.entries[index];
        let ends = entry.ends.map(|end| self.parties.at(end.into()));
        let mut message = Message::new(entry.protocol, entry.frame, entry.time, ends);
        message.label = self.labels[entry.label.start as usize..entry.label.end as usize].into();
        message.repeat = entry.repeat;
        if let Ok(found) = (self.extras).binary_search_by_key(&index, |extra| extra.index) {
            message.earlier_frames = std::mem::take(&mut self.extras[found].earlier_frames);
            message.text = self.extras[found].text.take();
        }
        message
    }
}
