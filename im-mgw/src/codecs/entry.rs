//! Where a receiver can enter a stream of video, read from single RTP payloads.

use h324::Codec;
use rtp_media::h263::{Fragment, PictureHeader};

use super::MAX_CONFIGURATION;
use super::h264::{
    FIRST_FRAGMENT, FU_A, IDR_SLICE, PICTURE_PARAMETERS, SEQUENCE_PARAMETERS, STAP_A, type_of,
};
use super::mpeg4::{VOP, has_layer_header};
use super::video::prefixes;

/// The codecs whose intra pictures are found.
pub(crate) const CODECS: [Codec; 3] = [Codec::H263, Codec::Mpeg4, Codec::H264];

/// Follows one source. It keeps the latest decoder configuration, since many send theirs only once.
#[derive(Default)]
pub(crate) struct Entry {
    /// Each is a payload, or empty.
    configuration: [Vec<u8>; 2],
}

impl Entry {
    /// If the payload begins an intra picture, the payloads that a new receiver needs before it.
    pub(crate) fn inspect(&mut self, codec: Codec, payload: &[u8]) -> Option<Vec<&[u8]>> {
        let is_configured = match codec {
            Codec::H263 => begins_h263(payload).then_some(true),
            Codec::Mpeg4 => self.inspect_mpeg4(payload),
            Codec::H264 => self.inspect_h264(payload),
            _ => None,
        }?;
        let kept = self.configuration.iter().map(Vec::as_slice);
        Some(kept.filter(|it| !is_configured && !it.is_empty()).collect())
    }

    fn keep(&mut self, place: usize, payload: &[u8]) {
        if payload.len() <= MAX_CONFIGURATION {
            payload.clone_into(&mut self.configuration[place]);
        }
    }

    /// For an intra picture, whether it brings its configuration.
    fn inspect_mpeg4(&mut self, payload: &[u8]) -> Option<bool> {
        let vop = prefixes(payload, 0).find(|(_, rest)| rest.first() == Some(&VOP));
        let headers = &payload[..vop.map_or(payload.len(), |(at, _)| at)];
        let is_configured = has_layer_header(headers);
        if is_configured {
            self.keep(0, headers);
        }
        matches!(vop?.1, [_, ..0x40, ..]).then_some(is_configured)
    }

    fn inspect_h264(&mut self, payload: &[u8]) -> Option<bool> {
        let mut is_configured = false;
        // The first slice of a picture begins at macroblock 0, which is coded as a single 1.
        let mut opens_idr = |unit: &[u8]| {
            match type_of(unit) {
                SEQUENCE_PARAMETERS => {
                    is_configured = true;
                    self.keep(0, unit);
                }
                PICTURE_PARAMETERS => self.keep(1, unit),
                _ => {}
            }
            type_of(unit) == IDR_SLICE && matches!(unit, [_, 0x80..=0xFF, ..])
        };
        let is_intra = match (type_of(payload), payload) {
            (STAP_A, [_, units @ ..]) => aggregated(units).any(opens_idr),
            (FU_A, [_, unit @ ..]) => {
                type_of(unit) == IDR_SLICE && unit[0] & FIRST_FRAGMENT != 0 && opens_idr(unit)
            }
            _ => opens_idr(payload),
        };
        is_intra.then_some(is_configured)
    }
}

fn aggregated(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (size, tail) = rest.split_first_chunk()?;
        rest = tail;
        rest.split_off(..usize::from(u16::from_be_bytes(*size)))
    })
}

fn begins_h263(payload: &[u8]) -> bool {
    let mut bitstream = Vec::new();
    let fragment = Fragment::parse(payload).ok();
    if let Some(fragment) = fragment.filter(Fragment::is_at_start_code) {
        fragment.append_bitstream(&mut bitstream);
    }
    PictureHeader::parse(&bitstream).is_some_and(|header| header.intra)
}
