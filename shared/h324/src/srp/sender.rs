//! Sends H.245 messages in commands, and repeats each command until it is acknowledged.

use std::collections::VecDeque;
use std::time::Instant;

use super::{Command, Frame, Part, Response};
use crate::Timers;

/// Other stacks cut here too, so they have room for it.
const MAX_SEGMENT: usize = 256;
/// A set-up has at most 8 messages waiting. One beyond the bound is dropped.
const MAX_WAITING: usize = 128;
/// The WNSRP commands on their way at once, as in OpenCORE.
const WINDOW: usize = 5;
/// N402: the plain responses after which WNSRP is given up.
const PROBES: u8 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// One command at a time, in both forms, until so many more are answered plainly.
    Probing(u8),
    Windowed,
    /// SRP or NSRP, whose commands are alike.
    Plain,
}

#[derive(Debug)]
struct Sent {
    number: u8,
    part: Part,
    segment: Vec<u8>,
    first_sent: Instant,
    /// `None` once it is acknowledged.
    due: Option<Instant>,
}

/// A frame to send.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Transmit {
    Control(Vec<u8>),
    /// For multiplex entry 15.
    Probe(Vec<u8>),
}

#[derive(Debug)]
pub(crate) struct Sender {
    mode: Mode,
    pub(crate) uses_ccsrl: bool,
    waiting: VecDeque<Vec<u8>>,
    /// What is left of the messages being sent as segments.
    unsent: Vec<u8>,
    /// From the oldest unacknowledged command on.
    window: VecDeque<Sent>,
    next_number: u8,
    pub(crate) retransmissions: u64,
}

