//! A phone's call and its states.

use std::time::Instant;

use sdp::Description;
use sip_agent::DialogId;

use super::media::{Profile, Session, Stream};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// Our INVITE waits for its 183.
    Calling,
    /// Our PRACK or UPDATE waits for its answer.
    Offering,
    /// Our INVITE waits for its 200.
    Waiting,
    /// Their INVITE waits for the choice of formats, and then for resources.
    Invited {
        caller: String,
    },
    Ringing,
    Connected,
    Leaving,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reservation {
    /// It cannot start until the formats are chosen.
    Needed,
    Until(Instant),
    Made,
}

#[derive(Debug)]
pub(super) struct Call {
    pub dialog: DialogId,
    pub state: State,
    pub session: Session,
    pub reservation: Reservation,
    pub is_chosen: bool,
    /// The groups joined, and whether each is sent to.
    pub joined: Vec<(Stream, bool)>,
}

impl Call {
    /// The formats are chosen, so it is known what to reserve.
    pub fn choose(&mut self, profile: &Profile, now: Instant) {
        self.is_chosen = true;
        if self.reservation == Reservation::Needed {
            self.reservation = Reservation::Until(now + profile.reservation.unwrap_or_default());
        }
    }

    pub fn answer(&mut self, profile: &Profile, offer: &str) -> Option<String> {
        self.session
            .read(profile, &Description::parse(offer).ok()?)?;
        Some((self.session).answer(profile, self.reservation == Reservation::Made))
    }
}
