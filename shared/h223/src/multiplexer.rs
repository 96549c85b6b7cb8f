//! The sending half: SDUs in, bearer octets out.

use std::cmp::Reverse;

use crate::channel::Class;
use crate::entry::MuxTable;
use crate::framer::Framer;
use crate::level2::{MAX_PAYLOAD, STUFFING};
use crate::send_queue::SendQueue;
use crate::{
    ChannelFormat, Framing, Level, LogicalChannel, MAX_CHANNELS, MuxCode, MuxEntry, SendError,
    SendStatistics, Supervision, TooManyChannels,
};

/// A PDU is not cut shorter than this merely to end with the caller's buffer.
const SHORTEST_CUT: usize = 40;
/// At levels 0 and 1, the end of an SDU shows only in the stuffing behind it: within so many units.
const STUFFING_TO_FLUSH: u32 = 3;
/// Half a second of the bearer.
const CONTROL_CAPACITY: usize = 4096;

/// A PDU that the queues could fill.
#[derive(Debug, Clone, Copy)]
struct Plan {
    code: MuxCode,
    length: usize,
    ends_sdu: bool,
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
    framing: Framing,
    max_pdu: usize,
    stuffing_owed: u32,
    stuffing_run: u32,
    last_served: Class,
    /// The PDU under way, from header to closing flag, and how much of it has left.
    framer: Framer,
    sent: usize,
    /// The payload of the latest PDU.
    payload: Vec<u8>,
    statistics: SendStatistics,
}

impl Default for Multiplexer {
    fn default() -> Self {
        Self::new()
    }
}

