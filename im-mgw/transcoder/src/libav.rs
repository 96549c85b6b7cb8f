//! libavcodec and libswscale, through `libav.c`.
#![expect(unsafe_code, reason = "the codecs are C libraries")]

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use crate::picture::Picture;

/// The parser reads this far beyond its input.
const PADDING: usize = 64;
/// The most that is held of one picture. A longer one is discarded as damaged.
const MAX_HELD: usize = 2 * transcoding::MAX_BODY;

unsafe extern "C" {
    fn mn_decoder_new(codec: c_int) -> Option<NonNull<c_void>>;
    fn mn_decoder_free(it: NonNull<c_void>);
    fn mn_decoder_reset(it: NonNull<c_void>);
    fn mn_decoder_parse(
        it: NonNull<c_void>,
        octets: *const u8,
        size: c_int,
        complete: &mut bool,
    ) -> c_int;
    fn mn_decoder_decode(it: NonNull<c_void>) -> c_int;
    fn mn_decoder_draw(it: NonNull<c_void>, out: &mut Picture) -> bool;
    fn mn_encoder_new(codec: c_int) -> Option<NonNull<c_void>>;
    fn mn_encoder_free(it: NonNull<c_void>);
    fn mn_encoder_encode(
        it: NonNull<c_void>,
        picture: &Picture,
        milliseconds: i64,
        quantiser: f64,
        intra: &mut bool,
        size: &mut usize,
    ) -> *const u8;
}

/// A video codec.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    H263,
    Mpeg4,
    H264,
}

/// What came of decoding.
#[derive(Debug, Clone, Copy)]
pub struct Decoded(c_int);

impl Decoded {
    const PICTURE: c_int = 1;
    const INTRA: c_int = 2;
    const DAMAGED: c_int = 4;

    /// Whether there is a new picture to draw.
    pub fn has_picture(self) -> bool {
        self.0 & Self::PICTURE != 0
    }

    /// Whether only an intra picture can put things right.
    pub fn is_damaged(self) -> bool {
        self.0 & Self::DAMAGED != 0
    }
}

/// Turns a bitstream, cut anywhere, into pictures.
pub struct Decoder {
    raw: NonNull<c_void>,
    padded: Vec<u8>,
    held: usize,
    has_had_intra: bool,
}

impl Decoder {
    /// A decoder, if libavcodec has one.
    pub fn new(codec: Codec) -> Option<Self> {
        Some(Self {
            // SAFETY: each `Codec` is an index into the C side's table.
            raw: unsafe { mn_decoder_new(codec as c_int) }?,
            padded: Vec::new(),
            held: 0,
            has_had_intra: false,
        })
    }

    /// Decodes each picture that these octets, at most a message's worth, complete.
    pub fn push(&mut self, octets: &[u8], ends_picture: bool) -> Decoded {
        self.padded.clear();
        self.padded.extend(octets);
        self.padded.extend([0; PADDING]);
        let (mut at, mut outcome, mut stalled) = (0, 0, false);
        while at < octets.len() {
            let taken = self.parse(at, octets.len() - at, &mut outcome);
            // The parser takes nothing when a picture ends just before the input, but only once.
            if taken == 0 && stalled || self.held > MAX_HELD {
                self.reset();
                return Decoded(outcome | Decoded::DAMAGED);
            }
            stalled = taken == 0;
            at += taken;
        }
        if ends_picture {
            self.parse(octets.len(), 0, &mut outcome);
            self.reset();
        }
        Decoded(outcome)
    }

    /// Scales the last picture to QCIF. Returns whether it could.
    pub fn draw(&mut self, picture: &mut Picture) -> bool {
        // SAFETY: the decoder is live, and a `Picture` is the planar QCIF that it writes.
        unsafe { mn_decoder_draw(self.raw, picture) }
    }

    fn parse(&mut self, at: usize, size: usize, outcome: &mut c_int) -> usize {
        let input = &self.padded[at..at + size + PADDING];
        let mut complete = false;
        // SAFETY: the decoder is live, and `input` is `size` octets and the padding.
        let taken =
            unsafe { mn_decoder_parse(self.raw, input.as_ptr(), size as c_int, &mut complete) };
        let taken = usize::try_from(taken).unwrap_or(size);
        self.held += taken;
        if complete {
            self.held = 0;
            // SAFETY: neither the parser nor its input has changed since it found the picture.
            *outcome |= unsafe { mn_decoder_decode(self.raw) };
            self.has_had_intra |= *outcome & Decoded::INTRA != 0;
            if !self.has_had_intra {
                *outcome |= Decoded::DAMAGED;
            }
        }
        taken
    }

    fn reset(&mut self) {
        self.held = 0;
        // SAFETY: the decoder is live.
        unsafe { mn_decoder_reset(self.raw) }
    }
}

impl Drop for Decoder {
    fn drop(&mut self) {
        // SAFETY: the decoder is live, and this is its last use.
        unsafe { mn_decoder_free(self.raw) }
    }
}

/// Codes QCIF pictures without delay.
pub struct Encoder {
    raw: NonNull<c_void>,
    last_time: i64,
}

impl Encoder {
    /// An encoder, if libavcodec has one.
    pub fn new(codec: Codec) -> Option<Self> {
        // SAFETY: each `Codec` is an index into the C side's table.
        let raw = unsafe { mn_encoder_new(codec as c_int) }?;
        Some(Self { raw, last_time: -1 })
    }

    /// Replaces `coded` with the picture, and returns whether it is intra.
    pub fn encode(
        &mut self,
        picture: &Picture,
        milliseconds: i64,
        quantiser: f64,
        mut intra: bool,
        coded: &mut Vec<u8>,
    ) -> Option<bool> {
        // libavcodec refuses a time that it has had before.
        self.last_time = milliseconds.max(self.last_time + 1);
        let mut size = 0;
        coded.clear();
        // SAFETY: the encoder is live, and returns null or `size` octets that last until its next use.
        coded.extend(unsafe {
            let octets = mn_encoder_encode(
                self.raw,
                picture,
                self.last_time,
                quantiser,
                &mut intra,
                &mut size,
            );
            (!octets.is_null()).then(|| std::slice::from_raw_parts(octets, size))?
        });
        Some(intra)
    }
}

impl Drop for Encoder {
    fn drop(&mut self) {
        // SAFETY: the encoder is live, and this is its last use.
        unsafe { mn_encoder_free(self.raw) }
    }
}
