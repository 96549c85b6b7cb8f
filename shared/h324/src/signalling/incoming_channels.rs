//! The peer's one-way logical channels (H.245 C.4).

use h223::{AdaptationLayer, ChannelFormat};
use h245::{
    ForChannel, ForwardMultiplex, OpenLogicalChannel, OpenLogicalChannelAck,
    OpenLogicalChannelReject, OpenRejectCause, Response,
};

use crate::reader::Channel;
use crate::terminal::Terminal;
use crate::{Codec, Direction, Event, LogicalChannel};

/// The channel that is asked for, or why it cannot be read.
pub(crate) fn describe(open: &OpenLogicalChannel) -> Result<Channel, OpenRejectCause> {
    let codec = Codec::of(&open.forward.data_type).ok_or(OpenRejectCause::DataTypeNotSupported)?;
    let ForwardMultiplex::H223(multiplex) = &open.forward.multiplex else {
        return Err(OpenRejectCause::Unspecified);
    };
    let format = format(multiplex).ok_or(OpenRejectCause::DataTypeAlCombinationNotSupported)?;
    Ok(Channel {
        number: LogicalChannel(open.channel),
        codec,
        format,
    })
}

pub(crate) fn format(parameters: &h245::H223Parameters) -> Option<ChannelFormat> {
    let layer = match parameters.adaptation_layer {
        h245::AdaptationLayer::Al2WithoutSequenceNumbers => AdaptationLayer::Al2,
        h245::AdaptationLayer::Al2WithSequenceNumbers => AdaptationLayer::Al2Sequenced,
        _ => return None,
    };
    let segmentable = parameters.segmentable;
    Some(ChannelFormat { layer, segmentable })
}

/// A request for a number that is in use replaces that channel, unless it is the same again.
pub(super) fn handle_open(open: &OpenLogicalChannel, terminal: &mut Terminal) {
    let channel = open.channel;
    let response = match admit(open, terminal) {
        Ok(()) => Response::OpenLogicalChannelAck(OpenLogicalChannelAck {
            channel,
            ..Default::default()
        }),
        Err(cause) => {
            close(LogicalChannel(channel), terminal);
            Response::OpenLogicalChannelReject(OpenLogicalChannelReject {
                channel,
                cause,
                ..Default::default()
            })
        }
    };
    terminal.send(response);
}

pub(super) fn handle_close(channel: u16, terminal: &mut Terminal) {
    close(LogicalChannel(channel), terminal);
    terminal.send(Response::CloseLogicalChannelAck(ForChannel::new(channel)));
}

fn admit(open: &OpenLogicalChannel, terminal: &mut Terminal) -> Result<(), OpenRejectCause> {
    let channel @ Channel { number, codec, .. } = describe(open)?;
    if !terminal.config.codecs.contains(&codec) {
        return Err(OpenRejectCause::DataTypeNotSupported);
    }
    if open.reverse.is_some() {
        return Err(OpenRejectCause::UnsuitableReverseParameters);
    }
    if terminal.reader.channel(number) != Some(channel) {
        close(number, terminal);
        terminal
            .reader
            .open(channel)
            .map_err(|_| OpenRejectCause::DataTypeNotAvailable)?;
        terminal.events.push(Event::ChannelOpened {
            channel: number,
            direction: Direction::In,
            codec,
        });
    }
    Ok(())
}

fn close(channel: LogicalChannel, terminal: &mut Terminal) {
    if let Some(Channel { codec, .. }) = terminal.reader.close(channel) {
        terminal.events.push(Event::ChannelClosed {
            channel,
            direction: Direction::In,
            codec,
        });
    }
}
