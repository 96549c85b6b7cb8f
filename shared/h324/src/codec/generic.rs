//! What the codecs with a generic capability have in common.

use h245::{
    AudioCapability, CapabilityIdentifier, DataType, GenericCapability, GenericParameter,
    ObjectIdentifier, ParameterValue, VideoCapability,
};

use super::VIDEO_BIT_RATE;

pub(super) fn collapsing(
    identifier: &[u32],
    bit_rate: u32,
    parameters: Vec<GenericParameter>,
) -> GenericCapability {
    GenericCapability {
        identifier: CapabilityIdentifier::Standard(ObjectIdentifier::new(identifier)),
        max_bit_rate: Some(bit_rate),
        collapsing: Some(parameters),
        ..Default::default()
    }
}

/// Speech with one frame in each SDU.
pub(super) fn one_frame(identifier: &[u32], bit_rate: u32) -> DataType {
    const FRAMES_PER_SDU: u8 = 0;
    let frames = GenericParameter::standard(FRAMES_PER_SDU, ParameterValue::UnsignedMin(1));
    DataType::Audio(AudioCapability::Generic(collapsing(
        identifier,
        bit_rate,
        vec![frames],
    )))
}

/// The capability, if it is generic and has this identifier.
pub(super) fn of<'a>(data_type: &'a DataType, identifier: &[u32]) -> Option<&'a GenericCapability> {
    match data_type {
        DataType::Audio(AudioCapability::Generic(generic))
        | DataType::Video(VideoCapability::Generic(generic)) => {
            generic.is(identifier).then_some(generic)
        }
        _ => None,
    }
}

/// The lower of the peer's bit rate and ours.
pub(super) fn video_bit_rate(capability: &DataType, identifier: &[u32]) -> Option<u32> {
    let theirs = of(capability, identifier)?.max_bit_rate;
    Some(theirs.map_or(VIDEO_BIT_RATE, |rate| rate.min(VIDEO_BIT_RATE)))
}
