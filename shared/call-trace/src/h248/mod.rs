//! H.248: replies joined to requests, and one leg for each context of each gateway.

mod contexts;
mod descriptors;
mod exchanges;
mod label;
mod outline;
mod peers;
mod salvage;
mod shapes;

use std::time::Duration;

use h248_codec::{ContextId, TransactionId};

use self::contexts::{Contexts, Scene};
use self::exchanges::{Exchange, Exchanges, Key};
use self::outline::{Body, Kind, Transaction};
pub(crate) use self::outline::{Outline, Parts};
use self::peers::{Node, Peers};
pub(crate) use self::shapes::Shapes;
use crate::dissector::digest;
use crate::join::Ledger;
use crate::leg::{LINGER, LegId, Legs};
use crate::{Message, Party, Time};

/// A reply may be captured this long before its request.
const OVERTAKING: Duration = Duration::from_secs(2);
/// Further transactions that one acknowledgement covers are not looked up.
const MAX_ACKNOWLEDGED: usize = 256;
const IN_NO_CONTEXT: &str = "it is of no context that carries a call";

#[derive(Default)]
pub(crate) struct Gateways {
    peers: Peers,
    exchanges: Exchanges,
    contexts: Contexts,
}

/// The message that a transaction is in.
struct Envelope<'a> {
    sender: Node,
    receiver: Node,
    digest: u64,
    parts: &'a Parts,
}

impl Gateways {
    pub fn handle(
        &mut self,
        ledger: &mut Ledger,
        outline: &Outline,
        parts: &Parts,
        at: &mut Message,
    ) {
        let (transactions, mut is_joined) = (outline.transactions.of(&parts.transactions), false);
        let label = |transaction: &Transaction| &parts.labels[transaction.label.range()];
        if let Some(mid) = &outline.sender {
            let envelope = Envelope {
                sender: self.peers.sender(mid, at.from, outline.is_multihomed),
                receiver: self.peers.at(at.to),
                digest: outline.digest,
                parts,
            };
            for transaction in transactions {
                label(transaction).clone_into(&mut at.label);
                is_joined |= self.take(ledger, &envelope, transaction, at);
                at.repeat = false;
            }
        }
        if is_joined && outline.refusal.is_none() {
            return;
        }
        match &outline.error {
            Some(error) => at.label = label::of_error(error),
            None => (transactions.first().map_or("", label)).clone_into(&mut at.label),
        }
        match &outline.refusal {
            Some(error) => {
                ledger.summary.refused += 1;
                let fate = if is_joined {
                    ", yet in a call by its outline"
                } else {
                    ""
                };
                let reason = format!("refused by the codec{fate}: {error}");
                ledger.leave_out(at.clone(), usize::from(!is_joined), reason);
            }
            None => ledger.leave_out(at.clone(), 1, IN_NO_CONTEXT),
        }
    }

    /// Whether the transaction is in a call, or may yet be.
    fn take(
        &mut self,
        ledger: &mut Ledger,
        envelope: &Envelope<'_>,
        transaction: &Transaction,
        at: &mut Message,
    ) -> bool {
        let to = at.to;
        let requested = |id| Key::new(envelope.sender.number, id, to);
        let legs_of = |key| self.exchanges.get(key).into_iter().flat_map(|e| &e.legs);
        let mut legs: Legs = match &transaction.kind {
            Kind::Request(request) => {
                let exchange = self.request(ledger, envelope, request, at);
                if exchange.waiting.is_some() && !at.repeat {
                    return true;
                }
                exchange.legs.clone()
            }
            Kind::Reply(reply) => self.reply(ledger, envelope, reply, at),
            Kind::Pending(id) => {
                let key = self.answered(envelope, *id, at);
                let exchange = key.map(|(key, _)| self.exchanges.entry(key));
                exchange.map_or(Legs::new(), |exchange| {
                    exchange.time = at.time;
                    exchange.legs.clone()
                })
            }
            Kind::Receipt(ranges) => (ranges.iter().cloned().flatten())
                .take(MAX_ACKNOWLEDGED)
                .flat_map(|id| legs_of(requested(TransactionId(id))))
                .copied()
                .collect(),
        };
        tidy(&mut legs);
        attach(ledger, &legs, at)
    }

