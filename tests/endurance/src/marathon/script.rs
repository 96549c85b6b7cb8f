//! What the two parties of a call mean to do.

use std::time::Duration;

/// Which way a call goes, and what it meets. The number is that of its group of lines, and the
/// first digit of the phone's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Outgoing = 1,
    Busy = 2,
    Absent = 3,
    Incoming = 4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Sip,
    Phone,
}

/// What a SIP party does when it has rung for a while.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reaction {
    Answers,
    IsBusy,
    RingsOn,
}

#[derive(Clone, Copy, Debug)]
pub struct Script {
    pub kind: Kind,
    pub reaction: Reaction,
    pub rings_for: Duration,
    /// Who hangs up first.
    pub leaver: Side,
    /// That is this long after the start, whatever the call's state, or else after the talk.
    pub leaves_after: Option<Duration>,
    /// Added to the talk.
    pub lingers: Duration,
    /// The other side hangs up this much later, unless it has been released.
    pub other_follows: Option<Duration>,
}

impl Script {
    pub fn draw(random: &mut fastrand::Rng) -> Self {
        let kind = match random.u8(..100) {
            0..47 => Kind::Outgoing,
            47..49 => Kind::Busy,
            49..51 => Kind::Absent,
            _ => Kind::Incoming,
        };
        let reaction = match (kind, random.u8(..100)) {
            (Kind::Incoming, 0..4) => Reaction::IsBusy,
            (Kind::Incoming, 4..8) => Reaction::RingsOn,
            _ => Reaction::Answers,
        };
        let rings_on = reaction == Reaction::RingsOn;
        let leaver = match rings_on || random.bool() {
            true => Side::Phone,
            false => Side::Sip,
        };
        let (is_early, is_long) = (rings_on || random.u8(..4) == 0, random.u16(..1000) == 0);
        let do_both = random.u8(..4) == 0;
        // Squared, since the first states are the shortest.
        let mut up_to = |seconds: f64| Duration::from_secs_f64(seconds * random.f64().powi(2));
        Self {
            kind,
            reaction,
            leaver,
            rings_for: up_to(0.3),
            leaves_after: is_early.then(|| up_to(1.2)),
            lingers: up_to(if is_long { 40.0 } else { 0.05 }),
            other_follows: do_both.then(|| up_to(0.2)),
        }
    }
}
