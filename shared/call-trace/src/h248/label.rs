//! A transaction in one line.

use std::fmt::{self, Write};

use h248_codec::{
    CommandKind, ContextId, Descriptor, ErrorDescriptor, TerminationId, Transaction,
    TransactionReply, TransactionRequest,
};

use super::salvage::COMMANDS;

/// A label that has grown to this length is cut.
const MAX_LENGTH: usize = 240;

/// Refuses to grow without end, which stops the writer.
struct Label<'a> {
    text: &'a mut String,
    start: usize,
}

impl Write for Label<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let room = text.floor_char_boundary(self.start + MAX_LENGTH - self.text.len());
        self.text.push_str(&text[..room]);
        if room < text.len() {
            Err(fmt::Error)
        } else {
            Ok(())
        }
    }
}

/// Each message gets a label, so its usual parts do without `write!`.
impl Label<'_> {
    fn number(&mut self, before: &str, number: u32) -> fmt::Result {
        self.write_str(before)?;
        self.write_str(itoa::Buffer::new().format(number))
    }

    fn word(&mut self, word: &str) -> fmt::Result {
        self.write_str(" ")?;
        self.write_str(word)
    }

    fn context(&mut self, context: ContextId) -> fmt::Result {
        match context.is_specific() {
            true => self.number(" C=", context.0),
            false => write!(self, " C={context}"),
        }
    }
}

fn append(text: &mut String, write: impl FnOnce(&mut Label<'_>) -> fmt::Result) {
    let start = text.len();
    if write(&mut Label { text, start }).is_err() {
        text.push_str("...");
    }
}

pub(super) fn of_error(error: &ErrorDescriptor) -> String {
    let mut text = String::new();
    append(&mut text, |label| write!(label, "H.248 {error}"));
    text
}

pub(super) fn push(text: &mut String, transaction: &Transaction) {
    append(text, |label| match transaction {
        Transaction::Request(request) => write_request(label, request),
        Transaction::Reply(reply) => write_reply(label, reply),
        Transaction::Pending(id) => write!(label, "Pending {id}"),
        Transaction::SegmentReply(reply) => write!(label, "Segment reply {}", reply.id),
        Transaction::ResponseAck(ranges) => {
            label.write_str("Ack")?;
            ranges.iter().try_for_each(|range| match range.last {
                Some(last) => write!(label, " {}-{last}", range.first),
                None => write!(label, " {}", range.first),
            })
        }
    })
}

fn write_request(label: &mut Label<'_>, request: &TransactionRequest) -> fmt::Result {
    label.number("Request ", request.id.0)?;
    for action in &request.actions {
        label.context(action.context)?;
        for command in &action.commands {
            write_command(label, command.kind, &command.terminations)?;
            command
                .descriptors
                .iter()
                .try_for_each(|descriptor| match descriptor {
                    Descriptor::Signals(signals) => {
                        (signals.iter()).try_for_each(|signal| write!(label, " {}", signal.name))
                    }
                    Descriptor::ObservedEvents(observed) => (observed.events.iter())
                        .try_for_each(|event| write!(label, " {}", event.name)),
                    _ => Ok(()),
                })?;
        }
    }
    Ok(())
}

fn write_reply(label: &mut Label<'_>, reply: &TransactionReply) -> fmt::Result {
    label.number("Reply ", reply.id.0)?;
    if let Some(error) = reply.first_error() {
        write!(label, " ({error})")?;
    }
    for action in reply.actions() {
        label.context(action.context)?;
        for command in &action.commands {
            write_command(label, command.kind, command.terminations())?;
        }
    }
    Ok(())
}

fn write_command(label: &mut Label<'_>, kind: CommandKind, ids: &[TerminationId]) -> fmt::Result {
    let mut names = COMMANDS.iter().filter(|(_, known)| *known == kind);
    names.try_for_each(|([name, _], _)| label.word(name))?;
    (ids.iter()).try_for_each(|id| label.word(id.as_str()))
}
