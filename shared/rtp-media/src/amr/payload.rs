//! The RTP payload (RFC 4867 clause 4), of one channel and without CRCs or interleaving.

use super::bits::{BitWriter, octet_at};
use super::{Error, Frame, FrameType};

/// The most frames read from one packet: a second of sound.
pub const MAX_FRAMES_PER_PACKET: usize = 50;

const MODE_REQUEST_BITS: usize = 4;
const NO_MODE_REQUEST: u8 = 15;
const ENTRY_BITS: usize = 6;
/// The F bit of a table-of-contents entry: another entry follows.
const FOLLOWED: u8 = 0x80;

/// How a payload's fields are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    /// Fields follow each other bit by bit (clause 4.3). SDP means this unless it says otherwise.
    BandwidthEfficient,
    /// Each field is padded to whole octets (clause 4.4): `octet-align=1`.
    OctetAligned,
}

impl Packing {
    /// The bits that a field takes up.
    fn width(self, bits: usize) -> usize {
        match self {
            Self::BandwidthEfficient => bits,
            Self::OctetAligned => bits.next_multiple_of(8),
        }
    }

    /// The bit at which a table-of-contents entry begins.
    fn entry_position(self, index: usize) -> usize {
        self.width(MODE_REQUEST_BITS) + index * self.width(ENTRY_BITS)
    }
}

/// A payload whose frame types and length have been checked.
#[derive(Clone, Copy, Debug)]
pub struct Payload<'a> {
    octets: &'a [u8],
    packing: Packing,
    frame_count: usize,
}

impl<'a> Payload<'a> {
    /// Checks a payload. A wrong type or length refuses all of it (clauses 4.3.2 and 4.5.1).
    pub fn parse(octets: &'a [u8], packing: Packing) -> Result<Self, Error> {
        let mut speech_bits = 0;
        for frame_count in 1..=MAX_FRAMES_PER_PACKET {
            let entry = octet_at(octets, packing.entry_position(frame_count - 1));
            speech_bits += packing.width(FrameType::of_entry(entry)?.bits());
            if entry & FOLLOWED == 0 {
                let expected = (packing.entry_position(frame_count) + speech_bits).div_ceil(8);
                let found = octets.len();
                if found != expected {
                    return Err(Error::Length { expected, found });
                }
                return Ok(Self {
                    octets,
                    packing,
                    frame_count,
                });
            }
        }
        Err(Error::TooManyFrames)
    }

    /// The speech mode that the sender asks to receive (CMR). Other values mean no request.
    pub fn mode_request(&self) -> Option<FrameType> {
        let request = FrameType::new(octet_at(self.octets, 0) >> 4).ok();
        request.filter(|mode| mode.is_speech())
    }

    /// Its frames, 20 ms apart from the packet's timestamp on.
    pub fn frames(&self) -> impl Iterator<Item = Frame> + use<'a> {
        let Self {
            octets,
            packing,
            frame_count,
        } = *self;
        (0..frame_count).scan(
            packing.entry_position(frame_count),
            move |position, index| {
                let entry = octet_at(octets, packing.entry_position(index));
                let frame_type = FrameType::of_entry(entry).ok()?;
                let frame = Frame::from_bits(frame_type, octets, *position);
                *position += packing.width(frame_type.bits());
                Some(frame.with_quality_of(entry))
            },
        )
    }
}

/// Replaces the contents of `payload` with these frames. No frames are written as one no-data frame.
pub fn write_payload(
    packing: Packing,
    mode_request: Option<FrameType>,
    frames: &[Frame],
    payload: &mut Vec<u8>,
) {
    let frames = if frames.is_empty() {
        &[Frame::NO_DATA]
    } else {
        frames
    };
    let request = mode_request.filter(|mode| mode.is_speech());
    let request = request.map_or(NO_MODE_REQUEST, FrameType::number);
    payload.clear();
    let mut writer = BitWriter::new(payload);
    writer.append(&[request << 4], packing.width(MODE_REQUEST_BITS));
    for (count, frame) in (1..).zip(frames) {
        let followed = if count < frames.len() { FOLLOWED } else { 0 };
        writer.append(&[followed | frame.entry()], packing.width(ENTRY_BITS));
    }
    for frame in frames {
        writer.append(frame.speech(), packing.width(frame.frame_type().bits()));
    }
}
