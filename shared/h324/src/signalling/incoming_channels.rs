//! The peer's one-way and two-way logical channels (H.245 C.4, C.5), and their conflicts with ours.

use std::time::Instant;

use h223::ChannelFormat;
use h245::{
    DataType, ForChannel, ForwardMultiplex, OpenLogicalChannel, OpenLogicalChannelAck,
    OpenLogicalChannelReject, OpenRejectCause, Response, ReverseChannel, ReverseMultiplex,
    ReverseParameters,
};

use super::Signalling;
use super::channel_messages::{describe, format, retransmits};
use super::choice::breaks_symmetry;
use super::outgoing_channels::Kind;
use crate::reader::Channel;
use crate::terminal::Terminal;
use crate::{Codec, Direction, Event, LogicalChannel};

/// What we are to send on the way back, if anything, and how.
type Reverse = (Option<Codec>, ChannelFormat);

impl Signalling {
    /// A request for a number that is in use replaces that channel, unless it is the same again.
    pub(super) fn handle_open(
        &mut self,
        open: &OpenLogicalChannel,
        terminal: &mut Terminal,
        now: Instant,
    ) {
        let (channel, number) = (open.channel, LogicalChannel(open.channel));
        self.channels.handle_peer_closed(number, terminal);
        let response = match self.admit(open, terminal) {
            Ok(reverse) => {
                let reverse = reverse.map(|reverse| ReverseChannel {
                    channel: self
                        .channels
                        .accept_reverse(number, reverse, terminal, now)
                        .0,
                    ..Default::default()
                });
                Response::OpenLogicalChannelAck(OpenLogicalChannelAck {
                    channel,
                    reverse,
                    ..Default::default()
                })
            }
            Err(cause) => {
                close(number, terminal);
                Response::OpenLogicalChannelReject(OpenLogicalChannelReject {
                    channel,
                    cause,
                    ..Default::default()
                })
            }
        };
        terminal.send(response);
    }

    pub(super) fn handle_close(&mut self, channel: u16, terminal: &mut Terminal) {
        close(LogicalChannel(channel), terminal);
        self.channels
            .handle_peer_closed(LogicalChannel(channel), terminal);
        terminal.send(Response::CloseLogicalChannelAck(ForChannel::new(channel)));
    }

    fn admit(
        &self,
        open: &OpenLogicalChannel,
        terminal: &mut Terminal,
    ) -> Result<Option<Reverse>, OpenRejectCause> {
        let channel @ Channel { number, codec, .. } = describe(open)?;
        if !terminal.config.codecs.contains(&codec) {
            return Err(OpenRejectCause::DataTypeNotSupported);
        }
        let reverse = open.reverse.as_ref().map(|reverse| {
            let read = self.read_reverse(reverse, terminal);
            read.ok_or(OpenRejectCause::UnsuitableReverseParameters)
        });
        let reverse = reverse.transpose()?;
        if self.master_slave.is_master() == Some(true) && self.conflicts(codec, reverse) {
            return Err(OpenRejectCause::MasterSlaveConflict);
        }
        open_channel(channel, terminal).ok_or(OpenRejectCause::DataTypeNotAvailable)?;
        terminal
            .reader
            .set_configuration(number, codec.configuration(&open.forward.data_type));
        if reverse.is_some()
            && matches!(&open.forward.multiplex, ForwardMultiplex::H223(it) if retransmits(it))
        {
            terminal.reader.demultiplexer.recover_losses(number);
        }
        Ok(reverse)
    }

    fn read_reverse(&self, reverse: &ReverseParameters, terminal: &Terminal) -> Option<Reverse> {
        let Some(ReverseMultiplex::H223(multiplex)) = &reverse.multiplex else {
            return None;
        };
        let codec = Codec::of(&reverse.data_type).filter(|it| terminal.config.codecs.contains(it));
        let is_bare = reverse.data_type == DataType::NullData && !self.channels.is_bare_taken();
        (codec.is_some() || is_bare).then_some((codec, format(multiplex)?))
    }

    /// Whether a channel of ours and this one of the peer's cannot both be.
    fn conflicts(&self, theirs: Codec, reverse: Option<Reverse>) -> bool {
        let wanted_back = reverse.and_then(|(codec, _)| codec);
        let takes_our_place =
            wanted_back.is_some_and(|it| self.channels.get(it.medium()).is_some());
        takes_our_place
            || self.channels.get(theirs.medium()).is_some_and(|ours| {
                matches!(
                    ours.kind,
                    Kind::TwoWay {
                        carries_media: true,
                        ..
                    }
                ) || (self.capabilities.peer())
                    .is_some_and(|peer| breaks_symmetry(ours.channel.codec, theirs, peer))
            })
    }
}

/// The incoming half of a two-way channel of ours.
pub(super) fn open_way_back(channel: Channel, carries_media: bool, terminal: &mut Terminal) {
    if carries_media {
        open_channel(channel, terminal);
    } else {
        close(channel.number, terminal);
        // Without it the channel only lacks retransmission.
        let _ = terminal
            .reader
            .demultiplexer
            .open(channel.number, channel.format);
    }
    terminal.reader.demultiplexer.recover_losses(channel.number);
}

/// `None` if too many are open.
fn open_channel(
    channel @ Channel { number, codec, .. }: Channel,
    terminal: &mut Terminal,
) -> Option<()> {
    if terminal.reader.channel(number) != Some(channel) {
        close(number, terminal);
        terminal.reader.open(channel).ok()?;
        terminal.events.push(Event::ChannelOpened {
            channel: number,
            direction: Direction::In,
            codec,
        });
    }
    Some(())
}

pub(super) fn close(channel: LogicalChannel, terminal: &mut Terminal) {
    if let Some(Channel { codec, .. }) = terminal.reader.close(channel) {
        terminal.events.push(Event::ChannelClosed {
            channel,
            direction: Direction::In,
            codec,
        });
    }
}
