//! What the worker has for the outside, queued in one buffer that is reused for ever.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::Range;

use crate::lines::LineId;
use crate::orders::{Bearer, RtpPort};

/// What to do with the octets that come with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Send them as one datagram.
    Rtp {
        /// The socket to send from.
        port: RtpPort,
        /// The remote side.
        to: SocketAddr,
    },
    /// Send them as one datagram from the stream's RTCP socket.
    Rtcp {
        /// The stream.
        port: RtpPort,
        /// The remote side.
        to: SocketAddr,
    },
    /// Write them to the line's device.
    Line(LineId),
    /// Write them to the line's separate data port.
    Data(LineId),
    /// Raise or drop the device's DTR. There are no octets.
    SetDtr(LineId, bool),
    /// Close the device, and open it anew. There are no octets.
    Close(LineId),
    /// Write them to the transcoder. They are whole [`transcoding::Message`]s.
    Transcoder,
    /// They are an H.245 message, for the capture.
    H245 {
        /// What carried it.
        bearer: Bearer,
        /// Whether it was the gateway's.
        sent: bool,
    },
}

#[derive(Default)]
pub(super) struct Outbox {
    octets: Vec<u8>,
    queue: VecDeque<(Output, Range<usize>)>,
}

impl Outbox {
    pub(super) fn push(&mut self, output: Output, octets: &[u8]) -> &mut [u8] {
        if self.queue.is_empty() {
            self.octets.clear();
        }
        let start = self.octets.len();
        self.octets.extend_from_slice(octets);
        self.queue.push_back((output, start..self.octets.len()));
        &mut self.octets[start..]
    }

    /// What waits, and what has left since the queue was last empty.
    pub(super) fn octets(&self) -> usize {
        self.queue.back().map_or(0, |(_, range)| range.end)
    }

    pub(super) fn pop(&mut self) -> Option<(Output, &[u8])> {
        let (output, range) = self.queue.pop_front()?;
        Some((output, &self.octets[range]))
    }
}
