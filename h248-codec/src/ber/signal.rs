//! The Signals descriptor.

use super::element::{Element, Read};
use super::form::{Ber, Form};
use super::name::{self, Named};
use super::parameter;
use super::writer::Writer;
use crate::packages::ItemKind;
use crate::*;

/// The bits of notifyCompletion.
const REASONS: [CompletionReason; 5] = [
    CompletionReason::TimeOut,
    CompletionReason::InterruptedByEvent,
    CompletionReason::InterruptedByNewSignals,
    CompletionReason::Other,
    CompletionReason::Iteration,
];

impl Ber for Signals {
    fn read(e: Element<'_>) -> Read<Self> {
        e.read().map(|requests| Self { requests })
    }

    fn write(&self, w: &mut Writer) {
        self.requests.write(w);
    }
}

impl Ber for SignalRequest {
    const FORM: Form = Form::Choice;

    fn read(e: Element<'_>) -> Read<Self> {
        match e.position() {
            Some(0) => e.read().map(Self::Signal),
            Some(1) => Ok(Self::List {
                id: e.required(0, "id")?,
                signals: e.required(1, "signalList")?,
            }),
            _ => Err(e.fault("a signal or a list of signals")),
        }
    }

    fn write(&self, w: &mut Writer) {
        match self {
            Self::Signal(signal) => w.field(0, signal),
            Self::List { id, signals } => w.nest(1, |w| {
                w.field(0, id);
                w.field(1, signals);
            }),
        }
    }
}

impl Ber for Signal {
    fn read(e: Element<'_>) -> Read<Self> {
        let Named { name, definition } = name::read_item(e, 0, ItemKind::Signal)?;
        Ok(Self {
            name,
            stream: e.optional(1)?,
            kind: e.optional(2)?,
            duration: e.optional(3)?,
            notify_completion: e
                .optional_with(4, |reasons| reasons.bits(&REASONS))?
                .unwrap_or_default(),
            keep_active: e.or_default(5)?,
            parameters: parameter::read_all(e, 6, definition)?,
            direction: e.optional(7)?,
            request_id: e.optional(8)?,
            intersignal_delay: e.optional(9)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        let definition = name::write_item(w, 0, ItemKind::Signal, &self.name);
        w.optional(1, &self.stream);
        w.optional(2, &self.kind);
        w.optional(3, &self.duration);
        w.bits(4, &REASONS, &self.notify_completion);
        w.unless_default(5, &self.keep_active);
        parameter::write_all(w, 6, &self.parameters, &self.name, definition);
        w.optional(7, &self.direction);
        w.optional(8, &self.request_id);
        w.optional(9, &self.intersignal_delay);
    }
}
