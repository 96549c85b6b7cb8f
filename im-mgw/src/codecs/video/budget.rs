//! Which pictures go to the circuit, so that none waits 400 ms for its first octet to leave.

/// A picture goes if what is queued before it leaves within so many ticks of 20 ms.
const TICKS: usize = 19;
/// The octets of video in a tick beside AMR at 12.2 kbit/s. More is never counted on, since speech
/// may resume at any moment.
const OCTETS_IN_TICK: usize = 115;
/// How long an intra picture is waited for: 3 s, in which the sender is asked three times.
const PATIENCE: u16 = 150;
/// See [`Budget::with_opening`]. The recorded phone needs 12 pictures and under 9 KiB.
const OPENING_PICTURES: u8 = 16;
const OPENING_QUEUE: usize = 10 * 1024;

/// What some bitstream needs of a decoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coding {
    Intra,
    /// The picture before it.
    Inter,
}

impl Coding {
    pub(crate) fn intra_if(is_intra: bool) -> Self {
        if is_intra { Self::Intra } else { Self::Inter }
    }
}

/// What the phone's decoder has to predict from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reference {
    Whole,
    /// A picture was dropped this many ticks ago, and no intra picture has gone since.
    Missing(u16),
    /// The sender does not answer, and a smeared picture is better than a frozen one.
    GivenUp,
}

/// The gate before one video channel's queue.
pub(crate) struct Budget {
    reference: Reference,
    /// What left in each of the latest ticks that did not empty the queue. Wideband speech, small
    /// SDUs and the phone's flow control all lower it.
    drained: [usize; TICKS],
    /// The queue as the bearer last found it, until it is seen again.
    offered: Option<usize>,
    /// How many more pictures the opening may have.
    opening: u8,
}

impl Budget {
    pub(crate) fn new() -> Self {
        Self {
            reference: Reference::Whole,
            drained: [OCTETS_IN_TICK; TICKS],
            offered: None,
            opening: 0,
        }
    }

    /// Lets an unbroken run of intra pictures at the very start queue for longer. An MPEG-4 phone
    /// opens so, at 100 kbit/s by its own clock.
    pub(crate) fn with_opening() -> Self {
        Self {
            opening: OPENING_PICTURES,
            ..Self::new()
        }
    }

    /// Called before anything is added to the queue.
    pub(crate) fn observe(&mut self, queued: usize) {
        if let Some(offered) = self.offered.take().filter(|_| queued > 0) {
            self.drained.rotate_right(1);
            self.drained[0] = offered.saturating_sub(queued);
        }
    }

    /// Called once a tick, after all has been added.
    pub(crate) fn handle_tick(&mut self, queued: usize) {
        self.observe(queued);
        self.offered = Some(queued).filter(|it| *it > 0);
        self.reference = match self.reference {
            Reference::Missing(PATIENCE..) => Reference::GivenUp,
            Reference::Missing(ticks) => Reference::Missing(ticks + 1),
            other => other,
        };
    }

    /// Whether a picture that finds so many octets queued goes. If not, it counts as dropped.
    pub(crate) fn admits(&mut self, coding: Coding, queued: usize) -> bool {
        let is_opening = self.opening > 0 && coding == Coding::Intra;
        self.opening = if is_opening { self.opening - 1 } else { 0 };
        let fits = match coding {
            Coding::Intra if is_opening => queued <= OPENING_QUEUE,
            Coding::Intra => self.has_room(queued),
            Coding::Inter => self.admits_any(queued),
        };
        if !fits {
            self.handle_drop();
        } else if coding == Coding::Intra {
            self.reference = Reference::Whole;
        }
        fits
    }

    /// Whether a picture would go however it is coded.
    pub(super) fn admits_any(&self, queued: usize) -> bool {
        self.has_room(queued) && !matches!(self.reference, Reference::Missing(_))
    }

    /// A picture, or the rest of one, has not gone.
    pub(crate) fn handle_drop(&mut self) {
        self.opening = 0;
        if self.reference == Reference::Whole {
            self.reference = Reference::Missing(0);
        }
    }

    fn has_room(&self, queued: usize) -> bool {
        queued <= (TICKS * OCTETS_IN_TICK).min(self.drained.iter().sum())
    }
}
