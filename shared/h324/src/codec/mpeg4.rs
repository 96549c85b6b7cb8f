//! MPEG-4 Visual, a generic video capability. Our channel leaves the decoder configuration in band.

use h245::{
    CapabilityIdentifier, DataType, GenericCapability, GenericParameter, ObjectIdentifier,
    ParameterValue, VideoCapability,
};

use super::{Codec, Medium, Row, VIDEO_BIT_RATE};

const IDENTIFIER: &[u32] = &[0, 0, 8, 245, 1, 0, 0];
const PROFILE_AND_LEVEL: u8 = 0;
const SIMPLE_PROFILE_LEVEL_0: u16 = 8;
const OBJECT: u8 = 1;
const SIMPLE_OBJECT: u16 = 1;

pub(super) const ROW: Row = Row {
    codec: Codec::Mpeg4,
    name: "MP4V-ES",
    medium: Medium::Video,
    capability: || simple_profile(VIDEO_BIT_RATE),
    describes: |data_type| generic(data_type).is_some(),
    channel_for,
    frame_sizes: &[],
};

fn simple_profile(max_bit_rate: u32) -> DataType {
    DataType::Video(VideoCapability::Generic(GenericCapability {
        identifier: CapabilityIdentifier::Standard(ObjectIdentifier::new(IDENTIFIER)),
        max_bit_rate: Some(max_bit_rate),
        non_collapsing: Some(vec![
            GenericParameter::standard(
                PROFILE_AND_LEVEL,
                ParameterValue::UnsignedMax(SIMPLE_PROFILE_LEVEL_0),
            ),
            GenericParameter::standard(OBJECT, ParameterValue::UnsignedMax(SIMPLE_OBJECT)),
        ]),
        ..Default::default()
    }))
}

fn generic(data_type: &DataType) -> Option<&GenericCapability> {
    match data_type {
        DataType::Video(VideoCapability::Generic(generic)) if generic.is(IDENTIFIER) => {
            Some(generic)
        }
        _ => None,
    }
}

fn channel_for(capability: &DataType) -> Option<DataType> {
    let theirs = generic(capability)?.max_bit_rate;
    Some(simple_profile(
        theirs.map_or(VIDEO_BIT_RATE, |rate| rate.min(VIDEO_BIT_RATE)),
    ))
}
