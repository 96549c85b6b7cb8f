//! The RTP payload of `H263-1998` and `H263-2000` (RFC 4629 clause 5).

use super::bitstream::take_piece;
use super::{PictureHeader, StartCode};

const HEADER_OCTETS: usize = 2;
/// The octets of a start code that the P bit stands for.
const ZEROS: [u8; 2] = [0, 0];
const P_BIT: u8 = 0x04;
const V_BIT: u8 = 0x02;

/// A payload that ends inside its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the H.263 payload ends inside its header; check that the sender uses RFC 4629")]
pub struct TruncatedPayload;

/// The stretch of bitstream that one RTP packet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragment<'a> {
    /// The P bit: two zero octets come before `data`.
    at_start_code: bool,
    data: &'a [u8],
}

impl<'a> Fragment<'a> {
    /// Reads a payload, skipping its VRC octet and extra picture header.
    pub fn parse(payload: &'a [u8]) -> Result<Self, TruncatedPayload> {
        let ([first, second], rest) = payload.split_first_chunk().ok_or(TruncatedPayload)?;
        let extra_header = usize::from((first & 1) << 5 | second >> 3);
        let skipped = usize::from(first & V_BIT != 0) + extra_header;
        Ok(Self {
            at_start_code: first & P_BIT != 0,
            data: rest.get(skipped..).ok_or(TruncatedPayload)?,
        })
    }

    /// Whether it begins at a start code, where a decoder can resume after a loss.
    pub fn is_at_start_code(&self) -> bool {
        self.at_start_code
    }

    /// The header of the picture that it begins, if it begins one.
    pub fn picture_header(&self) -> Option<PictureHeader> {
        let mut head = [0; 8];
        let octets = self.zeros().iter().chain(self.data);
        let length = head
            .iter_mut()
            .zip(octets)
            .map(|(to, from)| *to = *from)
            .count();
        PictureHeader::parse(&head[..length])
    }

    /// Appends its octets to `bitstream`.
    pub fn append_bitstream(&self, bitstream: &mut Vec<u8>) {
        bitstream.extend_from_slice(self.zeros());
        bitstream.extend_from_slice(self.data);
    }

    /// Replaces the contents of `payload` with its RTP payload.
    pub fn write_payload(&self, payload: &mut Vec<u8>) {
        payload.clear();
        payload.extend([if self.at_start_code { P_BIT } else { 0 }, 0]);
        payload.extend_from_slice(self.data);
    }

    fn zeros(&self) -> &'static [u8] {
        if self.at_start_code { &ZEROS } else { &[] }
    }
}

/// Cuts any run of bitstream as [`pieces`](super::pieces) does, for payloads of at most
/// `max_payload` octets (at least 3). The last packet of a picture takes the marker bit.
pub fn packetise(mut bitstream: &[u8], max_payload: usize) -> impl Iterator<Item = Fragment<'_>> {
    let room = max_payload.saturating_sub(HEADER_OCTETS).max(1);
    std::iter::from_fn(move || {
        let at_start_code = StartCode::at_start_of(bitstream).is_some();
        let omitted = if at_start_code { ZEROS.len() } else { 0 };
        let data = take_piece(&mut bitstream, room + omitted)?.get(omitted..)?;
        Some(Fragment {
            at_start_code,
            data,
        })
    })
}
