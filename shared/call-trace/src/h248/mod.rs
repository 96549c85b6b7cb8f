//! H.248: replies joined to requests, and one leg for each context of each gateway.

mod contexts;
mod descriptors;
mod label;
mod peers;
mod salvage;
mod shapes;

use std::borrow::Cow;
use std::time::Duration;

use foldhash::HashMap;
use h248_codec::text::{self, Style};
use h248_codec::{
    CommandKind, ContextId, Encoding, Transaction, TransactionId, TransactionReply,
    TransactionRequest,
};
use smallvec::SmallVec;

use self::contexts::{Contexts, Scene};
use self::peers::{Node, Peers};
pub(crate) use self::shapes::Shapes;
use crate::join::Ledger;
use crate::leg::{LINGER, LegId, Legs};
use crate::tracer::digest;
use crate::{Message, Party, Time};

/// A reply may be captured this long before its request.
const OVERTAKING: Duration = Duration::from_secs(2);
/// Further transactions that one acknowledgement covers are not looked up.
const MAX_ACKNOWLEDGED: usize = 256;
const IN_NO_CONTEXT: &str = "it is of no context that carries a call";

/// The requester, its id for the transaction, and where it sent it.
type Key = (usize, TransactionId, Party);

#[derive(Default)]
struct Exchange {
    time: Time,
    /// The digests of the request's label and of its whole message.
    request: Option<(u64, u64)>,
    reply: Option<u64>,
    is_from_gateway: bool,
    /// The leg of each action that asks for one context.
    actions: SmallVec<[Option<LegId>; 1]>,
    legs: Legs,
    /// A request to all contexts, which waits for the reply to name them.
    waiting: Option<Box<Message>>,
}

#[derive(Default)]
pub(crate) struct Gateways {
    peers: Peers,
    exchanges: HashMap<Key, Exchange>,
    contexts: Contexts,
}

/// The two ends of a message.
struct Ends {
    sender: Node,
    receiver: Node,
}

impl Gateways {
    pub fn handle(
        &mut self,
        ledger: &mut Ledger,
        shapes: &mut Shapes,
        octets: &[u8],
        mut at: Message,
        is_multihomed: bool,
    ) {
        let (decoded, refusal) = match shapes.decode(octets) {
            Ok(decoded) => (Some(decoded), None),
            Err(error) => (salvage::read(octets).map(Cow::Owned), Some(error)),
        };
        if let Some(decoded) = &decoded
            && let (Some(shown), Encoding::Ber) = (&mut at.text, Encoding::of(octets))
        {
            *shown = text::encode(decoded, Style::Pretty);
        }
        let is_joined = decoded.is_some_and(|decoded| {
            at.label = label::of_message_error(&decoded.body).unwrap_or_default();
            let ends = Ends {
                sender: (self.peers).sender(&decoded.mid, at.from, is_multihomed),
                receiver: self.peers.at(at.to),
            };
            let (mut is_joined, whole) = (false, digest(octets));
            for transaction in decoded.transactions() {
                is_joined |= self.take(ledger, &ends, transaction, &at, whole);
            }
            if let Some(first) = decoded
                .transactions()
                .first()
                .filter(|_| !is_joined || refusal.is_some())
            {
                at.label = label::of(first);
            }
            is_joined
        });
        match refusal {
            Some(error) => {
                ledger.summary.refused += 1;
                let fate = if is_joined {
                    ", yet in a call by its outline"
                } else {
                    ""
                };
                let reason = format!("refused by the codec{fate}: {error}");
                ledger.leave_out(at, usize::from(!is_joined), reason);
            }
            None if is_joined => {}
            None => ledger.leave_out(at, 1, IN_NO_CONTEXT),
        }
    }

