//! What tells one party of a conference from the others: a tone, and pictures of one colour.

use std::f32::consts::TAU;

use rtp_media::h263::PictureHeader;
use voice::{Frame, SAMPLE_RATE};

/// Of a QCIF picture.
const MACROBLOCKS: usize = 99;
/// Ten pictures a second, in periods of the picture clock.
const REFERENCE_STEP: u8 = 3;
/// A mean magnitude below this is silence.
const SILENCE: u32 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Badge {
    /// In Hz. A multiple of 50, so that each frame holds whole periods.
    pub pitch: u16,
    /// Y, Cb and Cr, of which H.263 allows none to be 0 or 128.
    pub colour: [u8; 3],
}

#[derive(Default)]
struct Bits(Vec<bool>);

impl Bits {
    fn put(&mut self, value: u32, width: u32) {
        (self.0).extend((0..width).rev().map(|bit| value >> bit & 1 == 1));
    }

    fn into_octets(self) -> Vec<u8> {
        let octet = |bits: &[bool]| {
            (0..bits.len())
                .map(|at| u8::from(bits[at]) << (7 - at))
                .sum()
        };
        self.0.chunks(8).map(octet).collect()
    }
}

impl Badge {
    fn phase(self, sample: usize) -> f32 {
        TAU * f32::from(self.pitch) * sample as f32 / SAMPLE_RATE as f32
    }

    /// Any 20 ms of its tone.
    pub fn tone(self) -> Frame {
        std::array::from_fn(|at| (6_000.0 * self.phase(at).sin()) as i16)
    }

    /// Whether over half of the frame's energy is at its pitch.
    pub fn sounds_in(self, frame: &Frame) -> bool {
        if voice::level(frame) <= SILENCE {
            return false;
        }
        let samples = || frame.iter().map(|it| f32::from(*it)).enumerate();
        let part = |wave: fn(f32) -> f32| -> f32 {
            samples().map(|(at, it)| it * wave(self.phase(at))).sum()
        };
        let at_pitch = 2.0 * (part(f32::sin).powi(2) + part(f32::cos).powi(2)) / frame.len() as f32;
        let energy: f32 = samples().map(|(_, it)| it * it).sum();
        at_pitch > energy / 2.0
    }

    /// The picture with this number, in baseline H.263 (clauses 5.1, 5.3 and 5.4). An intra picture
    /// is all of its colour, and each other one lightens one more macroblock.
    pub fn picture(self, number: usize, is_intra: bool) -> Vec<u8> {
        self.coded((number as u8).wrapping_mul(REFERENCE_STEP), is_intra)
    }

    fn coded(self, reference: u8, is_intra: bool) -> Vec<u8> {
        let mut bits = Bits::default();
        // PSC; TR; PTYPE for QCIF without options; PQUANT; neither CPM nor PEI.
        bits.put(0b10_0000, 22);
        bits.put(reference.into(), 8);
        bits.put(0b1_0000_0100_0000 | u32::from(!is_intra) << 4, 13);
        bits.put(16, 5);
        bits.put(0, 2);
        let [luma, blue, red] = self.colour;
        for macroblock in 0..MACROBLOCKS {
            // COD, then MCBPC and CBPY for an intra macroblock that has only DC coefficients.
            let luma = if is_intra {
                bits.put(0b1_0011, 5);
                luma
            } else if macroblock == usize::from(reference / REFERENCE_STEP) {
                bits.put(0b00_0011_0011, 10);
                220
            } else {
                bits.put(1, 1);
                continue;
            };
            for level in [luma, luma, luma, luma, blue, red] {
                bits.put(level.into(), 8);
            }
        }
        bits.into_octets()
    }

    /// Whether this is one of its pictures, bit for bit.
    pub fn shows_in(self, picture: &[u8]) -> bool {
        PictureHeader::parse(picture)
            .is_some_and(|header| self.coded(header.temporal_reference, header.intra) == picture)
    }
}
