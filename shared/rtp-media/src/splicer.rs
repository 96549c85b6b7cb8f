//! One stream made of the packets of several sources, one after another.

use std::time::Instant;

use crate::Packet;
use crate::sequence::{MAX_MISORDER, Run};
use crate::timestamp::ticks_between;

/// Renumbers packets, so that a receiver sees one source whose numbers and timestamps run on.
///
/// Within one source, losses, reordering and timing stay as they were.
#[derive(Clone, Debug)]
pub struct Splicer {
    ssrc: u32,
    piece: Option<Piece>,
    /// Of the highest packet so far, as it left.
    sequence: u16,
    timestamp: u32,
}

/// What is taken of one source.
#[derive(Clone, Debug)]
struct Piece {
    run: Run,
    first: i64,
    sequence_shift: u16,
    timestamp_shift: u32,
    /// When its highest packet came.
    latest: Instant,
}

impl Splicer {
    /// A stream. RFC 3550 clause 5.1 asks for all three values to be random.
    pub fn new(ssrc: u32, sequence: u16, timestamp: u32) -> Self {
        Self {
            ssrc,
            piece: None,
            sequence,
            timestamp,
        }
    }

    /// The packet as it leaves. `None` if it is from before its source took over.
    pub fn splice<'a>(
        &mut self,
        packet: &Packet<'a>,
        clock_rate: u32,
        now: Instant,
    ) -> Option<Packet<'a>> {
        let located = (self.piece.as_ref()).and_then(|it| it.run.locate(packet, MAX_MISORDER));
        if located.is_none() {
            let pause = |old: &Piece| (ticks_between(old.latest, now, clock_rate) as u32).max(1);
            let timestamp = (self.timestamp).wrapping_add(self.piece.as_ref().map_or(0, pause));
            self.piece = Some(Piece {
                run: Run::starting_at(packet),
                first: packet.sequence.into(),
                sequence_shift: self.sequence.wrapping_add(1).wrapping_sub(packet.sequence),
                timestamp_shift: timestamp.wrapping_sub(packet.timestamp),
                latest: now,
            });
        }
        let piece = self.piece.as_mut()?;
        let number = located.unwrap_or(piece.first);
        let leaving = Packet {
            ssrc: self.ssrc,
            sequence: packet.sequence.wrapping_add(piece.sequence_shift),
            timestamp: packet.timestamp.wrapping_add(piece.timestamp_shift),
            ..*packet
        };
        if number >= piece.run.highest {
            (piece.run.highest, piece.latest) = (number, now);
            (self.sequence, self.timestamp) = (leaving.sequence, leaving.timestamp);
        }
        (number >= piece.first).then_some(leaving)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn numbers_run_on_across_sources_and_keep_their_gaps() {
        let (mut splicer, start) = (Splicer::new(7, 65_534, 100), Instant::now());
        let mut splice = |ssrc, sequence, timestamp, milliseconds| {
            let packet = Packet {
                payload_type: 8,
                marker: false,
                sequence,
                timestamp,
                ssrc,
                payload: &[],
            };
            let now = start + Duration::from_millis(milliseconds);
            let leaving = splicer.splice(&packet, 8_000, now)?;
            Some((leaving.ssrc, leaving.sequence, leaving.timestamp))
        };
        assert_eq!(splice(1, 10, 5_000, 0), Some((7, 65_535, 100)));
        assert_eq!(splice(1, 12, 5_320, 40), Some((7, 1, 420)));
        assert_eq!(splice(1, 11, 5_160, 45), Some((7, 0, 260)));
        assert_eq!(splice(2, 900, 0, 60), Some((7, 2, 580)));
        assert_eq!(splice(2, 899, 0, 61), None);
        assert_eq!(splice(2, 901, 160, 80), Some((7, 3, 740)));
    }
}
