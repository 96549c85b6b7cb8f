//! The items of an Audit descriptor.

use super::layout::IfEmpty::{DropBraces, DropItem, KeepBraces};
use super::layout::Writer;
use crate::text::token::Token;
use crate::*;

impl Writer {
    pub fn audit_item(&mut self, item: &AuditItem) {
        match item {
            AuditItem::Whole(kind) => {
                self.next().keyword(kind);
            }
            AuditItem::Media(media) => self.media_audit(media),
            // Only the binary encoding can name the stream of an audited event.
            AuditItem::Event {
                request_id, name, ..
            } => {
                self.item(Token::Events);
                if let Some(id) = request_id {
                    self.equals().decimal(id);
                }
                self.only_name(name);
            }
            AuditItem::EventBuffer {
                name,
                stream,
                parameter,
            } => self.item(Token::EventBuffer).block(KeepBraces, |w| {
                w.next().item_name(name).block(DropBraces, |w| {
                    w.number(Token::Stream, *stream);
                    if let Some(parameter) = parameter {
                        w.next().name(parameter);
                    }
                });
            }),
            AuditItem::Signal(request) => self.item(Token::Signals).block_of(
                KeepBraces,
                request.as_slice(),
                Self::signal_request,
            ),
            AuditItem::DigitMap(name) => {
                self.assign(Token::DigitMap).name(name);
            }
            AuditItem::Statistic(name) => self.item(Token::Statistics).only_name(name),
            AuditItem::Package(package) => self
                .item(Token::Packages)
                .block(KeepBraces, |w| w.package(package)),
        }
    }

    fn only_name(&mut self, name: &ItemName) {
        self.block(KeepBraces, |w| {
            w.next().item_name(name);
        });
    }

    fn media_audit(&mut self, media: &MediaAudit) {
        self.item(Token::Media).block(DropBraces, |w| {
            w.item(Token::TerminationState).block_of(
                DropItem,
                &media.termination_state,
                Self::property_audit,
            );
            w.each(&media.streams, |w, stream| {
                w.in_stream(stream.id, media.streams.len(), |w| w.stream_audit(stream));
            });
        });
    }

    fn stream_audit(&mut self, stream: &StreamAudit) {
        self.item(Token::LocalControl).block_of(
            DropItem,
            &stream.local_control,
            Self::property_audit,
        );
        self.sessions(stream.local.as_deref(), stream.remote.as_deref());
        self.each(&stream.statistic, |w, name| {
            w.item(Token::Statistics).only_name(name)
        });
    }

    fn property_audit(&mut self, audit: &PropertyAudit) {
        use PropertyAudit::*;
        match audit {
            Mode => self.item(Token::Mode),
            ReservedGroup => self.item(Token::ReservedGroup),
            ReservedValue => self.item(Token::ReservedValue),
            ServiceState => self.item(Token::ServiceStates),
            Buffer => self.item(Token::Buffer),
            Property(name) => self.next().item_name(name),
            SelectMode(comparison, mode) => {
                self.item(Token::Mode).comparison(*comparison).keyword(mode)
            }
            SelectServiceState(comparison, state) => self
                .item(Token::ServiceStates)
                .comparison(*comparison)
                .keyword(state),
            SelectProperty(property) => {
                self.property(property);
                self
            }
        };
    }

    fn comparison(&mut self, comparison: Comparison) -> &mut Self {
        self.relation(match comparison {
            Comparison::Equal => "=",
            Comparison::NotEqual => "#",
            Comparison::GreaterThan => ">",
            Comparison::LessThan => "<",
        })
    }
}
