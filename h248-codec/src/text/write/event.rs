//! Events, digit maps and signals.

use super::layout::IfEmpty::{DropBraces, DropItem};
use super::layout::Writer;
use super::scalar::BRACES;
use crate::model::is_digit_map_char;
use crate::text::token::Token;
use crate::*;

impl Writer {
    pub fn events(&mut self, events: &Events) {
        self.item(Token::Events);
        if !events.events.is_empty() {
            self.equals().decimal(events.request_id.unwrap_or_default());
            self.block_of(DropBraces, &events.events, Self::requested_event);
        }
    }

    fn requested_event(&mut self, event: &RequestedEvent) {
        self.next().item_name(&event.name).block(DropBraces, |w| {
            w.number(Token::Stream, event.stream);
            w.flag(Token::KeepActive, event.keep_active);
            w.each(&event.digit_map, Self::digit_map);
            w.embedded(&event.embedded);
            w.each(&event.notify, Self::notify_behaviour);
            w.flag(Token::ResetEvents, event.reset_events);
            w.each(&event.parameters, Self::parameter);
        });
    }

    fn embedded(&mut self, embedded: &Embedded) {
        self.item(Token::Embed).block(DropItem, |w| {
            w.each(&embedded.signals, Self::signals);
            w.each(&embedded.events, Self::events);
        });
    }

    fn notify_behaviour(&mut self, behaviour: &NotifyBehaviour) {
        match behaviour {
            NotifyBehaviour::Immediate => self.flag(Token::ImmediateNotify, true),
            NotifyBehaviour::Never => self.flag(Token::NeverNotify, true),
            NotifyBehaviour::Regulated(embedded) => {
                self.item(Token::RegulatedNotify)
                    .block(DropBraces, |w| w.embedded(embedded));
            }
        }
    }

    pub fn event_spec(&mut self, spec: &EventSpec) {
        self.next().event(&spec.name, spec.stream, &spec.parameters);
    }

    pub fn observed_events(&mut self, observed: &ObservedEvents) {
        self.item(Token::ObservedEvents);
        if observed.events.is_empty() {
            return;
        }
        self.equals().decimal(observed.request_id).block_of(
            DropBraces,
            &observed.events,
            |w, event| {
                w.next();
                if let Some(timestamp) = event.timestamp {
                    w.decimal(timestamp).text(":");
                }
                w.event(&event.name, event.stream, &event.parameters);
            },
        );
    }

    fn event(&mut self, name: &ItemName, stream: Option<StreamId>, parameters: &[Parameter]) {
        self.item_name(name).block(DropBraces, |w| {
            w.number(Token::Stream, stream);
            w.each(parameters, Self::parameter);
        });
    }

    pub fn digit_map(&mut self, map: &DigitMap) {
        self.item(Token::DigitMap);
        match (&map.name, &map.value) {
            (None, None) => {}
            (None, Some(value)) => self.equals().digit_map_value(value),
            (Some(name), value) => self
                .equals()
                .name(name)
                .each(value, |w, value| w.space().digit_map_value(value)),
        }
    }

    fn digit_map_value(&mut self, value: &DigitMapValue) {
        self.text("{");
        let timers = [
            ("T:", value.start_timer),
            ("S:", value.short_timer),
            ("L:", value.long_timer),
            ("Z:", value.duration_timer),
        ];
        for (label, timer) in timers {
            if let Some(timer) = timer {
                self.text(label).decimal(timer.min(99)).text(",");
            }
        }
        let mut body = value
            .body
            .chars()
            .filter(|&c| is_digit_map_char(c))
            .peekable();
        // An empty range is the grammar's pattern that matches nothing.
        self.text(if body.peek().is_none() { "[]" } else { "" });
        self.chars(body).text("}");
    }

    pub fn signals(&mut self, signals: &Signals) {
        self.item(Token::Signals)
            .block_of(DropBraces, &signals.requests, Self::signal_request);
    }

    pub fn signal_request(&mut self, request: &SignalRequest) {
        match request {
            SignalRequest::Signal(signal) => self.signal(signal),
            SignalRequest::List { id, signals } => {
                self.assign(Token::SignalList).decimal(id).block_of(
                    DropBraces,
                    signals,
                    Self::signal,
                );
            }
        }
    }

    fn signal(&mut self, signal: &Signal) {
        self.next().item_name(&signal.name).block(DropBraces, |w| {
            w.number(Token::Stream, signal.stream);
            w.choice(Token::SignalType, signal.kind.as_ref());
            w.number(Token::Duration, signal.duration);
            if !signal.notify_completion.is_empty() {
                w.assign(Token::NotifyCompletion).inline(
                    BRACES,
                    &signal.notify_completion,
                    |w, reason| {
                        w.keyword(reason);
                    },
                );
            }
            w.flag(Token::KeepActive, signal.keep_active);
            w.choice(Token::Direction, signal.direction.as_ref());
            w.number(Token::RequestId, signal.request_id);
            w.number(Token::Intersignal, signal.intersignal_delay);
            w.each(&signal.parameters, Self::parameter);
        });
    }
}
