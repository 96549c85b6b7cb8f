//! The messages of one leg, packed.
//!
//! They wait for as long as their call lasts, and by then have left the processor's caches. What
//! lies in two blocks is fetched and freed much faster than a block for each label.

use crate::parties::{Packed, Parties};
use crate::{Message, Party, Protocol, Time};

/// Further messages are only counted.
const MAX_MESSAGES: usize = 10_000;
/// Room at the start, for a plain call.
const USUAL_MESSAGES: usize = 6;
const USUAL_TRANSACTIONS: usize = 10;
const USUAL_LABEL: usize = 36;

struct Entry {
    frame: usize,
    time: Time,
    /// In [`Log::labels`], where the next label starts.
    label_end: u32,
    ends: [Packed; 2],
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
        self.labels.push_str(&message.label);
        let ends = self.parties.pack_ends(message);
        self.entries.push(Entry {
            frame: message.frame,
            time: message.time,
            label_end: self.labels.len() as u32,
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
        Some(self.parties.unpack(self.entries.first()?.ends[1]))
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
        let ends = entry.ends.map(|end| self.parties.unpack(end));
        let mut message = Message::new(entry.protocol, entry.frame, entry.time, ends);
        let start = self.entries[..index]
            .last()
            .map_or(0, |before| before.label_end);
        message.label = self.labels[start as usize..entry.label_end as usize].into();
        message.repeat = entry.repeat;
        if let Ok(found) = (self.extras).binary_search_by_key(&index, |extra| extra.index) {
            message.earlier_frames = std::mem::take(&mut self.extras[found].earlier_frames);
            message.text = self.extras[found].text.take();
        }
        message
    }
}
