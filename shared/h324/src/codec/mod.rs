//! The codecs, as H.245 describes them. Each has a file here and a row in the table.

mod amr;
mod amr_wb;
mod g7231;
mod generic;
mod h261;
mod h263;
mod h264;
mod mpeg4;

use h245::{DataType, GenericParameter, Octets, ParameterValue, VideoCapability};

/// The most video that we ask for or offer, in units of 100 bit/s. Recorded phones say 350 to 600.
const VIDEO_BIT_RATE: u32 = 560;

/// What a logical channel carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Codec {
    /// AMR narrowband, one IF2 frame in each SDU.
    Amr,
    /// H.263 baseline at QCIF.
    H263,
    /// MPEG-4 Visual, Simple profile.
    Mpeg4,
    /// AMR wideband, one IF2 frame in each SDU.
    AmrWb,
    /// G.723.1, one frame in each SDU.
    G7231,
    /// H.261 at QCIF.
    H261,
    /// H.264 baseline, with Annex B start codes.
    H264,
}

/// Each direction has at most one channel of ours for each of these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Medium {
    /// Speech.
    Audio,
    /// Pictures.
    Video,
}

impl Medium {
    pub(crate) const ALL: [Self; 2] = [Self::Audio, Self::Video];

    /// In octets, of an outgoing channel: 2.5 s of speech, and 4 s of the whole bearer.
    pub(crate) fn queue_capacity(self) -> usize {
        match self {
            Self::Audio => 4 * 1024,
            Self::Video => 32 * 1024,
        }
    }
}

pub(crate) struct Row {
    codec: Codec,
    name: &'static str,
    medium: Medium,
    /// What we can receive.
    pub(crate) capability: fn() -> DataType,
    /// Whether a capability or a channel is of this codec.
    describes: fn(&DataType) -> bool,
    /// What we send to a peer with this capability, if it is one that we can serve.
    pub(crate) channel_for: fn(&DataType) -> Option<DataType>,
    /// The usual sizes of an audio SDU. Each gets a multiplex entry that it shares with video.
    pub(crate) frame_sizes: &'static [u16],
    /// The generic parameter that holds a channel's decoder configuration.
    configuration: Option<u8>,
}

/// In the order of [`Codec`].
static TABLE: [Row; 7] = [
    amr::ROW,
    h263::ROW,
    mpeg4::ROW,
    amr_wb::ROW,
    g7231::ROW,
    h261::ROW,
    h264::ROW,
];

impl Codec {
    /// Its encoding name in RTP and SDP.
    pub fn name(self) -> &'static str {
        self.row().name
    }

    /// The codec with this encoding name, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        TABLE
            .iter()
            .find(|row| row.name.eq_ignore_ascii_case(name))
            .map(|row| row.codec)
    }

    /// Audio or video.
    pub fn medium(self) -> Medium {
        self.row().medium
    }

    pub(crate) fn of(data_type: &DataType) -> Option<Self> {
        TABLE
            .iter()
            .find(|row| (row.describes)(data_type))
            .map(|row| row.codec)
    }

    /// The decoder configuration in a channel of this codec.
    pub(crate) fn configuration(self, channel: &DataType) -> Option<&[u8]> {
        let DataType::Video(VideoCapability::Generic(generic)) = channel else {
            return None;
        };
        match generic.parameter(self.row().configuration?)? {
            ParameterValue::OctetString(Octets(octets)) => Some(octets),
            _ => None,
        }
    }

    /// Adds one, if this codec has any.
    pub(crate) fn configure(self, channel: &mut DataType, octets: &[u8]) {
        if let (DataType::Video(VideoCapability::Generic(generic)), Some(number)) =
            (channel, self.row().configuration)
        {
            let value = ParameterValue::OctetString(Octets(octets.to_vec()));
            let parameters = generic.non_collapsing.get_or_insert_default();
            parameters.push(GenericParameter::standard(number, value));
        }
    }

    pub(crate) fn row(self) -> &'static Row {
        &TABLE[self as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_is_found_by_its_codec_its_name_and_its_capability() {
        for row in &TABLE {
            assert_eq!(row.codec.name(), row.name);
            assert_eq!(Codec::from_name(&row.name.to_lowercase()), Some(row.codec));
            assert_eq!(Codec::of(&(row.capability)()), Some(row.codec));
        }
        assert_eq!(Codec::from_name("EVS"), None);
    }
}
