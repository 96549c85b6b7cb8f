//! Putting packets back in order.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::Packet;
use crate::sequence::{MAX_DROPOUT, MAX_MISORDER, Run};

/// Buffers that have grown beyond this are freed rather than reused. Ethernet's payloads fit.
const REUSED_OCTETS: usize = 2048;

/// What became of a pushed packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// It is held until its turn.
    Held,
    /// It is dropped: the same packet is held already.
    Duplicate,
    /// It is dropped: it or a later packet has been released.
    Late,
    /// It is dropped: the buffer is full. The reader sees it as missing.
    Overflow,
}

/// How a released packet follows the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Continuity {
    /// It is the first of the stream, of a new SSRC or after a jump in numbering.
    Start,
    /// It follows directly.
    InOrder,
    /// This many packets before it are missing.
    Missing(u32),
}

/// A packet whose turn has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Released<'a> {
    /// The packet as it was pushed.
    pub packet: Packet<'a>,
    /// How it follows the one released before it.
    pub continuity: Continuity,
}

/// A packet's place in the order of release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    run: u64,
    number: i64,
}

#[derive(Debug)]
struct Slot {
    place: Place,
    /// The earliest arrival of this packet and those after it, so the front is always due first.
    held_since: Instant,
    header: Packet<'static>,
    payload: Vec<u8>,
}

/// Holds packets for a fixed time and releases them in sequence order.
///
/// A packet is released once its own hold, or that of any later packet, has run out.
/// A new SSRC, or a number 3000 ahead or over 100 behind what is held, starts a new run, which queues behind
/// what is held.
#[derive(Debug)]
pub struct JitterBuffer {
    hold: Duration,
    gap_hold: Duration,
    in_order_hold: Duration,
    slots: VecDeque<Slot>,
    octets: usize,
    /// The newest run; `Place::run` calls it `run_count`.
    current: Option<Run>,
    /// The run before, which takes its stragglers until the newest begins to be released.
    previous: Option<Run>,
    run_count: u64,
    released: Option<Place>,
    released_payload: Vec<u8>,
    spare_payloads: Vec<Vec<u8>>,
}

impl JitterBuffer {
    /// The most packets held; one more is an [`Arrival::Overflow`].
    pub const MAX_PACKETS: usize = 512;
    /// The most payload octets held; a packet that does not fit is an [`Arrival::Overflow`].
    pub const MAX_OCTETS: usize = 256 * 1024;

    /// A buffer that waits `hold` for packets that were overtaken.
    pub fn new(hold: Duration) -> Self {
        Self {
            hold,
            gap_hold: hold,
            in_order_hold: hold,
            slots: VecDeque::new(),
            octets: 0,
            current: None,
            previous: None,
            run_count: 0,
            released: None,
            released_payload: Vec::new(),
            spare_payloads: Vec::new(),
        }
    }

    /// Holds a packet this long instead while the one before it is missing. Video needs that: its
    /// packets are far apart, so the one that was overtaken comes long after.
    #[must_use]
    pub fn with_gap_hold(self, gap_hold: Duration) -> Self {
        Self { gap_hold, ..self }
    }

    /// Lets a packet go at once if the one before it has gone, for a reader that paces them itself.
    #[must_use]
    pub fn eager(self) -> Self {
        Self {
            in_order_hold: Duration::ZERO,
            ..self
        }
    }

    /// Takes a copy of a packet that arrives at `now`.
    pub fn push(&mut self, packet: &Packet<'_>, now: Instant) -> Arrival {
        if self.slots.len() == Self::MAX_PACKETS
            || self.octets + packet.payload.len() > Self::MAX_OCTETS
        {
            return Arrival::Overflow;
        }
        self.discard_stray(packet);
        let place = self.place(packet);
        if Some(place) <= self.released {
            return Arrival::Late;
        }
        let Err(index) = self.slots.binary_search_by_key(&place, |slot| slot.place) else {
            return Arrival::Duplicate;
        };
        let mut payload = self.spare_payloads.pop().unwrap_or_default();
        payload.reserve_exact(packet.payload.len());
        payload.extend_from_slice(packet.payload);
        self.octets += payload.len();
        let slot = Slot {
            place,
            held_since: self.slots.get(index).map_or(now, |next| next.held_since),
            header: Packet {
                payload: &[],
                ..*packet
            },
            payload,
        };
        self.slots.insert(index, slot);
        Arrival::Held
    }

    /// The next packet, if its turn has come. Call it until it gives `None`.
    pub fn pop(&mut self, now: Instant) -> Option<Released<'_>> {
        let is_due = |slot: &mut Slot| {
            let last = self.released.filter(|last| last.run == slot.place.run);
            let hold = match last.map(|last| slot.place.number - last.number) {
                None => self.hold,
                Some(1) => self.in_order_hold,
                Some(_) => self.gap_hold,
            };
            now.saturating_duration_since(slot.held_since) >= hold
        };
        let slot = self.slots.pop_front_if(is_due)?;
        self.octets -= slot.payload.len();
        if slot.place.run == self.run_count {
            self.previous = None;
        }
        let continuity = match self.released.replace(slot.place) {
            Some(last) if last.run == slot.place.run => match slot.place.number - last.number {
                1 => Continuity::InOrder,
                step => Continuity::Missing(u32::try_from(step - 1).unwrap_or(u32::MAX)),
            },
            _ => Continuity::Start,
        };
        let spent = std::mem::replace(&mut self.released_payload, slot.payload);
        self.recycle(spent);
        let packet = Packet {
            payload: &self.released_payload,
            ..slot.header
        };
        Some(Released { packet, continuity })
    }

    /// Finds the packet's run, or starts one. After a jump back it can fit both; the nearer wins.
    fn place(&mut self, packet: &Packet<'_>) -> Place {
        // Within a burst that is still held, any reordering can be mended.
        let misorder = MAX_MISORDER + self.slots.len() as i64;
        let nearest = (0..)
            .zip([&mut self.current, &mut self.previous])
            .filter_map(|(age, run)| {
                Some((age, run.as_ref()?.locate(packet, misorder)?, run.as_mut()?))
            })
            .min_by_key(|(_, number, run)| number.abs_diff(run.highest));
        if let Some((age, number, run)) = nearest {
            run.highest = run.highest.max(number);
            let run = self.run_count - age;
            return Place { run, number };
        }
        self.previous = self.current.replace(Run::starting_at(packet));
        self.run_count += 1;
        Place {
            run: self.run_count,
            number: packet.sequence.into(),
        }
    }

    /// A very late packet looks like a jump back. It shows itself when it stays alone in its run
    /// while `next` carries on the run before.
    fn discard_stray(&mut self, next: &Packet<'_>) {
        let Some(previous) = self.previous else {
            return;
        };
        let newest = self.slots.iter().rev();
        let mut newest = newest.take_while(|slot| slot.place.run == self.run_count);
        if let (Some(lone), None) = (newest.next(), newest.next())
            && previous.locate(&lone.header, MAX_DROPOUT).is_some()
            && previous.locate(next, 0).is_some()
            && let Some(stray) = self.slots.pop_back()
        {
            self.octets -= stray.payload.len();
            self.recycle(stray.payload);
            self.current = self.previous.take();
            self.run_count -= 1;
        }
    }

    fn recycle(&mut self, mut payload: Vec<u8>) {
        if (1..=REUSED_OCTETS).contains(&payload.capacity()) {
            payload.clear();
            self.spare_payloads.push(payload);
        }
    }
}
