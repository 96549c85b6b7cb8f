//! Replies that arrive in segments (version 3), in any order and any number of times.

use std::collections::{BTreeMap, HashMap};

use h248_codec::{
    ActionReply, ContextProperties, ErrorCode, ErrorDescriptor, Segment, TransactionId,
    TransactionReply,
};

use crate::Limits;

type Outcome = Result<Vec<ActionReply>, ErrorDescriptor>;

pub(crate) struct Reassembly {
    limits: Limits,
    replies: HashMap<TransactionId, Partial>,
    /// The segments of all replies together.
    held: usize,
}

/// What a segment did to its reply.
pub(crate) enum Gathered {
    Repeat,
    Part,
    /// The reply is whole, or has failed for good.
    Whole(TransactionReply),
}

#[derive(Default)]
struct Partial {
    segments: BTreeMap<u16, Vec<ActionReply>>,
    last: Option<u16>,
    immediate_ack: bool,
}

impl Reassembly {
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            replies: HashMap::new(),
            held: 0,
        }
    }

    /// Takes one segment. What is held of a reply stays until [`forget`](Self::forget).
    pub fn add(&mut self, segment: Segment, reply: TransactionReply) -> Gathered {
        let id = reply.id;
        let partial = self.replies.entry(id).or_default();
        if partial.segments.contains_key(&segment.number) {
            return Gathered::Repeat;
        }
        partial.immediate_ack |= reply.immediate_ack;
        let result: Outcome = match reply.result {
            Err(error) => Err(error),
            Ok(_)
                if segment.number > self.limits.segments
                    || self.held >= self.limits.held_segments =>
            {
                Err(ErrorDescriptor::new(
                    ErrorCode::INSUFFICIENT_RESOURCES,
                    "the reply has more segments than can be held; ask for less at a time",
                ))
            }
            Ok(actions) => {
                self.held += 1;
                partial.segments.insert(segment.number, actions);
                partial.last = partial.last.or(segment.last.then_some(segment.number));
                match partial.join() {
                    Some(actions) => Ok(actions),
                    None => return Gathered::Part,
                }
            }
        };
        let immediate_ack = partial.immediate_ack;
        Gathered::Whole(TransactionReply {
            id,
            segment: None,
            immediate_ack,
            result,
        })
    }

    pub fn forget(&mut self, id: TransactionId) {
        self.held -= self
            .replies
            .remove(&id)
            .map_or(0, |partial| partial.segments.len());
    }
}

impl Partial {
    /// The actions of the whole reply, once every segment up to the last has come.
    fn join(&mut self) -> Option<Vec<ActionReply>> {
        let last = self.last?;
        if !(1..=last).all(|number| self.segments.contains_key(&number)) {
            return None;
        }
        let mut whole = Vec::<ActionReply>::new();
        for (_, actions) in self.segments.range_mut(..=last) {
            let mut actions = actions.drain(..).peekable();
            if let Some(cut) = whole.last_mut()
                && let Some(rest) = actions.next_if(|next| continues(cut, next))
            {
                cut.commands.extend(rest.commands);
                cut.error = rest.error;
            }
            whole.extend(actions);
        }
        Some(whole)
    }
}

/// An action that is cut between two segments names its context in both.
fn continues(cut: &ActionReply, next: &ActionReply) -> bool {
    cut.context == next.context
        && cut.error.is_none()
        && (next.properties == ContextProperties::default() || next.properties == cut.properties)
}
