//! The video of a group: one source at a time, changed only where an intra picture begins.

use std::time::Instant;

use h324::Codec;
use rtp_media::{Packet, Splicer};

use super::roster::{Identity, Member, Roster};
use crate::codecs::VIDEO_CLOCK_RATE;

pub(super) struct Switch {
    splicer: Splicer,
    pub(super) shown: Option<u32>,
    /// It is shown from its next intra picture on.
    wanted: Option<u32>,
    /// The party has asked for an intra picture.
    pub(super) is_intra_wanted: bool,
}

impl Switch {
    pub(super) fn new(splicer: Splicer) -> Self {
        Self {
            splicer,
            shown: None,
            wanted: None,
            is_intra_wanted: false,
        }
    }

    /// The packets that the party gets for this one.
    pub(super) fn pass(
        &mut self,
        member: &mut Member,
        packet: &Packet,
        codec: Codec,
        now: Instant,
    ) -> Vec<Vec<u8>> {
        let (source, mut packets) = (Some(packet.ssrc), Vec::new());
        let entry = member.entry.inspect(codec, packet.payload);
        let mut send = |packet: &Packet| {
            if let Some(leaving) = self.splicer.splice(packet, VIDEO_CLOCK_RATE, now) {
                let mut datagram = Vec::new();
                leaving.write(&mut datagram);
                packets.push(datagram);
            }
        };
        // With nothing on the screen, any picture is better than none.
        let is_awaited = self.shown != source && (self.wanted == source || self.shown.is_none());
        if let Some(configuration) = entry.filter(|_| is_awaited) {
            for (payload, before) in configuration.iter().zip((1..=configuration.len()).rev()) {
                send(&Packet {
                    marker: false,
                    sequence: packet.sequence.wrapping_sub(before as u16),
                    payload,
                    ..*packet
                });
            }
            (self.shown, self.is_intra_wanted) = (source, false);
        }
        if self.shown == source {
            send(packet);
        }
        packets
    }

    /// Follows the speaker, and gives the source that should be asked for an intra picture.
    pub(super) fn follow(&mut self, speaker: Option<&Identity>, roster: &Roster) -> Option<u32> {
        self.shown.take_if(|ssrc| !roster.is_sending(*ssrc));
        let any = || {
            let senders = || roster.senders().map(|(ssrc, _)| ssrc);
            let kept = self.wanted.filter(|ssrc| roster.is_sending(*ssrc));
            kept.or_else(|| senders().next())
        };
        let speaking = speaker.and_then(|party| roster.sender_of(party));
        self.wanted = speaking.or(self.shown).or_else(any);
        (self.wanted).filter(|_| self.wanted != self.shown || self.is_intra_wanted)
    }
}
