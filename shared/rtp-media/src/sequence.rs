//! Sequence numbers, extended across wrap (RFC 3550 appendix A.1).

use crate::Packet;

/// A packet this far ahead of the highest starts a new run.
pub(crate) const MAX_DROPOUT: i64 = 3000;
/// A packet further behind the highest than this starts a new run.
pub(crate) const MAX_MISORDER: i64 = 100;

/// Packets of one source that are numbered without a jump.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub ssrc: u32,
    /// The highest extended sequence number so far.
    pub highest: i64,
}

impl Run {
    pub fn starting_at(packet: &Packet<'_>) -> Self {
        Self {
            ssrc: packet.ssrc,
            highest: packet.sequence.into(),
        }
    }

    /// The packet's extended number, if it is of this run and at most `misorder` behind.
    pub fn locate(&self, packet: &Packet<'_>, misorder: i64) -> Option<i64> {
        let ahead = i64::from(packet.sequence.wrapping_sub(self.highest as u16) as i16);
        let belongs = packet.ssrc == self.ssrc && (-misorder..MAX_DROPOUT).contains(&ahead);
        belongs.then_some(self.highest + ahead)
    }
}