impl Multiplexer {
    /// Begins at level 2, top bit first, with only the control channel open. That queues 4,096 octets.
    pub fn new() -> Self {
        Self {
            table: MuxTable::default(),
            queues: vec![SendQueue::new(
                LogicalChannel::CONTROL,
                ChannelFormat::CONTROL,
                CONTROL_CAPACITY,
            )],
            framing: Framing::default(),
            max_pdu: usize::MAX,
            stuffing_owed: 0,
            stuffing_run: STUFFING_TO_FLUSH,
            last_served: Class::Control,
            framer: Framer::new(Framing::default().level),
            payload: Vec::new(),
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
        self.max_pdu = octets;
    }

    /// Changes the bit order at once, and the level from the next PDU on. The peer finds a new level
    /// by its stuffing, so [`stuff`](Self::stuff) as well.
    pub fn set_framing(&mut self, framing: Framing) {
        self.framing = framing;
    }

    /// The level and bit order last set.
    pub fn framing(&self) -> Framing {
        self.framing
    }

    /// Keeps a channel within so many bits a second, on a bearer of 64 kbit/s. 0 stops it.
    pub fn limit_rate(&mut self, channel: LogicalChannel, bit_rate: Option<u32>) {
        if let Some(index) = self.index_of(channel) {
            self.queues[index].limit_rate(bit_rate);
        }
    }

    /// Does the work that the receiving half of a two-way AL3 channel has for this, its sending half.
    pub fn supervise(&mut self, channel: LogicalChannel, work: Supervision) {
        if let Some(index) = self.index_of(channel) {
            self.statistics.resent_sdus += u64::from(self.queues[index].supervise(work));
        }
    }

    /// Queues a control frame for entry 15, where a peer without WNSRP overhears it. It is refused if
    /// that entry has been defined.
    pub fn send_probe(&mut self, frame: &[u8]) -> Result<(), SendError> {
        let is_free = self.table.defined().all(|code| code != MuxCode::PROBE);
        let index = self.index_of(LogicalChannel::CONTROL).filter(|_| is_free);
        self.queues[index.ok_or(SendError::NotOpen)?].push(frame, true)
    }

    /// Sends this many units of stuffing in a row before anything else.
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
        let max_payload = self.max_payload();
        let queue = &mut self.queues[index];
        let fits =
            queue.format.segmentable || sdu.len() + queue.format.layer.overhead() <= max_payload;
        let result = if fits {
            queue.push(sdu, false)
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
        let between_payloads = match self.framer.level() >= Level::Two {
            true => self.stuffing_run > 0 || self.sent == self.framer.octets.len(),
            false => self.stuffing_run >= STUFFING_TO_FLUSH,
        };
        between_payloads && self.queues.iter().all(|queue| queue.sdus() == 0)
    }

    /// Fills all of `out`, with stuffing where nothing waits.
    pub fn fill(&mut self, out: &mut [u8]) {
        self.statistics.shares.total += out.len() as u64;
        self.queues
            .iter_mut()
            .for_each(|queue| queue.earn(out.len()));
        let mut space = &mut *out;
        while !space.is_empty() {
            if self.sent == self.framer.octets.len() {
                self.begin_pdu(space.len());
            }
            let unsent = &self.framer.octets[self.sent..];
            let (filled, rest) = space.split_at_mut(unsent.len().min(space.len()));
            filled.copy_from_slice(&unsent[..filled.len()]);
            self.sent += filled.len();
            space = rest;
        }
        self.framing.order.convert_all(out);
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

    fn max_payload(&self) -> usize {
        let overhead = self.framing.level.overhead();
        self.max_pdu.saturating_sub(overhead).clamp(1, MAX_PAYLOAD)
    }

    fn begin_pdu(&mut self, space: usize) {
        self.sent = 0;
        if self.can_repeat_stuffing() {
            return self.count_stuffing();
        }
        self.framer.octets.clear();
        self.drop_oversized();
        let is_changing = self.framer.level() != self.framing.level;
        if is_changing && self.stuffing_run >= STUFFING_TO_FLUSH {
            self.framer = Framer::new(self.framing.level);
            return;
        }
        self.payload.clear();
        let room = space.saturating_sub(self.framing.level.overhead());
        let room = room.max(SHORTEST_CUT).min(self.max_payload());
        if let Some((class, plan)) = self.choose(room).filter(|_| !is_changing) {
            self.last_served = class;
            self.stuffing_run = 0;
            self.write(plan);
        } else {
            self.framer.stuffing();
            self.count_stuffing();
        }
    }

    /// Whether the PDU that has just left is also the next. A quiet line sends 32 of them a tick.
    fn can_repeat_stuffing(&self) -> bool {
        [self.framer.level(), self.framing.level] == [Level::Two; 2]
            && self.framer.octets == STUFFING
            && self.queues.iter().all(|queue| queue.sdus() == 0)
    }

    fn count_stuffing(&mut self) {
        self.stuffing_owed = self.stuffing_owed.saturating_sub(1);
        self.stuffing_run = self.stuffing_run.saturating_add(1);
        self.statistics.stuffing_pdus += 1;
        self.statistics.shares.stuffing += self.framer.octets.len() as u64;
    }

    fn drop_oversized(&mut self) {
        let max_payload = self.max_payload();
        for queue in self
            .queues
            .iter_mut()
            .filter(|queue| !queue.format.segmentable)
        {
            while queue.length(0).is_some_and(|length| length > max_payload) {
                queue.take(usize::MAX, &mut Vec::new());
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
        // Video may ride with audio only in space that neither control nor more audio needs.
        let is_space_needed = waiting().any(|(_, queue)| match queue.class() {
            Class::Control => true,
            Class::Audio => queue.sdus() > 1,
            Class::Video => false,
        });
        order.into_iter().find_map(|class| {
            let room = if class == Class::Audio && is_space_needed {
                room.min(SHORTEST_CUT)
            } else {
                room
            };
            let mut leaders = waiting().filter(|(_, queue)| queue.class() == class);
            let plan = leaders.find_map(|(leader, queue)| {
                if queue.begins_with_probe() {
                    return self.plan(MuxCode::PROBE, leader, room);
                }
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
            ends_sdu: false,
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
                    plan.ends_sdu = true;
                }
                length
            } else {
                let limit = run.length().min(self.max_payload() - plan.length);
                let Some(sdu) = queue.length(*used).filter(|&sdu| sdu <= limit) else {
                    break;
                };
                *used += 1;
                sdu
            };
            plan.length += length;
            // Only the closing flag can cut a slot short or end a segmentable SDU.
            if length < run.length() || plan.ends_sdu || plan.length >= room {
                break;
            }
        }
        (used[leader] > 0).then_some(plan)
    }

    fn write(&mut self, plan: Plan) {
        for run in self.table.runs(plan.code) {
            let left = plan.length - self.payload.len();
            let Some(index) = self.index_of(run.channel).filter(|_| left > 0) else {
                break;
            };
            let queue = &mut self.queues[index];
            let taken = queue.take(run.length().min(left), &mut self.payload);
            self.statistics.shares.add(queue.class(), taken);
        }
        self.framer.pdu(plan.code, &self.payload, plan.ends_sdu);
        self.statistics.pdus += 1;
        self.statistics.payload_octets += plan.length as u64;
    }
}
