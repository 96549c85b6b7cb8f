//! The sound of a group: all other sources as one, and who of them speaks.

use std::time::{Duration, Instant};

use rtp_media::{Arrival, Packet, Sender};
use voice::Frame;

use super::roster::{Roster, Source};
use crate::codecs::{self, FrameClock};
use crate::media::sound::{self, Ear};
use crate::media::{Effects, Fault};
use crate::orders::LegPlan;

/// The most sound of one source that waits, unless `nt/jit` says less. Then the oldest goes.
const DEPTH: Duration = Duration::from_millis(200);
/// A mean magnitude below this, about -40 dBm0, is no speech.
const QUIET: u32 = 150;
/// Each frame has this part in a level, which so follows within some 80 ms.
const SMOOTHING: u32 = 4;
/// A rival must be half as loud again as the speaker for this long.
const CONTEST: Duration = Duration::from_millis(400);

pub(super) struct Mixer {
    sender: Sender,
    clock: FrameClock,
    /// It keeps the floor through silence, until another takes it.
    pub(super) speaker: Option<u32>,
    /// Since when some other source has been the louder.
    contested: Option<Instant>,
}

pub(super) fn hear(
    source: &mut Source,
    packet: &Packet,
    plan: &LegPlan,
    now: Instant,
    effects: &mut Effects,
) {
    let depth = plan.jitter_limit.map_or(DEPTH, |limit| limit.min(DEPTH));
    let ear = source.ear.get_or_insert_with(|| Ear::new(Some(depth)));
    let arrival = ear.buffer.push(packet, now);
    let amount = (arrival != Arrival::Held).into();
    let what = format_args!("a source's jitter buffer dropped a packet: {arrival:?}");
    (effects.faults).count(Fault::Unplayable, amount, &plan.owner, now, what);
}

impl Mixer {
    pub(super) fn new(random: &mut fastrand::Rng) -> Self {
        Self {
            sender: Sender::new(random.u32(..), random.u16(..), random.u32(..)),
            clock: FrameClock::default(),
            speaker: None,
            contested: None,
        }
    }

    /// This tick's mix, as a packet in the group's first law.
    pub(super) fn mix(
        &mut self,
        roster: &mut Roster,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> Option<Vec<u8>> {
        let sources = (roster.members.values_mut()).filter_map(|it| it.source.as_mut());
        let frames = sources.filter_map(|source| {
            let frame = source.ear.as_mut()?.frame(plan, now, effects);
            source.level = (source.level * (SMOOTHING - 1) + voice::level(&frame)) / SMOOTHING;
            Some(frame)
        });
        let frame: Frame = sound::mixed(frames).unwrap_or([0; _]);
        self.elect(roster, now);

        let mut formats = plan.incoming.iter();
        let (law, number) = formats.find_map(|it| codecs::law(it).zip(it.payload_type()))?;
        let (marker, mut datagram) = (self.clock.resume(now), Vec::new());
        let ticks = self.clock.next(voice::SAMPLE_RATE);
        let payload = frame.map(|sample| law.encode(sample));
        (self.sender).write(number, marker, ticks, &payload, &mut datagram);
        Some(datagram)
    }

    fn elect(&mut self, roster: &Roster, now: Instant) {
        let level = |ssrc| Some(roster.members.get(&ssrc)?.source.as_ref()?.level);
        let to_beat = (self.speaker.and_then(level).unwrap_or(0) * 3 / 2).max(QUIET);
        let senders = roster.senders().map(|(ssrc, _)| ssrc);
        let loudest = senders.max_by_key(|ssrc| level(*ssrc));
        let Some(rival) = loudest.filter(|ssrc| level(*ssrc) > Some(to_beat)) else {
            self.contested = None;
            return;
        };
        if now - *self.contested.get_or_insert(now) >= CONTEST {
            (self.speaker, self.contested) = (Some(rival), None);
        }
    }
}
