//! Sends H.245 messages in SRP commands, one command at a time, until each is acknowledged.

use std::collections::VecDeque;
use std::time::Instant;

use super::{Frame, Response};
use crate::Timers;

/// Other stacks cut here too, so they have room for it.
const MAX_SEGMENT: usize = 256;
/// A set-up has at most 8 messages waiting. One beyond the bound is dropped.
const MAX_WAITING: usize = 128;

#[derive(Debug)]
struct Unacknowledged {
    frame: Vec<u8>,
    first_sent: Instant,
    last_sent: Instant,
}

#[derive(Debug, Default)]
pub(crate) struct Sender {
    waiting: VecDeque<Vec<u8>>,
    /// What is left of the messages being sent as segments.
    unsent: Vec<u8>,
    in_flight: Option<Unacknowledged>,
    /// That of the command in flight, or else of the next.
    number: u8,
    pub(crate) retransmissions: u64,
}

impl Sender {
    pub(crate) fn is_full(&self) -> bool {
        self.waiting.len() >= MAX_WAITING
    }

    pub(crate) fn push(&mut self, message: Vec<u8>) {
        self.waiting.push_back(message);
    }

    pub(crate) fn handle_response(&mut self, response: Response) {
        let fits = response == Response::Srp
            || response
                == Response::Nsrp {
                    number: self.number,
                };
        if fits && self.in_flight.take().is_some() {
            self.number = self.number.wrapping_add(1);
        }
    }

    /// Whether everything has been acknowledged.
    pub(crate) fn is_idle(&self) -> bool {
        self.in_flight.is_none() && self.unsent.is_empty() && self.waiting.is_empty()
    }

    pub(crate) fn has_given_up(&self, timers: &Timers, now: Instant) -> bool {
        self.in_flight
            .as_ref()
            .is_some_and(|command| now - command.first_sent >= timers.acknowledgement)
    }

    /// The command that is due, new or repeated.
    pub(crate) fn poll_command(&mut self, timers: &Timers, now: Instant) -> Option<&[u8]> {
        match &mut self.in_flight {
            Some(command) if now - command.last_sent < timers.retransmission => return None,
            Some(command) => {
                command.last_sent = now;
                self.retransmissions += 1;
            }
            None => {
                let frame = self.next_command()?;
                self.in_flight = Some(Unacknowledged {
                    frame,
                    first_sent: now,
                    last_sent: now,
                });
            }
        }
        self.in_flight
            .as_ref()
            .map(|command| command.frame.as_slice())
    }

    /// As many whole messages as fit one segment, or the next segment of a longer one.
    fn next_command(&mut self) -> Option<Vec<u8>> {
        if self.unsent.is_empty() {
            self.unsent = self.waiting.pop_front()?;
            while let Some(next) = self
                .waiting
                .pop_front_if(|next| self.unsent.len() + next.len() <= MAX_SEGMENT)
            {
                self.unsent.extend(next);
            }
        }
        let rest = self.unsent.split_off(self.unsent.len().min(MAX_SEGMENT));
        let segment = &std::mem::replace(&mut self.unsent, rest);
        Some(
            Frame::Command {
                number: self.number,
                last: self.unsent.is_empty(),
                segment,
            }
            .encode(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_messages_share_a_command_and_a_long_one_is_cut() {
        let (timers, now, mut sender) = (Timers::default(), Instant::now(), Sender::default());
        [100, 150, 300, 2]
            .into_iter()
            .for_each(|length| sender.push(vec![1; length]));
        for (number, last, length) in [(0, true, 250), (1, false, 256), (2, true, 44), (3, true, 2)]
        {
            let expected = Frame::Command {
                number,
                last,
                segment: &vec![1; length],
            }
            .encode();
            assert_eq!(sender.poll_command(&timers, now), Some(&expected[..]));
            sender.handle_response(Response::Srp);
        }
        assert!(sender.is_idle());
    }

    #[test]
    fn a_command_repeats_until_its_own_number_is_acknowledged() {
        let (timers, now, mut sender) = (Timers::default(), Instant::now(), Sender::default());
        sender.push(vec![1]);
        let first = sender.poll_command(&timers, now).unwrap().to_vec();
        sender.handle_response(Response::Nsrp { number: 255 });
        assert_eq!(
            sender.poll_command(&timers, now + timers.retransmission / 2),
            None
        );
        assert_eq!(
            sender.poll_command(&timers, now + timers.retransmission),
            Some(&first[..])
        );
        sender.handle_response(Response::Nsrp { number: 0 });
        assert!(sender.is_idle());
    }
}
