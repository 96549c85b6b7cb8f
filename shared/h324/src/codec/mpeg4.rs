//! MPEG-4 Visual, a generic video capability.

use h245::{
    CapabilityIdentifier, DataType, GenericCapability, GenericParameter, ObjectIdentifier,
    ParameterValue, VideoCapability,
};

use super::{Codec, Medium, Row, VIDEO_BIT_RATE, generic};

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
    describes: |data_type| generic::of(data_type, IDENTIFIER).is_some(),
    channel_for: |capability| generic::video_bit_rate(capability, IDENTIFIER).map(simple_profile),
    frame_sizes: &[],
    configuration: Some(2),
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