    /// Whether the transaction is in a call, or may yet be.
    fn take(
        &mut self,
        ledger: &mut Ledger,
        ends: &Ends,
        transaction: &Transaction,
        at: &Message,
        whole: u64,
    ) -> bool {
        let mut at = Message {
            label: label::of(transaction),
            ..at.clone()
        };
        let requested = |id| (ends.sender.number, id, at.to);
        let legs_of = |key| self.exchanges.get(&key).into_iter().flat_map(|e| &e.legs);
        let mut legs: Legs = match transaction {
            Transaction::Request(request) => {
                let exchange = self.request(ledger, ends, request, &mut at, whole);
                if exchange.waiting.is_some() && !at.repeat {
                    return true;
                }
                exchange.legs.clone()
            }
            Transaction::Reply(reply) => self.reply(ledger, ends, reply, &mut at, whole),
            Transaction::Pending(id) => {
                let key = self.answered(ends, *id, &at);
                let exchange = key.and_then(|key| self.exchanges.get_mut(&key));
                exchange.map_or(Legs::new(), |exchange| {
                    exchange.time = at.time;
                    exchange.legs.clone()
                })
            }
            Transaction::SegmentReply(reply) => legs_of(requested(reply.id)).copied().collect(),
            Transaction::ResponseAck(ranges) => (ranges.iter())
                .flat_map(|range| range.first.0..=range.last.unwrap_or(range.first).0)
                .take(MAX_ACKNOWLEDGED)
                .flat_map(|id| legs_of(requested(TransactionId(id))))
                .copied()
                .collect(),
        };
        tidy(&mut legs);
        attach(ledger, &legs, &at)
    }

    fn request(
        &mut self,
        ledger: &mut Ledger,
        ends: &Ends,
        request: &TransactionRequest,
        at: &mut Message,
        whole: u64,
    ) -> &Exchange {
        let key = (ends.sender.number, request.id, at.to);
        let (exchange, digests) = (
            self.exchanges.entry(key).or_default(),
            (digest(&at.label), whole),
        );
        // A repeat may travel with other transactions than the first time.
        at.repeat = exchange.time.is_within(LINGER, at.time)
            && (exchange.request).is_some_and(|known| {
                known == digests || (known.0 == digests.0 && exchange.reply.is_none())
            });
        if at.repeat {
            return exchange;
        }
        let is_overtaken = exchange.request.is_none()
            && exchange.reply.is_some()
            && exchange.time.is_within(OVERTAKING, at.time);
        if !is_overtaken && let Some(waiting) = std::mem::take(exchange).waiting {
            ledger.leave_out(*waiting, 1, IN_NO_CONTEXT);
        }
        (exchange.time, exchange.request) = (at.time, Some(digests));
        exchange.is_from_gateway = request
            .commands()
            .any(|command| is_of_gateway(command.kind));
        let gateway = if exchange.is_from_gateway {
            &ends.sender
        } else {
            &ends.receiver
        };
        let mut scene = Scene {
            ledger,
            gateway,
            at,
        };
        let named = std::mem::take(&mut exchange.actions);
        for (index, action) in request.actions.iter().enumerate() {
            let named = named.get(index).copied().flatten();
            let leg = (self.contexts).request(&mut scene, action, named, &mut exchange.legs);
            exchange.actions.push(leg);
        }
        tidy(&mut exchange.legs);
        let is_to_all = request.actions.iter().any(|a| a.context == ContextId::ALL);
        if is_to_all && exchange.legs.is_empty() && !is_overtaken {
            exchange.waiting = Some(at.clone().into());
        }
        exchange
    }

    /// The request that this sender answers, at whichever of its addresses it got it.
    fn answered(&self, ends: &Ends, id: TransactionId, at: &Message) -> Option<Key> {
        let addresses = std::iter::once(&at.from).chain(self.peers.addresses(&ends.sender));
        let mut keys = addresses.map(|&address| (ends.receiver.number, id, address));
        keys.find(|key| {
            (self.exchanges.get(key)).is_some_and(|e| e.time.is_within(LINGER, at.time))
        })
    }

