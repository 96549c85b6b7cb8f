//! What each payload type of a stream stands for.
//!
//! Every packet needs this much of its [`Format`], whose parts lie scattered over the heap.

use sdp::Format;
use smallvec::SmallVec;

use crate::codecs;
use crate::orders::is_clearmode;

#[derive(Clone, Copy)]
pub(super) struct Numbered {
    pub(super) payload_type: u8,
    pub(super) clock_rate: Option<u32>,
    /// Key presses or comfort noise.
    pub(super) is_companion: bool,
    pub(super) is_clearmode: bool,
}

pub(super) struct Numbering(SmallVec<[Numbered; 2]>);

impl Numbering {
    pub(super) fn of(formats: &[Format]) -> Self {
        let numbered = |format: &Format| {
            Some(Numbered {
                payload_type: format.payload_type()?,
                clock_rate: format.clock_rate(),
                is_companion: codecs::is_companion(format),
                is_clearmode: is_clearmode(format),
            })
        };
        Self(formats.iter().filter_map(numbered).collect())
    }

    pub(super) fn get(&self, payload_type: u8) -> Option<Numbered> {
        (self.0.iter().copied()).find(|it| it.payload_type == payload_type)
    }

    pub(super) fn clearmode(&self) -> Option<u8> {
        Some(self.0.iter().find(|it| it.is_clearmode)?.payload_type)
    }
}
