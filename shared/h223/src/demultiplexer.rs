//! The receiving half: bearer octets in, SDUs out.

use crate::deframer::{Deframer, Pdu};
use crate::entry::MuxTable;
use crate::level2::Flag;
use crate::reassembly::Reassembly;
use crate::{
    ChannelFormat, LogicalChannel, MAX_CHANNELS, MuxCode, MuxEntry, ReceiveStatistics, Sdu,
    TooManyChannels,
};

/// Splits one direction of a bearer into the SDUs of its channels.
#[derive(Debug)]
pub struct Demultiplexer {
    deframer: Deframer,
    table: MuxTable,
    channels: Vec<Reassembly>,
    statistics: ReceiveStatistics,
}

impl Default for Demultiplexer {
    fn default() -> Self {
        Self::new()
    }
}

impl Demultiplexer {
    /// Begins hunting for a flag, with only the control channel open.
    pub fn new() -> Self {
        Self {
            deframer: Deframer::default(),
            table: MuxTable::default(),
            channels: vec![Reassembly::new(
                LogicalChannel::CONTROL,
                ChannelFormat::CONTROL,
            )],
            statistics: ReceiveStatistics::default(),
        }
    }

    /// Defines, redefines or removes an entry, from the next PDU on.
    pub fn set_entry(&mut self, code: MuxCode, entry: Option<MuxEntry>) {
        self.table.set(code, entry);
    }

    /// Opens a channel. One that is open begins afresh.
    pub fn open(
        &mut self,
        channel: LogicalChannel,
        format: ChannelFormat,
    ) -> Result<(), TooManyChannels> {
        self.close(channel);
        if self.channels.len() == MAX_CHANNELS {
            return Err(TooManyChannels);
        }
        // An earlier loss is none of the new channel's.
        if self.deframer.take_gap() {
            self.channels.iter_mut().for_each(Reassembly::note_gap);
        }
        self.channels.push(Reassembly::new(channel, format));
        Ok(())
    }

    /// Closes a channel and forgets its unfinished SDU.
    pub fn close(&mut self, channel: LogicalChannel) {
        self.channels.retain(|open| open.channel != channel);
    }

    /// Reads the next PDU that has a payload, and gives `deliver` each SDU that ends in it.
    ///
    /// `input` is in bearer bit order, may be cut anywhere, and is advanced. Call again until the
    /// result is `false`: then all of it has been taken. Stopping at each PDU lets a control message
    /// change the table or the channels for the very next one.
    pub fn read_pdu(&mut self, input: &mut &[u8], mut deliver: impl FnMut(Sdu<'_>)) -> bool {
        let Some(pdu) = self.deframer.next_pdu(input, &mut self.statistics) else {
            return false;
        };
        distribute(
            &pdu,
            &self.table,
            &mut self.channels,
            &mut self.statistics,
            &mut deliver,
        );
        true
    }

    /// The payload so far, not yet checked, of the channel's unfinished SDU.
    pub fn partial(&self, channel: LogicalChannel) -> &[u8] {
        let open = self.channels.iter().find(|open| open.channel == channel);
        open.map_or(&[], Reassembly::partial)
    }

    /// The most stuffing PDUs that have come in a row. This is how a peer shows its level.
    pub fn longest_stuffing_run(&self) -> u32 {
        self.deframer.longest_stuffing_run()
    }

    /// The totals so far.
    pub fn statistics(&self) -> ReceiveStatistics {
        self.statistics
    }
}

fn distribute(
    pdu: &Pdu<'_>,
    table: &MuxTable,
    channels: &mut [Reassembly],
    statistics: &mut ReceiveStatistics,
    deliver: &mut impl FnMut(Sdu<'_>),
) {
    if pdu.follows_gap {
        channels.iter_mut().for_each(Reassembly::note_gap);
    }
    let mut rest = pdu.payload;
    let mut last_segmentable = None;
    for run in table.runs(pdu.code) {
        let (slot, behind) = rest.split_at(run.length().min(rest.len()));
        rest = behind;
        match channels.iter().position(|open| open.channel == run.channel) {
            Some(index) if channels[index].format.segmentable => {
                channels[index].append(slot);
                last_segmentable = Some(index);
            }
            Some(index) => {
                channels[index].append(slot);
                channels[index].finish(statistics, deliver);
            }
            None => {
                statistics.unrouted_octets += slot.len() as u64;
                last_segmentable = None;
            }
        }
        if rest.is_empty() {
            break;
        }
    }
    if !rest.is_empty() {
        statistics.unrouted_octets += rest.len() as u64;
        channels.iter_mut().for_each(Reassembly::note_gap);
    }
    if let (Flag::Complement, Some(index)) = (pdu.closing, last_segmentable) {
        channels[index].finish(statistics, deliver);
    }
}
