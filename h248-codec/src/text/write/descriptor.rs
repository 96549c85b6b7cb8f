//! Descriptors other than events, signals and audits.

use super::layout::IfEmpty::{DropBraces, DropItem, KeepBraces};
use super::layout::Writer;
use super::scalar::{BRACES, BRACKETS};
use crate::text::token::Token;
use crate::*;

impl Writer {
    pub fn descriptors(&mut self, descriptors: &[Descriptor]) {
        self.each(descriptors, Self::descriptor);
        self.pad_bare_token();
    }

    fn descriptor(&mut self, descriptor: &Descriptor) {
        match descriptor {
            Descriptor::Media(media) => self.media(media),
            Descriptor::Modem(modem) => self.modem(modem),
            Descriptor::Mux(mux) => {
                self.assign(Token::Mux).keyword(&mux.kind).space();
                self.inline(BRACES, &mux.terminations, Self::termination);
            }
            Descriptor::Events(events) => self.events(events),
            Descriptor::EventBuffer(specs) => {
                self.item(Token::EventBuffer)
                    .block_of(DropBraces, specs, Self::event_spec)
            }
            Descriptor::Signals(signals) => self.signals(signals),
            Descriptor::DigitMap(map) => self.digit_map(map),
            Descriptor::Audit(audit) => self.audit(audit),
            Descriptor::ObservedEvents(observed) => self.observed_events(observed),
            Descriptor::Statistics(statistics) => self.statistics(statistics),
            Descriptor::Packages(packages) => {
                self.item(Token::Packages)
                    .block_of(DropBraces, packages, Self::package)
            }
            Descriptor::Services(services) => self.services(services),
            Descriptor::Error(error) => self.error(error),
            Descriptor::Empty(kind) => {
                self.next().keyword(kind);
            }
        }
    }

    pub fn error(&mut self, error: &ErrorDescriptor) {
        self.assign(Token::Error).decimal(error.code).space();
        self.inline(BRACES, error.text.as_slice(), |w, text| w.quoted(text));
    }

    pub fn package(&mut self, package: &Package) {
        self.next()
            .name(&package.name)
            .text("-")
            .decimal(package.version);
    }

    fn media(&mut self, media: &Media) {
        self.item(Token::Media).block(DropItem, |w| {
            w.each(&media.termination_state, Self::termination_state);
            w.each(&media.streams, |w, stream| {
                w.in_stream(stream.id, media.streams.len(), |w| w.stream_parts(stream));
            });
        });
    }

    /// Wraps `parts` in a Stream descriptor, unless they are the only stream and have no id.
    pub fn in_stream(
        &mut self,
        id: Option<StreamId>,
        stream_count: usize,
        parts: impl FnOnce(&mut Self),
    ) {
        match (id, stream_count) {
            (None, 1) => parts(self),
            _ => self
                .assign(Token::Stream)
                .decimal(id.unwrap_or(StreamId(1)))
                .block(DropItem, parts),
        }
    }

    fn stream_parts(&mut self, stream: &Stream) {
        self.each(&stream.local_control, Self::local_control);
        self.sessions(stream.local.as_deref(), stream.remote.as_deref());
        self.each(&stream.statistics, |w, statistics| w.statistics(statistics));
    }

    fn local_control(&mut self, control: &LocalControl) {
        self.item(Token::LocalControl).block(DropItem, |w| {
            w.choice(Token::Mode, control.mode.as_ref());
            w.choice(Token::ReservedGroup, control.reserved_group.as_ref());
            w.choice(Token::ReservedValue, control.reserved_value.as_ref());
            w.each(&control.properties, Self::property);
        });
    }

    fn termination_state(&mut self, state: &TerminationState) {
        self.item(Token::TerminationState).block(DropItem, |w| {
            w.choice(Token::ServiceStates, state.service_state.as_ref());
            w.choice(Token::Buffer, state.buffer.as_ref());
            w.each(&state.properties, Self::property);
        });
    }

    fn modem(&mut self, modem: &Modem) {
        let kind = |w: &mut Self, kind: &ModemKind| {
            w.keyword(kind);
        };
        match modem.kinds.as_slice() {
            [only] => kind(self.assign(Token::Modem), only),
            kinds => self
                .item(Token::Modem)
                .space()
                .inline(BRACKETS, kinds, kind),
        }
        self.block_of(DropBraces, &modem.properties, Self::property);
    }

    fn statistics(&mut self, statistics: &[Statistic]) {
        self.item(Token::Statistics)
            .block_of(DropBraces, statistics, |w, statistic| {
                w.next().item_name(&statistic.name);
                match statistic.values.as_slice() {
                    [] => {}
                    [value] => w.equals().value(value),
                    values => w.equals().inline(BRACKETS, values, Self::value),
                }
            });
    }

    fn services(&mut self, services: &Services) {
        self.item(Token::Services).block(DropItem, |w| {
            w.choice(Token::Method, services.method.as_ref());
            w.each(&services.reason, |w, reason| {
                w.assign(Token::Reason).value(reason)
            });
            w.number(Token::Delay, services.delay);
            match &services.address {
                Some(ServiceChangeAddress::Port(port)) => {
                    w.number(Token::ServiceChangeAddress, Some(port))
                }
                Some(ServiceChangeAddress::Mid(mid)) => {
                    w.assign(Token::ServiceChangeAddress).mid(mid)
                }
                None => {}
            }
            w.each(&services.mgc_id, |w, mid| {
                w.assign(Token::MgcIdToTry).mid(mid)
            });
            if let Some(profile) = &services.profile {
                w.assign(Token::Profile)
                    .name(&profile.name)
                    .text("/")
                    .decimal(profile.version);
            }
            w.number(Token::Version, services.version);
            if let Some(timestamp) = services.timestamp {
                w.next().decimal(timestamp);
            }
            w.flag(Token::ServiceChangeInc, services.incomplete);
            w.each(&services.info, Self::audit_item);
            for extension in &services.extensions {
                w.next()
                    .extension(&extension.name)
                    .parameter_value(&extension.value);
            }
        });
    }

    pub fn audit(&mut self, audit: &Audit) {
        self.item(Token::Audit)
            .block_of(KeepBraces, &audit.items, Self::audit_item);
    }
}
