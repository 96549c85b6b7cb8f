//! Replies that leave in segments (version 3), each once the one before is acknowledged.
//!
//! One at a time, since a few datagrams of 64 KiB in a row overflow the peer's socket.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use h248_codec::{ActionReply, Segment};

use crate::Timers;
use crate::agenda::Agenda;
use crate::outbox::Outbox;
use crate::reply_cache::Key;

/// Cuts a reply between commands into at most `most` messages. `write` gives a segment's message
/// if it is short enough. `None` if one command's reply is too long by itself.
pub(crate) fn split(
    actions: Vec<ActionReply>,
    most: u16,
    write: impl Fn(Segment, &[ActionReply]) -> Option<Vec<u8>>,
) -> Option<VecDeque<Vec<u8>>> {
    let (mut messages, mut parts) = (VecDeque::new(), vec![actions]);
    while let Some(mut part) = parts.pop() {
        let number = u16::try_from(messages.len() + 1)
            .ok()
            .filter(|&number| number <= most)?;
        let last = parts.is_empty();
        match write(Segment { number, last }, &part) {
            Some(message) => messages.push_back(message),
            None => {
                let second = split_off_half(&mut part)?;
                parts.extend([second, part]);
            }
        }
    }
    Some(messages)
}

fn split_off_half(actions: &mut Vec<ActionReply>) -> Option<Vec<ActionReply>> {
    match &mut actions[..] {
        [action] if action.commands.len() > 1 => {
            let commands = action.commands.split_off(action.commands.len() / 2);
            let mut rest = ActionReply::new(action.context, commands);
            rest.error = action.error.take();
            Some(vec![rest])
        }
        [] | [_] => None,
        _ => Some(actions.split_off(actions.len() / 2)),
    }
}

/// The segmented replies that peers have yet to acknowledge in full.
pub(crate) struct Deliveries {
    under_way: Agenda<Key, Delivery>,
    octets: usize,
}

struct Delivery {
    /// The first has been sent, and has the number `awaited`.
    segments: VecDeque<Vec<u8>>,
    awaited: u16,
    backoff: Duration,
    give_up_at: Instant,
}

impl Deliveries {
    pub fn new() -> Self {
        Self {
            under_way: Agenda::new(),
            octets: 0,
        }
    }

    pub fn octets(&self) -> usize {
        self.octets
    }

    pub fn start(
        &mut self,
        key: Key,
        segments: VecDeque<Vec<u8>>,
        timers: &Timers,
        outbox: &mut Outbox,
        now: Instant,
    ) {
        self.octets += segments.iter().map(Vec::len).sum::<usize>();
        let delivery = Delivery {
            segments,
            awaited: 1,
            backoff: timers.first_retransmit,
            give_up_at: now + timers.long_timer,
        };
        self.send(key, delivery, outbox, now);
    }

    /// The segment that the peer has yet to acknowledge.
    pub fn current(&mut self, key: Key) -> Option<&Vec<u8>> {
        self.under_way.get_mut(key)?.segments.front()
    }

    pub fn handle_ack(
        &mut self,
        key: Key,
        number: u16,
        timers: &Timers,
        outbox: &mut Outbox,
        now: Instant,
    ) {
        if let Some(mut delivery) = self
            .under_way
            .remove_if(key, |delivery| delivery.awaited == number)
        {
            self.octets -= delivery
                .segments
                .pop_front()
                .map_or(0, |segment| segment.len());
            delivery.awaited = number.saturating_add(1);
            delivery.backoff = timers.first_retransmit;
            self.send(key, delivery, outbox, now);
        }
    }

    pub fn handle_timeout(&mut self, timers: &Timers, outbox: &mut Outbox, now: Instant) {
        while let Some((key, mut delivery)) = self.under_way.pop_due(now) {
            if now >= delivery.give_up_at {
                self.octets -= delivery.segments.iter().map(Vec::len).sum::<usize>();
            } else {
                delivery.backoff = timers.doubled(delivery.backoff);
                self.send(key, delivery, outbox, now);
            }
        }
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.under_way.next_due()
    }

    fn send(&mut self, key: Key, delivery: Delivery, outbox: &mut Outbox, now: Instant) {
        if let Some(segment) = delivery.segments.front() {
            outbox.push(key.0, segment.clone());
            let due = (now + delivery.backoff).min(delivery.give_up_at);
            self.under_way.insert(key, due, delivery);
        }
    }
}
