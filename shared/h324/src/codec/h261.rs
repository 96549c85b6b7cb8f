//! H.261 at QCIF.

use h245::{DataType, H261Capability, VideoCapability};

use super::{Codec, Medium, Row, VIDEO_BIT_RATE};

/// In units of 1001/30000 s: 15 pictures a second.
const PICTURE_INTERVAL: u8 = 2;

pub(super) const ROW: Row = Row {
    codec: Codec::H261,
    name: "H261",
    medium: Medium::Video,
    capability: || qcif(PICTURE_INTERVAL, u16::MAX),
    describes: |data_type| matches!(data_type, DataType::Video(VideoCapability::H261(_))),
    channel_for: |capability| match capability {
        DataType::Video(VideoCapability::H261(theirs)) => {
            Some(qcif(theirs.qcif_mpi?, theirs.max_bit_rate))
        }
        _ => None,
    },
    frame_sizes: &[],
    configuration: None,
};

/// Within both these limits and ours.
fn qcif(picture_interval: u8, max_bit_rate: u16) -> DataType {
    DataType::Video(VideoCapability::H261(H261Capability {
        qcif_mpi: Some(picture_interval.max(PICTURE_INTERVAL)),
        max_bit_rate: max_bit_rate.min(VIDEO_BIT_RATE as u16),
        ..Default::default()
    }))
}
