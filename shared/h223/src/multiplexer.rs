//! The sending half: SDUs in, bearer octets out.

use std::cmp::Reverse;

use crate::entry::MuxTable;
use crate::level2::{FLAG_SIZE, Flag, HEADER_SIZE, Header, MAX_PAYLOAD};
use crate::send_queue::SendQueue;
use crate::{
    ChannelFormat, LogicalChannel, MAX_CHANNELS, MuxCode, MuxEntry, SendError, SendStatistics,
    TooManyChannels,
};

const PDU_OVERHEAD: usize = HEADER_SIZE + FLAG_SIZE;
/// A PDU is not cut shorter than this merely to end with the caller's buffer.
const SHORTEST_CUT: usize = 40;
/// Half a second of the bearer.
const CONTROL_CAPACITY: usize = 4096;

/// Who goes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Class {
    /// Non-segmentable channels.
    Audio,
    Control,
    /// The other segmentable channels.
    Video,
}

impl Class {
    fn of(queue: &SendQueue) -> Self {
        match (queue.channel, queue.format.segmentable) {
            (LogicalChannel::CONTROL, _) => Self::Control,
            (_, true) => Self::Video,
            (_, false) => Self::Audio,
        }
    }
}

/// A PDU that the queues could fill.
#[derive(Debug, Clone, Copy)]
struct Plan {
    code: MuxCode,
    length: usize,
    closing: Flag,
}

/// Joins the SDUs of several channels into one direction of a bearer.
///
/// Non-segmentable channels (audio) go first, then control, then the segmentable ones (video).
/// Control takes turns with audio, so neither can shut the other out. Of the entries that carry the
/// channel whose turn it is, the first that moves the most octets is used. PDUs are cut to end with the
/// buffer given to [`fill`](Self::fill), so audio queued between two calls waits at most 45 octets
/// for a PDU under way.
#[derive(Debug)]
pub struct Multiplexer {
    table: MuxTable,
    queues: Vec<SendQueue>,
    max_payload: usize,
    stuffing_owed: u32,
    last_served: Class,
    /// The PDU under way, from header to closing flag, and how much of it has left.
    pdu: Vec<u8>,
    sent: usize,
    statistics: SendStatistics,
}

impl Default for Multiplexer {
    fn default() -> Self {
        Self::new()
    }
}

impl Multiplexer {
    /// Begins with a flag, with only the control channel open. That channel queues 4,096 octets.
    pub fn new() -> Self {
        Self {
            table: MuxTable::default(),
            queues: vec![SendQueue::new(
                LogicalChannel::CONTROL,
                ChannelFormat::CONTROL,
                CONTROL_CAPACITY,
            )],
            max_payload: MAX_PAYLOAD,
            stuffing_owed: 0,
            last_served: Class::Control,
            pdu: Flag::Plain.encode().to_vec(),
            sent: 0,
            statistics: SendStatistics::default(),
        }
    }

    /// Defines, redefines or removes an entry, from the next PDU on.
    pub fn set_entry(&mut self, code: MuxCode, entry: Option<MuxEntry>) {
        self.table.set(code, entry);
    }

    /// Keeps each PDU, with its header and one flag, within `octets`. A payload of one octet is
    /// always allowed. A queued non-segmentable SDU that no longer fits is dropped.
    pub fn limit_pdu_size(&mut self, octets: usize) {
        self.max_payload = octets.saturating_sub(PDU_OVERHEAD).clamp(1, MAX_PAYLOAD);
    }

    /// Sends this many stuffing PDUs in a row before anything else.
    pub fn stuff(&mut self, pdus: u32) {
        self.stuffing_owed = pdus;
    }

    /// Opens a channel that queues up to `capacity` octets. One that is open begins afresh.
    pub fn open(
        &mut self,
        channel: LogicalChannel,
        format: ChannelFormat,
        capacity: usize,
    ) -> Result<(), TooManyChannels> {
        self.close(channel);
        if self.queues.len() == MAX_CHANNELS {
            return Err(TooManyChannels);
        }
        self.queues.push(SendQueue::new(channel, format, capacity));
        Ok(())
    }

    /// Closes a channel and drops what it has queued.
    pub fn close(&mut self, channel: LogicalChannel) {
        if let Some(index) = self.index_of(channel) {
            self.statistics.dropped_sdus += self.queues.remove(index).sdus() as u64;
        }
    }

    /// Queues an SDU. It waits until an entry carries its channel.
    pub fn send(&mut self, channel: LogicalChannel, sdu: &[u8]) -> Result<(), SendError> {
        let index = self.index_of(channel).ok_or(SendError::NotOpen)?;
        let queue = &mut self.queues[index];
        let fits = queue.format.segmentable
            || sdu.len() + queue.format.layer.overhead() <= self.max_payload;
        let result = if fits {
            queue.push(sdu)
        } else {
            Err(SendError::TooLarge)
        };
        self.statistics.sdus += u64::from(result.is_ok());
        self.statistics.refused_sdus += u64::from(result.is_err());
        result
    }

    /// The octets of a channel that are not yet in a PDU, with sequence numbers and CRCs.
    pub fn queued(&self, channel: LogicalChannel) -> usize {
        self.index_of(channel)
            .map_or(0, |index| self.queues[index].octets())
    }

