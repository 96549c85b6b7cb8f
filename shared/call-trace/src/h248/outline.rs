//! What a trace needs of H.248 messages.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use h248_codec::text::{self, Style};
use h248_codec::{
    self as codec, CommandKind, ContextId, DecodeError, Descriptor, Encoding, ErrorDescriptor, Mid,
    ServiceChangeMethod, TerminationId, TransactionId,
};

use super::descriptors::{self, Fact};
use super::{Shapes, label, salvage};
use crate::batch::Span;
use crate::dissector::digest;

/// One message. If the codec refuses it, this is as much as can be made out.
pub(crate) struct Outline {
    pub(super) sender: Option<Mid>,
    pub(super) transactions: Span,
    /// What it has in place of transactions.
    pub(super) error: Option<Box<ErrorDescriptor>>,
    pub(super) refusal: Option<Box<DecodeError>>,
    /// Of all its octets.
    pub(super) digest: u64,
    /// Whether its sender may use several addresses.
    pub(super) is_multihomed: bool,
}

pub(super) struct Transaction {
    pub label: Span,
    pub kind: Kind,
}

pub(super) enum Kind {
    Request(Body),
    Reply(Body),
    Pending(TransactionId),
    /// The requester has got the replies to these, or a segment of one.
    Receipt(Box<[RangeInclusive<u32>]>),
}

/// A request or a reply.
pub(super) struct Body {
    pub id: TransactionId,
    pub actions: Span,
    /// Whether a gateway is the requester.
    pub is_from_gateway: bool,
    pub is_segment: bool,
    pub error: Option<Box<ErrorDescriptor>>,
}

pub(super) struct Action {
    pub context: ContextId,
    pub commands: Span,
    pub error: Option<Box<ErrorDescriptor>>,
}

/// A command or its reply.
pub(super) struct Command {
    pub kind: CommandKind,
    pub is_reply: bool,
    /// Whether it is a ServiceChange after which no context is left.
    pub is_loss: bool,
    /// None, if it has failed.
    pub terminations: Span,
    pub facts: Span,
}

/// The lists that the outlines of a batch refer to.
#[derive(Default)]
pub(crate) struct Parts {
    pub(super) labels: String,
    pub(super) transactions: Vec<Transaction>,
    pub(super) actions: Vec<Action>,
    pub(super) commands: Vec<Command>,
    pub(super) terminations: Vec<TerminationId>,
    pub(super) facts: Vec<Fact>,
}

impl Parts {
    pub fn clear(&mut self) {
        self.labels.clear();
        self.transactions.clear();
        self.actions.clear();
        self.commands.clear();
        self.terminations.clear();
        self.facts.clear();
    }

    /// If the message has a text that is `shown`, that of BER becomes readable.
    pub fn read(
        &mut self,
        shapes: &mut Shapes,
        octets: &[u8],
        is_multihomed: bool,
        shown: &mut Option<String>,
    ) -> Outline {
        let (message, refusal) = match shapes.decode(octets) {
            Ok(message) => (Some(message), None),
            Err(error) => (salvage::read(octets).map(Cow::Owned), Some(error.into())),
        };
        let message = message.as_deref();
        if let (Some(message), Some(shown), Encoding::Ber) = (message, shown, Encoding::of(octets))
        {
            *shown = text::encode(message, Style::Pretty);
        }
        let first = self.transactions.len();
        for transaction in message.iter().flat_map(|message| message.transactions()) {
            self.add_transaction(transaction);
        }
        Outline {
            sender: message.map(|message| message.mid.clone()),
            transactions: Span::tail(&self.transactions, first),
            error: message.and_then(|message| match &message.body {
                codec::Body::Error(error) => Some(error.clone().into()),
                codec::Body::Transactions(_) => None,
            }),
            refusal,
            digest: digest(octets),
            is_multihomed,
        }
    }

    fn add_transaction(&mut self, transaction: &codec::Transaction) {
        let kind = match transaction {
            codec::Transaction::Request(request) => Kind::Request(self.add_request(request)),
            codec::Transaction::Reply(reply) => Kind::Reply(self.add_reply(reply)),
            codec::Transaction::Pending(id) => Kind::Pending(*id),
            codec::Transaction::SegmentReply(reply) => {
                Kind::Receipt([reply.id.0..=reply.id.0].into())
            }
            codec::Transaction::ResponseAck(ranges) => Kind::Receipt(
                (ranges.iter())
                    .map(|range| range.first.0..=range.last.unwrap_or(range.first).0)
                    .collect(),
            ),
        };
        let start = self.labels.len();
        label::push(&mut self.labels, transaction);
        let label = Span::tail(self.labels.as_bytes(), start);
        self.transactions.push(Transaction { label, kind });
    }

    fn add_request(&mut self, request: &codec::TransactionRequest) -> Body {
        let first = self.actions.len();
        for action in &request.actions {
            let first = self.commands.len();
            for command in &action.commands {
                self.add_command(
                    command.kind,
                    false,
                    &command.terminations,
                    &command.descriptors,
                );
            }
            self.add_action(action.context, first, None);
        }
        Body {
            id: request.id,
            actions: Span::tail(&self.actions, first),
            is_from_gateway: request
                .commands()
                .any(|command| is_of_gateway(command.kind)),
            is_segment: false,
            error: None,
        }
    }

    fn add_reply(&mut self, reply: &codec::TransactionReply) -> Body {
        let first = self.actions.len();
        for action in reply.actions() {
            let first = self.commands.len();
            for command in &action.commands {
                let ids = command.error().map_or(command.terminations(), |_| &[]);
                self.add_command(command.kind, true, ids, &command.descriptors);
            }
            self.add_action(action.context, first, action.first_error());
        }
        Body {
            id: reply.id,
            actions: Span::tail(&self.actions, first),
            is_from_gateway: reply.commands().any(|command| is_of_gateway(command.kind)),
            is_segment: reply.segment.is_some(),
            error: reply.result.as_ref().err().cloned().map(Box::new),
        }
    }

    fn add_action(
        &mut self,
        context: ContextId,
        first_command: usize,
        error: Option<&ErrorDescriptor>,
    ) {
        self.actions.push(Action {
            context,
            commands: Span::tail(&self.commands, first_command),
            error: error.cloned().map(Box::new),
        });
    }

    fn add_command(
        &mut self,
        kind: CommandKind,
        is_reply: bool,
        ids: &[TerminationId],
        all: &[Descriptor],
    ) {
        let (first_id, first_fact) = (self.terminations.len(), self.facts.len());
        self.terminations.extend_from_slice(ids);
        descriptors::read(all, ids.iter().any(is_one), &mut self.facts);
        self.commands.push(Command {
            kind,
            is_reply,
            is_loss: all.iter().any(is_loss),
            terminations: Span::tail(&self.terminations, first_id),
            facts: Span::tail(&self.facts, first_fact),
        });
    }
}

pub(super) fn is_one(id: &TerminationId) -> bool {
    !id.is_wildcard() && !id.is_root()
}

/// A controller may send ServiceChange too, but hardly within a context.
fn is_of_gateway(kind: CommandKind) -> bool {
    matches!(kind, CommandKind::Notify | CommandKind::ServiceChange)
}

fn is_loss(descriptor: &Descriptor) -> bool {
    use ServiceChangeMethod::{Forced, Restart};
    matches!(descriptor, Descriptor::Services(of) if matches!(of.method, Some(Forced | Restart)))
}
