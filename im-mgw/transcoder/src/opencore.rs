//! AMR with opencore-amrnb, whose frames are in the storage format of RFC 4867.
#![expect(unsafe_code, reason = "the codec is a C library")]

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use rtp_media::amr::{Frame, FrameType};

/// The bit rate of each mode.
const MODES: [u32; 8] = [4750, 5150, 5900, 6700, 7400, 7950, 10_200, 12_200];
/// A header octet and the longest frame, with room to spare.
type Stored = [u8; 64];

unsafe extern "C" {
    safe fn Decoder_Interface_init() -> Option<NonNull<c_void>>;
    fn Decoder_Interface_exit(state: NonNull<c_void>);
    fn Decoder_Interface_Decode(
        state: NonNull<c_void>,
        frame: &Stored,
        sound: &mut voice::Frame,
        bad: c_int,
    );
    safe fn Encoder_Interface_init(dtx: c_int) -> Option<NonNull<c_void>>;
    fn Encoder_Interface_exit(state: NonNull<c_void>);
    // The header calls `sound` constant, but the library filters it in place.
    fn Encoder_Interface_Encode(
        state: NonNull<c_void>,
        mode: c_int,
        sound: &mut voice::Frame,
        frame: &mut Stored,
        force_speech: c_int,
    ) -> c_int;
}

/// Turns frames into sound.
pub struct Decoder(NonNull<c_void>);

impl Decoder {
    /// A decoder, if there is memory for it.
    pub fn new() -> Option<Self> {
        Decoder_Interface_init().map(Self)
    }

    /// No-data is concealed within speech, and is comfort noise after SID.
    pub fn decode(&mut self, frame: &Frame) -> voice::Frame {
        let mut stored: Stored = [0; _];
        stored[0] = frame.frame_type().number() << 3 | 0x04;
        stored[1..=frame.speech().len()].copy_from_slice(frame.speech());
        let mut sound = [0; _];
        // SAFETY: the state is live, and the buffers hold a whole frame of a valid type.
        unsafe { Decoder_Interface_Decode(self.0, &stored, &mut sound, 0) };
        sound
    }
}

impl Drop for Decoder {
    fn drop(&mut self) {
        // SAFETY: the state is live, and this is its last use.
        unsafe { Decoder_Interface_exit(self.0) }
    }
}

/// Turns sound into speech frames of one mode.
pub struct Encoder {
    state: NonNull<c_void>,
    mode: u8,
}

impl Encoder {
    /// An encoder of the highest mode within `bit_rate`, or else of the lowest.
    pub fn new(bit_rate: u32) -> Option<Self> {
        let mode = MODES
            .iter()
            .rposition(|rate| *rate <= bit_rate)
            .unwrap_or(0) as u8;
        Encoder_Interface_init(0).map(|state| Self { state, mode })
    }

    /// Codes 20 ms.
    pub fn encode(&mut self, mut sound: voice::Frame) -> Option<Frame> {
        let mut stored: Stored = [0; _];
        // SAFETY: the state is live, the mode is valid, and the buffers hold a whole frame.
        let size = unsafe {
            Encoder_Interface_Encode(self.state, self.mode.into(), &mut sound, &mut stored, 0)
        };
        let speech = stored.get(1..usize::try_from(size).ok()?)?;
        Frame::new(FrameType::new(self.mode).ok()?, speech).ok()
    }
}

impl Drop for Encoder {
    fn drop(&mut self) {
        // SAFETY: the state is live, and this is its last use.
        unsafe { Encoder_Interface_exit(self.state) }
    }
}
