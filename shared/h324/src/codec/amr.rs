//! AMR narrowband, a generic audio capability.

use super::{Codec, Medium, Row, generic};

const IDENTIFIER: &[u32] = &[0, 0, 8, 245, 1, 1, 1];
/// The highest mode, in units of 100 bit/s.
const BIT_RATE: u32 = 122;

pub(super) const ROW: Row = Row {
    codec: Codec::Amr,
    name: "AMR",
    medium: Medium::Audio,
    capability: || generic::one_frame(IDENTIFIER, BIT_RATE),
    describes: |data_type| generic::of(data_type, IDENTIFIER).is_some(),
    channel_for: |_| Some(generic::one_frame(IDENTIFIER, BIT_RATE)),
    // Speech at 12.2 kbit/s, and a silence descriptor.
    frame_sizes: &[31, 6],
    configuration: None,
};
