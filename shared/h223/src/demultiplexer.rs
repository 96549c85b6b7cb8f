//! The receiving half: bearer octets in, SDUs out.

use crate::channel::Class;
use crate::deframer::Deframer;
use crate::entry::MuxTable;
use crate::framing::Pdu;
use crate::reassembly::Reassembly;
use crate::{
    ChannelFormat, Framing, LogicalChannel, MAX_CHANNELS, MuxCode, MuxEntry, ReceiveStatistics,
    Sdu, Supervision, TooManyChannels,
};

/// Splits one direction of a bearer into the SDUs of its channels.
#[derive(Debug)]
pub struct Demultiplexer {
    deframer: Deframer,
    table: MuxTable,
    channels: Vec<Reassembly>,
    /// The last segmentable channel of the previous PDU.
    unfinished: Option<LogicalChannel>,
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
            unfinished: None,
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

    /// Reads the next PDU that is not stuffing, and gives `deliver` each SDU that ends in it.
    ///
    /// `input` may be cut anywhere, and is advanced. Call again until the
    /// result is `false`: then all of it has been taken. Stopping at each PDU lets a control message
    /// change the table or the channels for the very next one.
    pub fn read_pdu(&mut self, input: &mut &[u8], mut deliver: impl FnMut(Sdu<'_>)) -> bool {
        let Self {
            deframer,
            table,
            channels,
            unfinished,
            statistics,
        } = self;
        let offered = input.len();
        let next = deframer.next_pdu(input, statistics);
        statistics.shares.total += (offered - input.len()) as u64;
        if let Some((pdu, follows_gap)) = &next {
            if *follows_gap {
                channels.iter_mut().for_each(Reassembly::note_gap);
            }
            if let Some(open) = find(channels, unfinished.take_if(|_| pdu.previous_ended_sdu)) {
                open.finish(statistics, &mut deliver);
            }
            *unfinished = distribute(pdu, table, channels, statistics, &mut deliver);
            if let Some(open) = find(channels, unfinished.take_if(|_| pdu.ends_sdu)) {
                open.finish(statistics, &mut deliver);
            }
        }
        for open in channels {
            open.release(statistics, &mut deliver);
        }
        next.is_some()
    }

    /// Makes an AL3 channel with a control field ask for missing SDUs, and hold later ones back for
    /// up to a second of the bearer. Pass its [`Supervision`] to the channel's sending half.
    pub fn recover_losses(&mut self, channel: LogicalChannel) {
        for open in &mut self.channels {
            if open.channel == channel && open.format.layer.can_retransmit() {
                open.resequencer.get_or_insert_default();
            }
        }
    }

    /// The next piece of work for [`Multiplexer::supervise`](crate::Multiplexer::supervise).
    pub fn poll_supervision(&mut self) -> Option<(LogicalChannel, Supervision)> {
        let mut channels = self.channels.iter_mut();
        channels.find_map(|open| Some((open.channel, open.resequencer.as_mut()?.work.pop_front()?)))
    }

    /// The payload so far, not yet checked, of the channel's unfinished SDU.
    pub fn partial(&self, channel: LogicalChannel) -> &[u8] {
        let open = self.channels.iter().find(|open| open.channel == channel);
        open.map_or(&[], Reassembly::partial)
    }

    /// How the stream is being read.
    pub fn framing(&self) -> Framing {
        self.deframer.framing()
    }

    /// Whether the peer has shown that framing with five units of stuffing in a row.
    pub fn has_heard_stuffing(&self) -> bool {
        self.deframer.has_heard_stuffing()
    }

    /// The totals so far.
    pub fn statistics(&self) -> ReceiveStatistics {
        self.statistics
    }
}

fn find(channels: &mut [Reassembly], wanted: Option<LogicalChannel>) -> Option<&mut Reassembly> {
    channels
        .iter_mut()
        .find(|open| Some(open.channel) == wanted)
}

/// Returns the last segmentable channel in the PDU, which is the one whose SDU may have ended.
fn distribute(
    pdu: &Pdu<'_>,
    table: &MuxTable,
    channels: &mut [Reassembly],
    statistics: &mut ReceiveStatistics,
    deliver: &mut impl FnMut(Sdu<'_>),
) -> Option<LogicalChannel> {
    let mut rest = pdu.payload;
    let mut last_segmentable = None;
    for run in table.runs(pdu.code) {
        if rest.is_empty() {
            break;
        }
        let (slot, behind) = rest.split_at(run.length().min(rest.len()));
        rest = behind;
        let Some(open) = find(channels, Some(run.channel)) else {
            statistics.unrouted_octets += slot.len() as u64;
            last_segmentable = None;
            continue;
        };
        statistics
            .shares
            .add(Class::of(open.channel, open.format), slot.len());
        open.append(slot);
        if open.format.segmentable {
            last_segmentable = Some(open.channel);
        } else {
            open.finish(statistics, deliver);
        }
    }
    if !rest.is_empty() {
        statistics.unrouted_octets += rest.len() as u64;
        channels.iter_mut().for_each(Reassembly::note_gap);
    }
    last_segmentable
}
