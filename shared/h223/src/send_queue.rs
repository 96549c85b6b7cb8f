//! The sending side of a channel's adaptation layer.

use std::cell::RefCell;
use std::collections::VecDeque;

use crate::adaptation::Label;
use crate::channel::Class;
use crate::retransmission::{DRTX, History, SREJ};
use crate::{ChannelFormat, LogicalChannel, Supervision};

/// Rates are shares of this, for the bearer is the only clock.
const BEARER_BIT_RATE: i64 = 64_000;

thread_local! {
    /// An SDU on its way into a queue. All calls share it, or each would keep room for a picture.
    static WRAPPED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Why an SDU was not taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SendError {
    /// The channel is not open for sending.
    #[error("the logical channel is not open; wait until it is")]
    NotOpen,
    /// The peer takes no SDU of this size.
    #[error("the SDU is larger than the peer takes; cut it smaller")]
    TooLarge,
    /// The channel's queue is at its bound.
    #[error("the channel's queue is full; send no faster than the bearer")]
    QueueFull,
}

/// An SDU in the queue.
#[derive(Debug, Clone, Copy)]
struct Waiting {
    /// What is left of it.
    length: usize,
    is_probe: bool,
}

/// A limit on the bit rate. Credit is in octets times [`BEARER_BIT_RATE`].
#[derive(Debug, Clone, Copy)]
struct Allowance {
    bit_rate: i64,
    credit: i64,
}

#[derive(Debug)]
pub(crate) struct SendQueue {
    pub(crate) channel: LogicalChannel,
    pub(crate) format: ChannelFormat,
    capacity: usize,
    /// The SDUs end to end, each with its sequence number and CRC.
    octets: VecDeque<u8>,
    waiting: VecDeque<Waiting>,
    next_number: u16,
    /// The latest supervisory or repeated SDU, wrapped.
    pdu: Vec<u8>,
    history: History,
    allowance: Option<Allowance>,
}

impl SendQueue {
    pub(crate) fn new(channel: LogicalChannel, format: ChannelFormat, capacity: usize) -> Self {
        Self {
            channel,
            format,
            capacity,
            octets: VecDeque::new(),
            waiting: VecDeque::new(),
            next_number: 0,
            pdu: Vec::new(),
            history: History::default(),
            allowance: None,
        }
    }

    pub(crate) fn class(&self) -> Class {
        Class::of(self.channel, self.format)
    }

    pub(crate) fn octets(&self) -> usize {
        self.octets.len()
    }

    pub(crate) fn sdus(&self) -> usize {
        self.waiting.len()
    }

    /// The unsent octets of the SDU at this place in the queue. None while it is over its rate.
    pub(crate) fn length(&self, place: usize) -> Option<usize> {
        let allowed = self.allowance.is_none_or(|allowance| allowance.credit > 0);
        self.waiting
            .get(place)
            .filter(|_| allowed)
            .map(|sdu| sdu.length)
    }

    pub(crate) fn begins_with_probe(&self) -> bool {
        self.waiting.front().is_some_and(|sdu| sdu.is_probe)
    }

    pub(crate) fn limit_rate(&mut self, bit_rate: Option<u32>) {
        self.allowance = bit_rate.map(|rate| Allowance {
            bit_rate: rate.into(),
            credit: 0,
        });
    }

    /// So many octets of the bearer are about to pass. Credit is not saved up beyond them.
    pub(crate) fn earn(&mut self, octets: usize) {
        if let Some(Allowance { bit_rate, credit }) = &mut self.allowance {
            *credit = (*credit).min(0) + (*bit_rate).min(BEARER_BIT_RATE) * octets as i64;
        }
    }

    /// An SDU that would leave no trace in the multiplex is taken and forgotten.
    pub(crate) fn push(&mut self, sdu: &[u8], is_probe: bool) -> Result<(), SendError> {
        let layer = self.format.layer;
        let length = sdu.len() + layer.overhead();
        if self.octets.len() + length > self.capacity {
            return Err(SendError::QueueFull);
        }
        let number = self.next_number;
        self.next_number = number.wrapping_add(1) & layer.number_mask();
        let supervisory = false;
        WRAPPED.with_borrow_mut(|pdu| {
            layer.wrap(
                Label {
                    number,
                    supervisory,
                },
                sdu,
                pdu,
            );
            self.octets.extend(pdu.iter());
        });
        self.waiting
            .extend((length > 0).then_some(Waiting { length, is_probe }));
        Ok(())
    }

    /// Asks for an SDU, sends one again, or declines to. `true` if one is sent again.
    pub(crate) fn supervise(&mut self, work: Supervision) -> bool {
        let (number, kept, code) = match work {
            Supervision::Missing(number) => (number, None, SREJ),
            Supervision::Requested(number) => (number, self.history.get(number), DRTX),
        };
        let layer = self.format.layer;
        match kept {
            Some(pdu) => pdu.clone_into(&mut self.pdu),
            None => layer.wrap(
                Label {
                    number,
                    supervisory: true,
                },
                &[code],
                &mut self.pdu,
            ),
        }
        let length = self.pdu.len();
        if !layer.can_retransmit() || self.octets.len() + length > self.capacity {
            return false;
        }
        // It goes before all but the SDU that may have begun.
        let behind = self
            .octets
            .split_off(self.waiting.front().map_or(0, |sdu| sdu.length));
        self.octets.extend(self.pdu.iter().chain(&behind));
        self.waiting.insert(
            self.waiting.len().min(1),
            Waiting {
                length,
                is_probe: false,
            },
        );
        kept.is_some()
    }

    /// Moves up to `limit` octets of the first SDU to `out`, and tells how many.
    pub(crate) fn take(&mut self, limit: usize, out: &mut Vec<u8>) -> usize {
        let Some(sdu) = self.waiting.front_mut() else {
            return 0;
        };
        let (length, start) = (sdu.length.min(limit), out.len());
        sdu.length -= length;
        let ended = self.waiting.pop_front_if(|sdu| sdu.length == 0).is_some();
        let (front, back) = self.octets.as_slices();
        let in_front = length.min(front.len());
        out.extend_from_slice(&front[..in_front]);
        if length > in_front {
            out.extend_from_slice(&back[..length - in_front]);
        }
        self.octets.drain(..length);
        if let Some(allowance) = &mut self.allowance {
            allowance.credit -= BEARER_BIT_RATE * length as i64;
        }
        if self.format.layer.can_retransmit() {
            self.history
                .note_sent(&out[start..], ended, self.format.layer);
        }
        length
    }
}
