//! H.263 baseline at QCIF, with no annex.

use h245::{DataType, H263Capability, VideoCapability};

use super::{Codec, Medium, Row, VIDEO_BIT_RATE};

/// In units of 1001/30000 s: 15 pictures a second.
const PICTURE_INTERVAL: u8 = 2;

pub(super) const ROW: Row = Row {
    codec: Codec::H263,
    name: "H263",
    medium: Medium::Video,
    capability: || qcif(PICTURE_INTERVAL, VIDEO_BIT_RATE),
    describes: |data_type| matches!(data_type, DataType::Video(VideoCapability::H263(_))),
    channel_for,
    frame_sizes: &[],
    configuration: None,
};

fn qcif(picture_interval: u8, max_bit_rate: u32) -> DataType {
    DataType::Video(VideoCapability::H263(H263Capability {
        qcif_mpi: Some(picture_interval),
        max_bit_rate,
        error_compensation: Some(false),
        ..Default::default()
    }))
}

fn channel_for(capability: &DataType) -> Option<DataType> {
    let DataType::Video(VideoCapability::H263(theirs)) = capability else {
        return None;
    };
    Some(qcif(
        theirs.qcif_mpi?.max(PICTURE_INTERVAL),
        theirs.max_bit_rate.min(VIDEO_BIT_RATE),
    ))
}
