//! H.264 baseline at level 1, a generic video capability (H.241).

use h245::{DataType, GenericParameter, ParameterValue, VideoCapability};

use super::{Codec, Medium, Row, VIDEO_BIT_RATE, generic};

const IDENTIFIER: &[u32] = &[0, 0, 8, 241, 0, 0, 1];
const PROFILE: u8 = 41;
const BASELINE: u8 = 64;
const LEVEL: u8 = 42;
const LEVEL_1: u16 = 15;

pub(super) const ROW: Row = Row {
    codec: Codec::H264,
    name: "H264",
    medium: Medium::Video,
    capability: || baseline(VIDEO_BIT_RATE),
    describes: |data_type| generic::of(data_type, IDENTIFIER).is_some(),
    channel_for: |capability| generic::video_bit_rate(capability, IDENTIFIER).map(baseline),
    frame_sizes: &[],
    configuration: Some(43),
};

fn baseline(bit_rate: u32) -> DataType {
    let parameters = vec![
        GenericParameter::standard(PROFILE, ParameterValue::BooleanArray(BASELINE)),
        GenericParameter::standard(LEVEL, ParameterValue::UnsignedMin(LEVEL_1)),
    ];
    DataType::Video(VideoCapability::Generic(generic::collapsing(
        IDENTIFIER, bit_rate, parameters,
    )))
}