impl Sender {
    pub(crate) fn new(tries_wnsrp: bool) -> Self {
        Self {
            mode: if tries_wnsrp {
                Mode::Probing(PROBES)
            } else {
                Mode::Plain
            },
            uses_ccsrl: true,
            waiting: VecDeque::new(),
            unsent: Vec::new(),
            window: VecDeque::new(),
            next_number: 0,
            retransmissions: 0,
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.waiting.len() >= MAX_WAITING
    }

    pub(crate) fn push(&mut self, message: Vec<u8>) {
        self.waiting.push_back(message);
    }

    /// The peer has sent a WNSRP frame, so it reads them too.
    pub(crate) fn open_window(&mut self) {
        self.mode = Mode::Windowed;
    }

    pub(crate) fn handle_response(&mut self, response: Response) {
        let mut window = self.window.iter_mut();
        let answered = match response {
            Response::Srp => window.next().filter(|_| self.mode != Mode::Windowed),
            Response::Nsrp { number } | Response::Wnsrp { number } => {
                window.find(|sent| sent.number == number)
            }
        };
        let Some(sent) = answered else { return };
        sent.due = None;
        while self
            .window
            .pop_front_if(|sent| sent.due.is_none())
            .is_some()
        {}
        self.mode = match self.mode {
            Mode::Probing(1) => Mode::Plain,
            Mode::Probing(left) => Mode::Probing(left - 1),
            mode => mode,
        };
    }

    /// Whether everything has been acknowledged.
    pub(crate) fn is_idle(&self) -> bool {
        self.window.is_empty() && self.unsent.is_empty() && self.waiting.is_empty()
    }

    pub(crate) fn has_given_up(&self, timers: &Timers, now: Instant) -> bool {
        let oldest = self.window.front();
        oldest.is_some_and(|sent| now - sent.first_sent >= timers.acknowledgement)
    }

    /// Gives `transmit` each command that is due, new or repeated.
    pub(crate) fn send_due(
        &mut self,
        timers: &Timers,
        now: Instant,
        mut transmit: impl FnMut(Transmit),
    ) {
        let (old, windowed) = (self.window.len(), self.mode == Mode::Windowed);
        while self.window.len() < if windowed { WINDOW } else { 1 } && self.admit(now).is_some() {}
        for (index, sent) in self.window.iter_mut().enumerate() {
            if sent.due.is_none_or(|due| now < due) {
                continue;
            }
            sent.due = Some(now + timers.retransmission);
            self.retransmissions += u64::from(index < old);
            let (number, part, segment) = (sent.number, sent.part, &sent.segment[..]);
            let frame = |windowed| {
                Frame::Command(Command {
                    windowed,
                    number,
                    part,
                    segment,
                })
                .encode()
            };
            transmit(Transmit::Control(frame(windowed)));
            if let Mode::Probing(_) = self.mode {
                transmit(Transmit::Probe(frame(true)));
            }
        }
    }

    /// Makes a command of as many whole messages as fit one segment, or of the next segment of a
    /// longer one.
    fn admit(&mut self, now: Instant) -> Option<()> {
        if self.unsent.is_empty() {
            self.unsent = self.waiting.pop_front()?;
            while let Some(next) = self
                .waiting
                .pop_front_if(|next| self.unsent.len() + next.len() <= MAX_SEGMENT)
            {
                self.unsent.extend(next);
            }
        }
        let (part, length) = match self.unsent.len() {
            length if !self.uses_ccsrl => (Part::Whole, length),
            length @ ..=MAX_SEGMENT => (Part::Last, length),
            _ => (Part::Early, MAX_SEGMENT),
        };
        let rest = self.unsent.split_off(length);
        self.window.push_back(Sent {
            number: self.next_number,
            part,
            segment: std::mem::replace(&mut self.unsent, rest),
            first_sent: now,
            due: Some(now),
        });
        self.next_number = self.next_number.wrapping_add(1);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of each frame that is due: its first three octets and its segment's length.
    fn due(sender: &mut Sender, now: Instant) -> Vec<([u8; 3], usize)> {
        let mut frames = Vec::new();
        sender.send_due(
            &Timers::default(),
            now,
            |(Transmit::Control(frame) | Transmit::Probe(frame))| {
                frames.push(([frame[0], frame[1], frame[2]], frame.len() - 5));
            },
        );
        frames
    }

    #[test]
    fn short_messages_share_a_command_and_a_long_one_is_cut() {
        let (now, mut sender) = (Instant::now(), Sender::new(false));
        [100, 150, 300, 2]
            .into_iter()
            .for_each(|length| sender.push(vec![1; length]));
        for (number, mark, length) in [(0, 0xFF, 250), (1, 0, 256), (2, 0xFF, 44), (3, 0xFF, 2)] {
            assert_eq!(due(&mut sender, now), [([0xF9, number, mark], length)]);
            sender.handle_response(Response::Srp);
        }
        assert!(sender.is_idle());
    }

    #[test]
    fn wnsrp_is_given_up_after_three_plain_responses() {
        let (now, mut sender) = (Instant::now(), Sender::new(true));
        for (number, frames) in [(0, 2), (1, 2), (2, 2), (3, 1)] {
            sender.push(vec![1]);
            let both = [([0xF9, number, 0xFF], 1), ([0xF1, number, 0xFF], 1)];
            assert_eq!(due(&mut sender, now), both[..frames]);
            sender.handle_response(Response::Nsrp { number });
        }
    }

    #[test]
    fn five_commands_are_on_their_way_and_only_the_unanswered_repeat() {
        let (now, mut sender) = (Instant::now(), Sender::new(true));
        let later = now + Timers::default().retransmission;
        let numbers =
            |frames: Vec<([u8; 3], usize)>| Vec::from_iter(frames.iter().map(|it| it.0[1]));
        sender.open_window();
        sender.push(vec![1; 7 * MAX_SEGMENT]);
        assert_eq!(numbers(due(&mut sender, now)), [0, 1, 2, 3, 4]);
        for number in [0, 2, 3, 200] {
            sender.handle_response(Response::Wnsrp { number });
        }
        assert_eq!(numbers(due(&mut sender, now)), [5]);
        assert_eq!(numbers(due(&mut sender, later)), [1, 4, 5]);
    }
}
