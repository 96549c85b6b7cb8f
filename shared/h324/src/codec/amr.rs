//! AMR narrowband, a generic audio capability.

use h245::{AudioCapability, DataType, GenericParameter, ParameterValue};

use super::{Codec, Medium, Row, generic};

const IDENTIFIER: &[u32] = &[0, 0, 8, 245, 1, 1, 1];
const FRAMES_PER_SDU: u8 = 0;
/// The highest mode, in units of 100 bit/s.
const BIT_RATE: u32 = 122;

pub(super) const ROW: Row = Row {
    codec: Codec::Amr,
    name: "AMR",
    medium: Medium::Audio,
    capability,
    describes: |data_type| generic::of(data_type, IDENTIFIER).is_some(),
    channel_for: |_| Some(capability()),
    // Speech at 12.2 kbit/s, and a silence descriptor.
    frame_sizes: &[31, 6],
    configuration: None,
};

fn capability() -> DataType {
    let frames = GenericParameter::standard(FRAMES_PER_SDU, ParameterValue::UnsignedMin(1));
    DataType::Audio(AudioCapability::Generic(generic::collapsing(
        IDENTIFIER,
        BIT_RATE,
        vec![frames],
    )))
}
