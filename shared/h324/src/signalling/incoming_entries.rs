//! The peer's multiplex table (H.245 C.7), which it may change at any time.

use h223::{Content, Demultiplexer, Element, EntryError, MuxCode, MuxEntry, Repeat};
use h245::{
    ElementContent, EntryRejectCause, EntryRejection, MultiplexElement, MultiplexEntry,
    MultiplexEntrySend, MultiplexEntrySendAck, MultiplexEntrySendReject, RepeatCount, Response,
};

use crate::LogicalChannel;
use crate::terminal::Terminal;

pub(super) fn handle_send(send: &MultiplexEntrySend, terminal: &mut Terminal) {
    let (mut numbers, mut rejections) = (Vec::new(), Vec::new());
    for entry @ &MultiplexEntry { number, .. } in &send.entries {
        if define(entry, &mut terminal.reader.demultiplexer) {
            numbers.push(number);
        } else {
            rejections.push(EntryRejection {
                number,
                cause: EntryRejectCause::DescriptorTooComplex,
                ..Default::default()
            });
        }
    }
    let sequence_number = send.sequence_number;
    if !numbers.is_empty() {
        let ack = MultiplexEntrySendAck {
            sequence_number,
            numbers,
            ..Default::default()
        };
        terminal.send(Response::MultiplexEntrySendAck(ack));
    }
    if !rejections.is_empty() {
        let reject = MultiplexEntrySendReject {
            sequence_number,
            rejections,
            ..Default::default()
        };
        terminal.send(Response::MultiplexEntrySendReject(reject));
    }
}

/// Defines, redefines or deactivates an entry. `false` if it is refused, which deactivates it too.
pub(crate) fn define(entry: &MultiplexEntry, demultiplexer: &mut Demultiplexer) -> bool {
    let Some(code) = MuxCode::new(entry.number) else {
        return false;
    };
    let flattened = entry.elements.as_deref().map(flatten).transpose();
    let accepted = flattened.is_ok();
    demultiplexer.set_entry(code, flattened.unwrap_or_default());
    accepted
}

pub(crate) fn flatten(elements: &[MultiplexElement]) -> Result<MuxEntry, EntryError> {
    MuxEntry::new(&translate(elements))
}

/// The decoder bounds the depth of this recursion.
fn translate(elements: &[MultiplexElement]) -> Vec<Element> {
    let element = |element: &MultiplexElement| Element {
        content: match &element.content {
            ElementContent::Channel(number) => Content::Channel(LogicalChannel(*number)),
            ElementContent::Elements(list) => Content::List(translate(list)),
        },
        repeat: match element.repeat {
            RepeatCount::Finite(count) => Repeat::Finite(count),
            RepeatCount::UntilClosingFlag => Repeat::UntilClosingFlag,
        },
    };
    elements.iter().map(element).collect()
}
