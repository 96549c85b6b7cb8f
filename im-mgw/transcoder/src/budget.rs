//! Which pictures fit the bit rate, and how finely they are coded. Times are in milliseconds.

/// At most 15 pictures a second.
const INTERVAL: f64 = 1000.0 / 15.0;
/// How early a picture may come without being dropped.
const JITTER: f64 = 30.0;
/// The most that may wait for a link of the stream's bit rate.
const MAX_BACKLOG: f64 = 400.0;
/// Pictures are dropped while more than this waits.
const BUSY: f64 = 200.0;
/// An intra picture needs nearly all the room.
const BUSY_FOR_INTRA: f64 = 50.0;
/// The backlog that the quantiser steers towards.
const AIM: f64 = 50.0;
const FINEST: f64 = 2.0;
const COARSEST: f64 = 31.0;

/// A leaky bucket, and the quantiser that keeps it nearly empty.
pub struct Budget {
    bit_rate: f64,
    now: f64,
    due: f64,
    last_sent: f64,
    /// When all that was sent will have left the link.
    drained: f64,
    quantiser: f64,
}

impl Budget {
    /// An empty bucket, at time zero.
    pub fn new(bit_rate: u32) -> Self {
        Self {
            bit_rate: f64::from(bit_rate.max(1)),
            now: 0.0,
            due: 0.0,
            last_sent: 0.0,
            drained: 0.0,
            quantiser: 8.0,
        }
    }

    /// Whether a picture is to be coded now.
    pub fn admits(&mut self, now: i64, intra: bool) -> bool {
        self.now = now as f64;
        let busy = if intra { BUSY_FOR_INTRA } else { BUSY };
        let admitted = self.now >= self.due - JITTER && self.backlog() <= busy;
        if admitted {
            self.due = self.due.max(self.now) + INTERVAL;
        }
        admitted
    }

    /// The quantiser for it, on H.263's scale.
    pub fn quantiser(&self) -> f64 {
        self.quantiser
    }

    /// Whether a picture of this size may go. One that cannot be made to fit goes on an idle link.
    pub fn fits(&self, octets: usize) -> bool {
        self.backlog() + self.duration(octets) <= MAX_BACKLOG
            || self.quantiser >= COARSEST && self.backlog() <= 0.0
    }

    /// Coarsens the quantiser after a picture that did not fit. Returns whether it could.
    pub fn coarsen(&mut self, octets: usize) -> bool {
        let excess = self.duration(octets) / (MAX_BACKLOG - self.backlog());
        let before = self.quantiser;
        self.quantiser = (before * excess * 1.2).min(COARSEST);
        self.quantiser > before
    }

    /// Accounts for a picture that went.
    pub fn spend(&mut self, octets: usize, intra: bool) {
        if !intra {
            let interval = (self.now - self.last_sent).clamp(INTERVAL, 2.0 * INTERVAL);
            let share = interval + (AIM - self.backlog()) / 4.0;
            let step = (self.duration(octets) / share).powf(0.2).clamp(0.85, 1.3);
            self.quantiser = (self.quantiser * step).clamp(FINEST, COARSEST);
        }
        self.drained = self.drained.max(self.now) + self.duration(octets);
        self.last_sent = self.now;
    }

    fn backlog(&self) -> f64 {
        (self.drained - self.now).max(0.0)
    }

    fn duration(&self, octets: usize) -> f64 {
        octets as f64 * 8000.0 / self.bit_rate
    }
}
