//! A QCIF picture, and the test card.

const WIDTH: usize = 176;
const HEIGHT: usize = 144;
const LUMA: usize = WIDTH * HEIGHT;

/// Y, Cb and Cr of 75% colour bars (ITU-R BT.801).
const BARS: [[u8; 3]; 7] = [
    [180, 128, 128],
    [162, 44, 142],
    [131, 156, 44],
    [112, 72, 58],
    [84, 184, 198],
    [65, 100, 212],
    [35, 212, 114],
];

/// The three planes of 4:2:0, one after the other.
#[repr(transparent)]
pub struct Picture([u8; LUMA * 3 / 2]);

impl Picture {
    /// Colour bars. Their edges are those of macroblocks, which makes them cheap to code.
    pub fn test_card() -> Box<Self> {
        let mut picture = Box::new(Self([0; _]));
        let (luma, chroma) = picture.0.split_at_mut(LUMA);
        let (blue, red) = chroma.split_at_mut(LUMA / 4);
        let planes = [(luma, WIDTH), (blue, WIDTH / 2), (red, WIDTH / 2)];
        for (component, (plane, width)) in planes.into_iter().enumerate() {
            for (at, sample) in plane.iter_mut().enumerate() {
                let macroblock = at % width * (WIDTH / 16) / width;
                *sample = BARS[macroblock * BARS.len() / (WIDTH / 16)][component];
            }
        }
        picture
    }
}