    fn request(
        &mut self,
        ledger: &mut Ledger,
        envelope: &Envelope<'_>,
        request: &Body,
        at: &mut Message,
    ) -> &Exchange {
        let key = Key::new(envelope.sender.number, request.id, at.to);
        let (exchange, digests) = (
            self.exchanges.entry(key),
            (digest(&at.label), envelope.digest),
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
        exchange.is_from_gateway = request.is_from_gateway;
        let gateway = if exchange.is_from_gateway {
            &envelope.sender
        } else {
            &envelope.receiver
        };
        let mut scene = Scene {
            ledger,
            gateway,
            at,
            parts: envelope.parts,
        };
        let named = std::mem::take(&mut exchange.actions);
        let actions = request.actions.of(&envelope.parts.actions);
        for (index, action) in actions.iter().enumerate() {
            let named = named.get(index).copied().flatten();
            let leg = (self.contexts).request(&mut scene, action, named, &mut exchange.legs);
            exchange.actions.push(leg);
        }
        tidy(&mut exchange.legs);
        let is_to_all = actions.iter().any(|a| a.context == ContextId::ALL);
        if is_to_all && exchange.legs.is_empty() && !is_overtaken {
            exchange.waiting = Some(at.clone().into());
        }
        exchange
    }

    /// The request that this sender answers, and at which of its addresses it got it.
    fn answered(
        &self,
        envelope: &Envelope<'_>,
        id: TransactionId,
        at: &Message,
    ) -> Option<(Key, Party)> {
        let addresses = std::iter::once(&at.from).chain(self.peers.addresses(&envelope.sender));
        let mut keys = addresses.map(|&to| (Key::new(envelope.receiver.number, id, to), to));
        keys.find(|&(key, _)| {
            (self.exchanges.get(key)).is_some_and(|e| e.time.is_within(LINGER, at.time))
        })
    }

    fn reply(
        &mut self,
        ledger: &mut Ledger,
        envelope: &Envelope<'_>,
        reply: &Body,
        at: &mut Message,
    ) -> Legs {
        let known = self.answered(envelope, reply.id, at);
        let new = || {
            (
                Key::new(envelope.receiver.number, reply.id, at.from),
                at.from,
            )
        };
        let (key, address) = known.unwrap_or_else(new);
        self.peers.place(&envelope.sender, address);
        let exchange = self.exchanges.entry(key);
        at.repeat = known.is_some() && exchange.reply == Some(envelope.digest);
        if at.repeat {
            return exchange.legs.clone();
        }
        // A second, different reply is that of a request which the capture lacks.
        if known.is_none() || (exchange.reply.is_some() && !reply.is_segment) {
            if let Some(waiting) = std::mem::take(exchange).waiting {
                ledger.leave_out(*waiting, 1, IN_NO_CONTEXT);
            }
            exchange.is_from_gateway = reply.is_from_gateway;
        }
        (exchange.time, exchange.reply) = (at.time, Some(envelope.digest));
        let gateway = if exchange.is_from_gateway {
            &envelope.receiver
        } else {
            &envelope.sender
        };
        let mut scene = Scene {
            ledger,
            gateway,
            at,
            parts: envelope.parts,
        };
        for (index, action) in reply.actions.of(&envelope.parts.actions).iter().enumerate() {
            let asked = exchange.actions.get(index).copied().flatten();
            let leg = (self.contexts).reply(&mut scene, action, asked, &mut exchange.legs);
            if exchange.request.is_none() && !reply.is_segment {
                exchange.actions.push(leg);
            }
        }
        if let Some(error) = &reply.error {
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
        let mut unanswered = self.exchanges.sweep(now);
        unanswered.sort_by_key(|request| request.frame);
        for request in unanswered {
            ledger.leave_out(request, 1, IN_NO_CONTEXT);
        }
        self.contexts.sweep(ledger);
    }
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
    starts_plainly(octets) || salvage::after_protocol_name(octets).is_some()
}

/// Whether the octets start as most H.248 text does, and nothing else.
pub(crate) fn starts_plainly(octets: &[u8]) -> bool {
    let version = octets
        .strip_prefix(b"MEGACO/")
        .or(octets.strip_prefix(b"!/"));
    matches!(version, Some([b'1'..=b'3', b' ', ..]))
}
