//! Our multiplex table (H.245 C.7).
//!
//! Entry 1 is audio alone and entry 2 video alone. From 3 on, each is one usual size of audio frame
//! and then video. All are within the `basic` table capability.

use std::time::Instant;

use h223::MuxCode;
use h245::{
    ElementContent, ForEntries, Indication, MultiplexElement, MultiplexEntry, MultiplexEntrySend,
    MultiplexEntrySendAck, MultiplexEntrySendReject, RepeatCount, Request,
};

use super::incoming_entries::flatten;
use crate::Medium;
use crate::reader::Channel;
use crate::terminal::Terminal;

/// The table is sent once.
const SEQUENCE_NUMBER: u8 = 1;
const FIRST_SHARED_ENTRY: u8 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Answer {
    Awaited,
    Accepted,
    /// Rejected, or not answered in time.
    Refused,
}

#[derive(Debug)]
pub(super) struct OutgoingEntries {
    entries: Vec<(MultiplexEntry, Answer)>,
    deadline: Instant,
}

impl OutgoingEntries {
    pub(super) fn request(channels: &[Channel], terminal: &mut Terminal, now: Instant) -> Self {
        let entries = table(channels);
        let awaited = entries
            .iter()
            .map(|entry| (entry.clone(), Answer::Awaited))
            .collect();
        if !entries.is_empty() {
            let send = MultiplexEntrySend {
                sequence_number: SEQUENCE_NUMBER,
                entries,
                ..Default::default()
            };
            terminal.send(Request::MultiplexEntrySend(send));
        }
        Self {
            entries: awaited,
            deadline: now + terminal.config.timers.response,
        }
    }

    pub(super) fn handle_ack(&mut self, ack: &MultiplexEntrySendAck, terminal: &mut Terminal) {
        for (entry, answer) in self.awaited(ack.sequence_number) {
            if let Some(code) =
                MuxCode::new(entry.number).filter(|_| ack.numbers.contains(&entry.number))
            {
                *answer = Answer::Accepted;
                let flattened = entry
                    .elements
                    .as_deref()
                    .and_then(|elements| flatten(elements).ok());
                terminal.multiplexer.set_entry(code, flattened);
            }
        }
    }

    pub(super) fn handle_reject(&mut self, reject: &MultiplexEntrySendReject) {
        for (entry, answer) in self.awaited(reject.sequence_number) {
            if reject
                .rejections
                .iter()
                .any(|rejection| rejection.number == entry.number)
            {
                *answer = Answer::Refused;
            }
        }
    }

    pub(super) fn run_timer(&mut self, terminal: &mut Terminal, now: Instant) {
        if now < self.deadline {
            return;
        }
        let mut numbers = Vec::new();
        for (entry, answer) in self.awaited(SEQUENCE_NUMBER) {
            *answer = Answer::Refused;
            numbers.push(entry.number);
        }
        if !numbers.is_empty() {
            terminal.send(Indication::MultiplexEntrySendRelease(ForEntries {
                numbers,
                ..Default::default()
            }));
        }
    }

    /// The answer to the entry that carries this medium alone.
    pub(super) fn answer(&self, medium: Medium) -> Answer {
        let own = self
            .entries
            .iter()
            .find(|(entry, _)| entry.number == own_entry(medium));
        own.map_or(Answer::Refused, |(_, answer)| *answer)
    }

    fn awaited(
        &mut self,
        sequence_number: u8,
    ) -> impl Iterator<Item = &mut (MultiplexEntry, Answer)> {
        let is_ours = sequence_number == SEQUENCE_NUMBER;
        self.entries
            .iter_mut()
            .filter(move |(_, answer)| is_ours && *answer == Answer::Awaited)
    }
}

fn own_entry(medium: Medium) -> u8 {
    match medium {
        Medium::Audio => 1,
        Medium::Video => 2,
    }
}

/// `channels` has audio before video.
fn table(channels: &[Channel]) -> Vec<MultiplexEntry> {
    let slot = |channel: &Channel, repeat| MultiplexElement {
        content: ElementContent::Channel(channel.number.0),
        repeat,
    };
    let rest = |channel| slot(channel, RepeatCount::UntilClosingFlag);
    let entry = |number, elements| MultiplexEntry {
        number,
        elements: Some(elements),
    };
    let mut table = Vec::from_iter(
        channels
            .iter()
            .map(|channel| entry(own_entry(channel.codec.medium()), vec![rest(channel)])),
    );
    if let [audio, video] = channels {
        for (number, size) in (FIRST_SHARED_ENTRY..).zip(audio.codec.row().frame_sizes) {
            let frame = RepeatCount::Finite(size + audio.format.layer.overhead() as u16);
            table.push(entry(number, vec![slot(audio, frame), rest(video)]));
        }
    }
    table
}
