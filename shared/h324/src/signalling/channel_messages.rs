//! A logical channel in the words of H.245, and back.

use h223::{AdaptationLayer, ChannelFormat, ControlField};
use h245::{
    Al3, CloseLogicalChannel, CloseReason, CloseSource, DataType, ForwardMultiplex,
    ForwardParameters, H223Parameters, OpenLogicalChannel, OpenRejectCause, Request,
    ReverseMultiplex, ReverseParameters,
};

use crate::reader::Channel;
use crate::{Codec, LogicalChannel};

/// What we announce that we keep for retransmission, in octets.
const SEND_BUFFER: u32 = 4096;

/// The forward channel that is asked for, or why it cannot be read.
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

/// `None` for a layer that carries no media here.
pub(crate) fn format(parameters: &H223Parameters) -> Option<ChannelFormat> {
    let layer = match &parameters.adaptation_layer {
        h245::AdaptationLayer::Al2WithoutSequenceNumbers => AdaptationLayer::Al2,
        h245::AdaptationLayer::Al2WithSequenceNumbers => AdaptationLayer::Al2Sequenced,
        h245::AdaptationLayer::Al3(options) => {
            AdaptationLayer::Al3(match options.control_field_octets {
                0 => ControlField::Absent,
                1 => ControlField::OneOctet,
                _ => ControlField::TwoOctets,
            })
        }
        _ => return None,
    };
    let segmentable = parameters.segmentable;
    Some(ChannelFormat { layer, segmentable })
}

/// Whether the sender of a channel keeps SDUs to send them again.
pub(super) fn retransmits(parameters: &H223Parameters) -> bool {
    matches!(&parameters.adaptation_layer, h245::AdaptationLayer::Al3(al3) if al3.send_buffer_size > 0)
}

/// With `reverse`, a two-way channel that is carried alike both ways.
pub(super) fn open_request(
    channel: Channel,
    data_type: DataType,
    reverse: Option<DataType>,
) -> Request {
    let forward = ForwardParameters {
        data_type,
        multiplex: ForwardMultiplex::H223(parameters(channel.format)),
        ..Default::default()
    };
    let reverse = reverse.map(|data_type| ReverseParameters {
        data_type,
        multiplex: Some(ReverseMultiplex::H223(parameters(channel.format))),
        ..Default::default()
    });
    Request::OpenLogicalChannel(OpenLogicalChannel {
        channel: channel.number.0,
        forward,
        reverse,
        ..Default::default()
    })
}

pub(super) fn close_request(channel: LogicalChannel, source: CloseSource) -> Request {
    Request::CloseLogicalChannel(CloseLogicalChannel {
        channel: channel.0,
        source,
        reason: Some(CloseReason::Unstated),
        ..Default::default()
    })
}

fn parameters(ChannelFormat { layer, segmentable }: ChannelFormat) -> H223Parameters {
    let adaptation_layer = match layer {
        AdaptationLayer::Al1 => h245::AdaptationLayer::Al1Framed,
        AdaptationLayer::Al2 => h245::AdaptationLayer::Al2WithoutSequenceNumbers,
        AdaptationLayer::Al2Sequenced => h245::AdaptationLayer::Al2WithSequenceNumbers,
        AdaptationLayer::Al3(control) => h245::AdaptationLayer::Al3(Al3 {
            control_field_octets: control as u8,
            send_buffer_size: SEND_BUFFER,
        }),
    };
    H223Parameters {
        adaptation_layer,
        segmentable,
        ..Default::default()
    }
}
