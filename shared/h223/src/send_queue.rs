//! The sending side of a channel's adaptation layer.

use std::collections::VecDeque;

use crate::{ChannelFormat, LogicalChannel, crc8};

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

#[derive(Debug)]
pub(crate) struct SendQueue {
    pub(crate) channel: LogicalChannel,
    pub(crate) format: ChannelFormat,
    capacity: usize,
    /// The SDUs end to end, each with its sequence number and CRC.
    octets: VecDeque<u8>,
    /// What is left of each.
    lengths: VecDeque<usize>,
    next_number: u8,
}

impl SendQueue {
    pub(crate) fn new(channel: LogicalChannel, format: ChannelFormat, capacity: usize) -> Self {
        Self {
            channel,
            format,
            capacity,
            octets: VecDeque::new(),
            lengths: VecDeque::new(),
            next_number: 0,
        }
    }

    pub(crate) fn octets(&self) -> usize {
        self.octets.len()
    }

    pub(crate) fn sdus(&self) -> usize {
        self.lengths.len()
    }

    /// The unsent octets of the SDU at this place in the queue.
    pub(crate) fn length(&self, place: usize) -> Option<usize> {
        self.lengths.get(place).copied()
    }

    /// An SDU that would leave no trace in the multiplex is taken and forgotten.
    pub(crate) fn push(&mut self, sdu: &[u8]) -> Result<(), SendError> {
        let layer = self.format.layer;
        let length = sdu.len() + layer.overhead();
        if self.octets.len() + length > self.capacity {
            return Err(SendError::QueueFull);
        }
        let number = layer.has_sequence_number().then_some(self.next_number);
        self.next_number = self.next_number.wrapping_add(1);
        self.octets.extend(number);
        self.octets.extend(sdu);
        self.octets
            .extend(layer.has_crc().then(|| crc8(number.iter().chain(sdu))));
        self.lengths.extend((length > 0).then_some(length));
        Ok(())
    }

    /// Removes up to `limit` octets of the first SDU.
    pub(crate) fn take(&mut self, limit: usize) -> impl ExactSizeIterator<Item = u8> {
        let left = self.lengths.pop_front().unwrap_or(0);
        if left > limit {
            self.lengths.push_front(left - limit);
        }
        self.octets.drain(..left.min(limit))
    }
}
