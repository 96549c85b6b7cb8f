//! Our multiplex table (H.245 C.7), and the peer's requests to hear it again (C.8).
//!
//! Entry 1 is audio alone and entry 2 video alone. From 3 on, each is one usual size of audio frame
//! and then video. Entry 14 is a way back without media. All are within the `basic` capability.

use std::time::Instant;

use h223::MuxCode;
use h245::{
    ElementContent, EntryRequestRejection, ForEntries, Indication, MultiplexElement,
    MultiplexEntry, MultiplexEntrySend, MultiplexEntrySendAck, MultiplexEntrySendReject,
    RepeatCount, Request, RequestMultiplexEntryReject, Response,
};

use super::incoming_entries::flatten;
use crate::reader::Channel;
use crate::terminal::Terminal;
use crate::{LogicalChannel, Medium};

const FIRST_SHARED_ENTRY: u8 = 3;
const BARE_ENTRY: u8 = 14;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Answer {
    Awaited,
    Accepted,
    /// Rejected, or not answered in time.
    Refused,
}

#[derive(Debug)]
struct Sent {
    entry: MultiplexEntry,
    sequence_number: u8,
    answer: Answer,
    deadline: Instant,
}

#[derive(Debug, Default)]
pub(super) struct OutgoingEntries {
    sent: Vec<Sent>,
    sequence_number: u8,
    provided_for: ([Option<Channel>; 2], bool),
}

impl OutgoingEntries {
    /// Sends the entries that these channels, by medium, need and do not have.
    pub(super) fn provide_for(
        &mut self,
        channels: [Option<Channel>; 2],
        bare: bool,
        terminal: &mut Terminal,
        now: Instant,
    ) {
        if std::mem::replace(&mut self.provided_for, (channels, bare)) == (channels, bare) {
            return;
        }
        let mut entries = table(channels, bare.then(|| terminal.config.bare_channel()));
        entries.retain(|entry| self.sent.iter().all(|sent| sent.entry != *entry));
        for code in entries
            .iter()
            .filter_map(|entry| MuxCode::new(entry.number))
        {
            terminal.multiplexer.set_entry(code, None);
        }
        self.send(entries, terminal, now);
    }

    pub(super) fn handle_request(
        &mut self,
        request: &ForEntries,
        terminal: &mut Terminal,
        now: Instant,
    ) {
        let known = |number: &u8| self.sent.iter().find(|sent| sent.entry.number == *number);
        let entries = Vec::from_iter(
            request
                .numbers
                .iter()
                .filter_map(known)
                .map(|it| it.entry.clone()),
        );
        let (numbers, unknown): (Vec<_>, Vec<_>) = request
            .numbers
            .iter()
            .partition(|number| known(number).is_some());
        if !numbers.is_empty() {
            terminal.send(Response::RequestMultiplexEntryAck(ForEntries {
                numbers,
                ..Default::default()
            }));
        }
        if !unknown.is_empty() {
            let rejection = |&number| EntryRequestRejection {
                number,
                ..Default::default()
            };
            terminal.send(Response::RequestMultiplexEntryReject(
                RequestMultiplexEntryReject {
                    rejections: unknown.iter().map(rejection).collect(),
                    numbers: unknown,
                    ..Default::default()
                },
            ));
        }
        self.send(entries, terminal, now);
    }

    pub(super) fn handle_ack(&mut self, ack: &MultiplexEntrySendAck, terminal: &mut Terminal) {
        for Sent { entry, answer, .. } in self.awaited(ack.sequence_number) {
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
        for Sent { entry, answer, .. } in self.awaited(reject.sequence_number) {
            if reject.rejections.iter().any(|it| it.number == entry.number) {
                *answer = Answer::Refused;
            }
        }
    }

    pub(super) fn run_timer(&mut self, terminal: &mut Terminal, now: Instant) {
        let mut numbers = Vec::new();
        for sent in &mut self.sent {
            if sent.answer == Answer::Awaited && now >= sent.deadline {
                sent.answer = Answer::Refused;
                numbers.push(sent.entry.number);
            }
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
            .sent
            .iter()
            .find(|sent| sent.entry.number == own_entry(medium));
        own.map_or(Answer::Refused, |sent| sent.answer)
    }

    fn send(&mut self, entries: Vec<MultiplexEntry>, terminal: &mut Terminal, now: Instant) {
        if entries.is_empty() {
            return;
        }
        self.sequence_number = self.sequence_number.wrapping_add(1);
        let sequence_number = self.sequence_number;
        let deadline = now + terminal.config.timers.response;
        for entry in entries.iter().cloned() {
            self.sent.retain(|sent| sent.entry.number != entry.number);
            self.sent.push(Sent {
                entry,
                sequence_number,
                answer: Answer::Awaited,
                deadline,
            });
        }
        terminal.send(Request::MultiplexEntrySend(MultiplexEntrySend {
            sequence_number,
            entries,
            ..Default::default()
        }));
    }

    fn awaited(&mut self, sequence_number: u8) -> impl Iterator<Item = &mut Sent> {
        let sent = self.sent.iter_mut();
        sent.filter(move |it| it.sequence_number == sequence_number && it.answer == Answer::Awaited)
    }
}

fn own_entry(medium: Medium) -> u8 {
    match medium {
        Medium::Audio => 1,
        Medium::Video => 2,
    }
}

fn table(channels: [Option<Channel>; 2], bare: Option<LogicalChannel>) -> Vec<MultiplexEntry> {
    let slot = |channel: LogicalChannel, repeat| MultiplexElement {
        content: ElementContent::Channel(channel.0),
        repeat,
    };
    let rest = |channel| slot(channel, RepeatCount::UntilClosingFlag);
    let entry = |number, elements| MultiplexEntry {
        number,
        elements: Some(elements),
    };
    let alone = |channel: Channel| {
        entry(
            own_entry(channel.codec.medium()),
            vec![rest(channel.number)],
        )
    };
    let mut table = Vec::from_iter(channels.into_iter().flatten().map(alone));
    if let [Some(audio), Some(video)] = channels {
        for (number, size) in (FIRST_SHARED_ENTRY..).zip(audio.codec.row().frame_sizes) {
            let frame = RepeatCount::Finite(size + audio.format.layer.overhead() as u16);
            table.push(entry(
                number,
                vec![slot(audio.number, frame), rest(video.number)],
            ));
        }
    }
    table.extend(bare.map(|channel| entry(BARE_ENTRY, vec![rest(channel)])));
    table
}
