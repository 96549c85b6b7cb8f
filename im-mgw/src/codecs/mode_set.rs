//! The AMR modes that a receiver takes (RFC 4867 clause 8.1).

use rtp_media::amr::{self, FrameType};
use sdp::Format;

/// One bit for each of the eight modes. Never empty.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ModeSet(u8);

impl ModeSet {
    /// `None` unless the format is AMR and names at least one mode.
    pub(crate) fn of(format: &Format) -> Option<Self> {
        let listed = format.parameter("mode-set").filter(|_| format.is("AMR"))?;
        let modes = listed.split(',').filter_map(|it| it.trim().parse().ok());
        let bits = modes.fold(0, |bits, mode| bits | 1_u8.checked_shl(mode).unwrap_or(0));
        (bits != 0).then_some(Self(bits))
    }

    /// Whether an IF2 SDU holds speech in a mode outside the set.
    pub(crate) fn excludes(self, sdu: &[u8]) -> bool {
        let mut kinds = amr::read_if2(sdu).flatten().map(|it| it.frame_type());
        kinds.any(|kind| kind.is_speech() && self.0 >> kind.number() & 1 == 0)
    }

    /// That of the highest mode, in bit/s.
    pub(crate) fn bit_rate(self) -> u32 {
        FrameType::new(self.0.ilog2() as u8).map_or(0, |mode| 50 * mode.bits() as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_valid_mode_sets_the_rate() {
        for (parameters, rate) in [
            ("mode-set=0,2,4", Some(7_400)),
            ("mode-set=7, 0", Some(12_200)),
            ("mode-set=0,8,x,99", Some(4_750)),
            ("mode-set=8", None),
            ("octet-align=1", None),
        ] {
            let format = Format::new(97, "AMR", 8_000).with_parameters(parameters);
            assert_eq!(ModeSet::of(&format).map(ModeSet::bit_rate), rate);
        }
    }
}
