//! G.723.1, one frame in each SDU.

use h245::{AudioCapability, DataType, G7231Capability};

use super::{Codec, Medium, Row};

pub(super) const ROW: Row = Row {
    codec: Codec::G7231,
    name: "G723",
    medium: Medium::Audio,
    capability: || one_frame(true),
    describes: |data_type| matches!(data_type, DataType::Audio(AudioCapability::G7231(_))),
    channel_for: |capability| match capability {
        DataType::Audio(AudioCapability::G7231(theirs)) => {
            Some(one_frame(theirs.silence_suppression))
        }
        _ => None,
    },
    // 6.3 and 5.3 kbit/s, and a silence descriptor.
    frame_sizes: &[24, 20, 4],
    configuration: None,
};

fn one_frame(silence_suppression: bool) -> DataType {
    DataType::Audio(AudioCapability::G7231(G7231Capability {
        max_al_sdu_audio_frames: 1,
        silence_suppression,
    }))
}
