//! AMR narrowband, a generic audio capability.

use h245::{
    AudioCapability, CapabilityIdentifier, DataType, GenericCapability, GenericParameter,
    ObjectIdentifier, ParameterValue,
};

use super::{Codec, Medium, Row};

const IDENTIFIER: &[u32] = &[0, 0, 8, 245, 1, 1, 1];
const FRAMES_PER_SDU: u8 = 0;
/// The highest mode, in units of 100 bit/s.
const BIT_RATE: u32 = 122;

pub(super) const ROW: Row = Row {
    codec: Codec::Amr,
    name: "AMR",
    medium: Medium::Audio,
    capability,
    describes,
    channel_for: |_| Some(capability()),
    // Speech at 12.2 kbit/s, and a silence descriptor.
    frame_sizes: &[31, 6],
};

fn capability() -> DataType {
    DataType::Audio(AudioCapability::Generic(GenericCapability {
        identifier: CapabilityIdentifier::Standard(ObjectIdentifier::new(IDENTIFIER)),
        max_bit_rate: Some(BIT_RATE),
        collapsing: Some(vec![GenericParameter::standard(
            FRAMES_PER_SDU,
            ParameterValue::UnsignedMin(1),
        )]),
        ..Default::default()
    }))
}

fn describes(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Audio(AudioCapability::Generic(generic)) if generic.is(IDENTIFIER))
}