    /// Whether every SDU has left wholly, closing flag included.
    pub fn is_drained(&self) -> bool {
        let between_payloads = self.sent == self.pdu.len() || self.pdu.len() <= PDU_OVERHEAD;
        between_payloads && self.queues.iter().all(|queue| queue.sdus() == 0)
    }

    /// Fills all of `out` in bearer bit order, with stuffing where nothing waits.
    pub fn fill(&mut self, mut out: &mut [u8]) {
        while !out.is_empty() {
            if self.sent == self.pdu.len() {
                self.begin_pdu(out.len());
            }
            let unsent = &self.pdu[self.sent..];
            let (filled, rest) = out.split_at_mut(unsent.len().min(out.len()));
            for (bearer, octet) in filled.iter_mut().zip(unsent) {
                *bearer = octet.reverse_bits();
            }
            self.sent += filled.len();
            out = rest;
        }
    }

    /// The totals so far.
    pub fn statistics(&self) -> SendStatistics {
        self.statistics
    }

    fn index_of(&self, channel: LogicalChannel) -> Option<usize> {
        self.queues
            .iter()
            .position(|queue| queue.channel == channel)
    }

    fn begin_pdu(&mut self, space: usize) {
        self.pdu.clear();
        self.sent = 0;
        self.drop_oversized();
        let room = space
            .saturating_sub(PDU_OVERHEAD)
            .max(SHORTEST_CUT)
            .min(self.max_payload);
        if let Some((class, plan)) = self.choose(room) {
            self.last_served = class;
            self.write(plan);
        } else {
            self.stuffing_owed = self.stuffing_owed.saturating_sub(1);
            self.statistics.stuffing_pdus += 1;
            self.pdu.extend(Header::STUFFING.encode());
            self.pdu.extend(Flag::Plain.encode());
        }
    }

    fn drop_oversized(&mut self) {
        for queue in self
            .queues
            .iter_mut()
            .filter(|queue| !queue.format.segmentable)
        {
            while queue
                .length(0)
                .is_some_and(|length| length > self.max_payload)
            {
                drop(queue.take(usize::MAX));
                self.statistics.dropped_sdus += 1;
            }
        }
    }

    fn choose(&self, room: usize) -> Option<(Class, Plan)> {
        let waiting = || {
            self.queues
                .iter()
                .enumerate()
                .filter(|(_, queue)| queue.sdus() > 0)
        };
        if self.stuffing_owed > 0 || waiting().next().is_none() {
            return None;
        }
        let order = match self.last_served {
            Class::Audio => [Class::Control, Class::Audio, Class::Video],
            Class::Control | Class::Video => [Class::Audio, Class::Control, Class::Video],
        };
        // Video may ride with audio only in space that control does not need.
        let control_waits = self.queued(LogicalChannel::CONTROL) > 0;
        order.into_iter().find_map(|class| {
            let room = if class == Class::Audio && control_waits {
                room.min(SHORTEST_CUT)
            } else {
                room
            };
            let mut leaders = waiting().filter(|(_, queue)| Class::of(queue) == class);
            let plan = leaders.find_map(|(leader, _)| {
                let plans = self
                    .table
                    .defined()
                    .filter_map(|code| self.plan(code, leader, room));
                plans.min_by_key(|plan| Reverse(plan.length))
            })?;
            Some((class, plan))
        })
    }

    /// How far the queues can follow an entry, if that gets octets of queue `leader` sent.
    fn plan(&self, code: MuxCode, leader: usize, room: usize) -> Option<Plan> {
        let mut plan = Plan {
            code,
            length: 0,
            closing: Flag::Plain,
        };
        // Of each queue: octets if it is segmentable, SDUs if not.
        let mut used = [0; MAX_CHANNELS];
        for run in self.table.runs(code) {
            let Some(index) = self.index_of(run.channel) else {
                break;
            };
            let (queue, used) = (&self.queues[index], &mut used[index]);
            let length = if queue.format.segmentable {
                let Some(sdu) = queue.length(0) else { break };
                let length = (sdu - *used).min(run.length()).min(room - plan.length);
                *used += length;
                if *used == sdu {
                    plan.closing = Flag::Complement;
                }
                length
            } else {
                let limit = run.length().min(self.max_payload - plan.length);
                let Some(sdu) = queue.length(*used).filter(|&sdu| sdu <= limit) else {
                    break;
                };
                *used += 1;
                sdu
            };
            plan.length += length;
            // Only the closing flag can cut a slot short or end a segmentable SDU.
            if length < run.length() || plan.closing == Flag::Complement || plan.length >= room {
                break;
            }
        }
        (used[leader] > 0).then_some(plan)
    }

    fn write(&mut self, plan: Plan) {
        self.pdu.extend(
            Header {
                code: plan.code,
                length: plan.length as u8,
            }
            .encode(),
        );
        let end = HEADER_SIZE + plan.length;
        for run in self.table.runs(plan.code) {
            let left = end - self.pdu.len();
            let Some(index) = self.index_of(run.channel).filter(|_| left > 0) else {
                break;
            };
            self.pdu
                .extend(self.queues[index].take(run.length().min(left)));
        }
        self.pdu.extend(plan.closing.encode());
        self.statistics.pdus += 1;
        self.statistics.payload_octets += plan.length as u64;
    }
}