    fn reply(
        &mut self,
        ledger: &mut Ledger,
        ends: &Ends,
        reply: &TransactionReply,
        at: &mut Message,
        whole: u64,
    ) -> Legs {
        let known = self.answered(ends, reply.id, at);
        let key = known.unwrap_or((ends.receiver.number, reply.id, at.from));
        self.peers.place(&ends.sender, key.2);
        let exchange = self.exchanges.entry(key).or_default();
        at.repeat = known.is_some() && exchange.reply == Some(whole);
        if at.repeat {
            return exchange.legs.clone();
        }
        // A second, different reply is that of a request which the capture lacks.
        if known.is_none() || (exchange.reply.is_some() && reply.segment.is_none()) {
            if let Some(waiting) = std::mem::take(exchange).waiting {
                ledger.leave_out(*waiting, 1, IN_NO_CONTEXT);
            }
            exchange.is_from_gateway = reply.commands().any(|command| is_of_gateway(command.kind));
        }
        (exchange.time, exchange.reply) = (at.time, Some(whole));
        let gateway = if exchange.is_from_gateway {
            &ends.receiver
        } else {
            &ends.sender
        };
        let mut scene = Scene {
            ledger,
            gateway,
            at,
        };
        for (index, action) in reply.actions().iter().enumerate() {
            let asked = exchange.actions.get(index).copied().flatten();
            let leg = (self.contexts).reply(&mut scene, action, asked, &mut exchange.legs);
            if exchange.request.is_none() && reply.segment.is_none() {
                exchange.actions.push(leg);
            }
        }
        if let Err(error) = &reply.result {
            for &leg in exchange.actions.iter().flatten() {
                self.contexts.fail(&mut scene, leg, error);
            }
        }
        tidy(&mut exchange.legs);
        if let Some(waiting) = exchange.waiting.take()
            && !attach(ledger, &exchange.legs, &waiting)
        {
            ledger.leave_out(*waiting, 1, IN_NO_CONTEXT);
        }
        exchange.legs.clone()
    }

    pub fn len(&self) -> usize {
        self.exchanges.len()
    }

    /// Forgets the transactions that are over by `now` or, without a time, all.
    pub fn sweep(&mut self, ledger: &mut Ledger, now: Option<Time>) {
        let is_over = |time: Time| now.is_none_or(|now| !time.is_within(LINGER, now));
        let over = self
            .exchanges
            .extract_if(|_, exchange| is_over(exchange.time));
        let mut unanswered: Vec<_> = over.filter_map(|(_, exchange)| exchange.waiting).collect();
        unanswered.sort_by_key(|request| request.frame);
        for request in unanswered {
            ledger.leave_out(*request, 1, IN_NO_CONTEXT);
        }
        self.contexts.sweep(ledger);
    }
}

/// A controller may send ServiceChange too, but hardly within a context.
fn is_of_gateway(kind: CommandKind) -> bool {
    matches!(kind, CommandKind::Notify | CommandKind::ServiceChange)
}

fn tidy(legs: &mut Legs) {
    legs.sort_unstable();
    legs.dedup();
}

/// Whether any of the legs is still there to take the message.
fn attach(ledger: &mut Ledger, legs: &[LegId], message: &Message) -> bool {
    let mut is_taken = false;
    for &id in legs {
        is_taken |= ledger.leg(id).map(|leg| leg.push(message)).is_some();
    }
    is_taken
}

/// Whether the octets start as H.248 does, in text or in BER.
pub(crate) fn looks_like(octets: &[u8]) -> bool {
    /// What follows a BER tag and its length.
    fn content(element: &[u8]) -> &[u8] {
        let long = element
            .get(1)
            .map_or(0, |length| length.saturating_sub(0x80));
        element.get(2 + usize::from(long)..).unwrap_or_default()
    }
    if octets.starts_with(&[0x30]) {
        let first = content(octets);
        return matches!(
            (first.first(), content(first)),
            (Some(0xA1), [0x80, 1, _, 0xA1, ..]) | (Some(0xA0), [0x80, 4, ..])
        );
    }
    salvage::after_protocol_name(octets).is_some()
}
