//! The record of one call while it lasts. It follows the SIP that passes, and the call's stage.

use std::time::{Duration, Instant};

use sip_agent::{Command, DialogId, EndReason, Event, Status};
use store::{Record, Timestamp};

use super::{Cause, Clock, SavedDialog};
use crate::metrics::Origin;

/// In this time a resumed call's audit and re-INVITE show whether it has outlived the gap.
const DOUBT_TIME: Duration = Duration::from_secs(40);

/// How far a call of any kind is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    SettingUp,
    Active,
    /// With the status that a waiting caller gets, or would have got.
    Ending(Status),
}

#[derive(Debug)]
struct Leg {
    dialog: DialogId,
    saved: SavedDialog,
    /// Ours, until it is answered.
    offer: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Page {
    pub record: Record,
    pub origin: Origin,
    pub stage: Stage,
    /// The first that is named holds.
    pub cause: Option<Cause>,
    pub(super) clock: Clock,
    /// The caller's first. The ACK in that one begins the charged time.
    legs: Vec<Leg>,
    /// A party believes that the call is up, so it must not be forgotten.
    pub(super) is_answered: bool,
    pub(super) has_changed: bool,
    /// For a resumed call, when it was last known to be up, and when it was resumed.
    doubt: Option<(Timestamp, Instant)>,
}

impl Page {
    pub(super) fn new(record: Record, origin: Origin, clock: Clock) -> Self {
        Self {
            record,
            origin,
            stage: Stage::SettingUp,
            cause: None,
            clock,
            legs: Vec::new(),
            is_answered: false,
            has_changed: false,
            doubt: None,
        }
    }

    pub(super) fn resumed(mut self, last_seen: Timestamp, now: Instant) -> Self {
        // The ACK may have come when nobody was there.
        self.record.answered.get_or_insert(last_seen);
        Self {
            stage: Stage::Active,
            is_answered: true,
            doubt: Some((last_seen, now)),
            ..self
        }
    }

    pub fn add_dialog(&mut self, dialog: DialogId, saved: SavedDialog) {
        if self.legs.iter().all(|leg| leg.dialog != dialog) {
            self.legs.push(Leg {
                dialog,
                saved,
                offer: None,
            });
        }
    }

    pub fn dialogs(&self) -> impl Iterator<Item = DialogId> {
        self.legs.iter().map(|leg| leg.dialog)
    }

    pub(super) fn saved_dialogs(&self) -> Vec<SavedDialog> {
        self.legs.iter().map(|leg| leg.saved.clone()).collect()
    }

    fn leg(&mut self, dialog: DialogId) -> Option<&mut Leg> {
        self.legs.iter_mut().find(|leg| leg.dialog == dialog)
    }

    pub(super) fn observe_command(&mut self, command: &Command) -> Option<()> {
        match command {
            Command::Invite { dialog, offer, .. } | Command::Reinvite { dialog, offer } => {
                self.leg(*dialog)?.offer = Some(offer.clone()).filter(|it| !it.is_empty());
            }
            Command::Answer { dialog, answer } | Command::Acknowledge { dialog, answer } => {
                self.leg(*dialog)?.saved.sdp.clone_from(answer);
                (self.is_answered, self.has_changed) = (true, true);
            }
            _ => {}
        }
        Some(())
    }

    pub fn observe_event(&mut self, dialog: DialogId, event: &Event, now: Instant) -> Option<()> {
        let is_first = self.legs.first()?.dialog == dialog;
        match event {
            Event::Saved { state, .. } => self.leg(dialog)?.saved.state.clone_from(state),
            Event::Confirmed { .. } | Event::Answered { .. } => {
                let leg = self.leg(dialog)?;
                if let Some(offer) = leg.offer.take() {
                    leg.saved.sdp = offer;
                }
                if is_first && self.record.ended.is_none() {
                    self.record.answered.get_or_insert(self.clock.date(now));
                }
                self.is_answered = true;
            }
            Event::ChangeRefused { .. } => self.leg(dialog)?.offer = None,
            Event::Ended { reason, .. } => {
                self.cause = self.cause.or(match reason {
                    EndReason::Bye if is_first && self.origin == Origin::Sip => {
                        Some(Cause::CallerHungUp)
                    }
                    EndReason::Bye => Some(Cause::CalleeHungUp),
                    _ if self.last_seen(now).is_some() => Some(Cause::ControllerLost),
                    EndReason::NoAck | EndReason::Expired => Some(Cause::SessionExpired),
                    _ => None,
                });
            }
            _ => return None,
        }
        self.has_changed = true;
        Some(())
    }

    fn last_seen(&self, now: Instant) -> Option<Timestamp> {
        let (last_seen, resumed) = self.doubt?;
        (now < resumed + DOUBT_TIME).then_some(last_seen)
    }

    pub(super) fn advance(&mut self, stage: Stage, now: Instant) {
        if stage == self.stage || matches!(self.stage, Stage::Ending(_)) {
            return;
        }
        let (was_active, date) = (self.stage == Stage::Active, self.clock.date(now));
        (self.stage, self.has_changed) = (stage, true);
        match stage {
            Stage::SettingUp => {}
            Stage::Active => {
                (self.is_answered, self.record.status) = (true, Status::OK.0);
                if self.legs.is_empty() {
                    self.record.answered = Some(date);
                }
            }
            Stage::Ending(status) => {
                let cause = self.cause.unwrap_or(match was_active {
                    true => self.cause_in_call(status),
                    false => Cause::of(status),
                });
                if !was_active {
                    (self.record.answered, self.record.status) = (None, status.0);
                }
                // Nobody saw the end of such a call, so nothing is charged beyond what was seen.
                let unseen = matches!(cause, Cause::ControllerLost | Cause::GatewayLost);
                let ended = self.last_seen(now).filter(|_| unseen).unwrap_or(date);
                let earliest = self.record.answered.unwrap_or(self.record.started);
                self.record.ended = Some(Timestamp(ended.0.max(earliest.0)));
                (self.cause, self.record.cause) = (Some(cause), cause.name().into());
            }
        }
    }

    /// Where no SIP party has ended a call that was up.
    fn cause_in_call(&self, status: Status) -> Cause {
        match status {
            Status::OK => Cause::TooLong,
            Status::TEMPORARILY_UNAVAILABLE | Status::REQUEST_TERMINATED => match self.origin {
                Origin::Sip => Cause::CalleeHungUp,
                Origin::Circuit | Origin::Phone => Cause::CallerHungUp,
            },
            other => Cause::of(other),
        }
    }

    /// Since the answer.
    pub fn seconds(&self, now: Instant) -> Option<u64> {
        let end = self.record.ended.unwrap_or(self.clock.date(now));
        Some((end.0 - self.record.answered?.0).max(0) as u64 / 1000)
    }
}
