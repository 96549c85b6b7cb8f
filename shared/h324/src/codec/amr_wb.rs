//! AMR wideband (G.722.2), a generic audio capability.

use super::{Codec, Medium, Row, generic};

const IDENTIFIER: &[u32] = &[0, 0, 7, 7222, 1, 0];
/// The highest mode, in units of 100 bit/s.
const BIT_RATE: u32 = 239;

pub(super) const ROW: Row = Row {
    codec: Codec::AmrWb,
    name: "AMR-WB",
    medium: Medium::Audio,
    capability: || generic::one_frame(IDENTIFIER, BIT_RATE),
    describes: |data_type| generic::of(data_type, IDENTIFIER).is_some(),
    channel_for: |_| Some(generic::one_frame(IDENTIFIER, BIT_RATE)),
    // Speech at 12.65 and 23.85 kbit/s, and a silence descriptor.
    frame_sizes: &[33, 61, 6],
    configuration: None,
};
