//! AMR wideband (G.722.2), a generic audio capability.

use h245::{AudioCapability, DataType, GenericParameter, ParameterValue};

use super::{Codec, Medium, Row, generic};

const IDENTIFIER: &[u32] = &[0, 0, 7, 7222, 1, 0];
const FRAMES_PER_SDU: u8 = 0;
/// The highest mode, in units of 100 bit/s.
const BIT_RATE: u32 = 239;

pub(super) const ROW: Row = Row {
    codec: Codec::AmrWb,
    name: "AMR-WB",
    medium: Medium::Audio,
    capability,
    describes: |data_type| generic::of(data_type, IDENTIFIER).is_some(),
    channel_for: |_| Some(capability()),
    // Speech at 12.65 and 23.85 kbit/s, and a silence descriptor.
    frame_sizes: &[33, 61, 6],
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
