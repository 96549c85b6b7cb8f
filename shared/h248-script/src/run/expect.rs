//! The steps that wait for the peer and judge what it sends.

use std::time::Instant;

use super::{Arrival, Progress, Run, until};
use crate::diff::Diff;
use crate::exchange::Exchange;
use crate::item::{Item, REPLY, SERVICE_CHANGE, Token};
use crate::outcome::{Finding, Place, Verdict};
use crate::pattern::{accepts, normalise};
use crate::script::{self, Action, Step, Template};

/// A peer may send these for ROOT at any time.
const HOUSEKEEPING: [Token; 2] = [SERVICE_CHANGE, ["AuditValue", "AV"]];

impl Run {
    fn pattern(&self, place: &Place, template: &Template) -> Result<Item, Finding> {
        script::pattern(place, &self.fill(place, &template.text)?).map(normalise)
    }

    fn deadline(&self, extended_at: Option<Instant>, now: Instant) -> Instant {
        self.since.max(extended_at).unwrap_or(now) + self.timeout
    }

    pub(super) fn expect_reply(
        &mut self,
        step: &Step,
        exchange: &Exchange,
        now: Instant,
    ) -> Result<Progress, Finding> {
        let (Action::Expect(template) | Action::SkipIf(template)) = &step.action else {
            return Ok(Progress::Done);
        };
        let place = &step.place;
        let label = template.label().filter(|_| template.outline.is(REPLY));
        let sent = exchange
            .sent
            .iter()
            .rfind(|sent| label.is_none() || sent.label == label);
        let Some(sent) = sent else {
            if self.script.keeps_going {
                return Ok(Progress::Done);
            }
            return Err(place.invalid("no request of this id has been sent: check the number"));
        };
        let Some(reply) = &sent.reply else {
            let deadline = self.deadline(sent.pending_at, now);
            let text = format!("no reply within {:?}", self.timeout);
            // A peer that answers others may ignore malformed text.
            let is_alive = exchange.has_heard && sent.label.is_none();
            return wait(deadline, now, || {
                place.finding(silent_unless(is_alive), text)
            });
        };
        let pattern = self.pattern(place, template)?;
        let received = Item::of(reply.version, reply.body.clone()).map(normalise);
        let received = received.map_err(|cause| place.finding(Verdict::Mismatch, cause))?;
        let diff = Diff::new(&pattern, &received);
        match (&step.action, accepts(&pattern, &received)) {
            (Action::SkipIf(_), false) => return Ok(Progress::Done),
            (Action::SkipIf(_), true) => {
                let error = received.errors().next().map(Item::head);
                let text = format!("the peer answers {}", error.as_deref().unwrap_or("so"));
                return Err(place.finding(Verdict::Skipped, text));
            }
            (_, true) => self.meet(diff),
            (_, false) => {
                let text = format!("the reply differs\n{}", diff.text());
                self.capture(diff, false);
                return Err(place.finding(Verdict::Mismatch, text));
            }
        }
        Ok(Progress::Done)
    }

    pub(super) fn expect_request(
        &mut self,
        place: &Place,
        template: &Template,
        exchange: &mut Exchange,
        now: Instant,
    ) -> Result<Progress, Finding> {
        let pattern = self.pattern(place, template)?;
        template.label().and_then(|label| self.taken.remove(&label));
        let found = self
            .inbox
            .iter()
            .position(|arrival| accepts(&pattern, &arrival.item));
        let Some(arrival) = found.and_then(|index| self.inbox.remove(index)) else {
            return wait(self.deadline(None, now), now, || {
                let wants_housekeeping = pattern.concerns_root(&HOUSEKEEPING);
                let others = self
                    .inbox
                    .iter()
                    .rev()
                    .map(|other| &other.item)
                    .filter(|other| wants_housekeeping || !other.concerns_root(&HOUSEKEEPING))
                    .map(|other| Diff::new(&pattern, other));
                let nearest = others.min_by_key(Diff::distance);
                let diff = nearest.unwrap_or_else(|| Diff::missing(&pattern)).text();
                let text = format!("no such request within {:?}\n{diff}", self.timeout);
                place.finding(silent_unless(exchange.has_heard), text)
            });
        };
        self.meet(Diff::new(&pattern, &arrival.item));
        self.taken
            .extend(template.label().zip(Some(arrival.received.request.id)));
        if self.is_answered(template, self.next) {
            self.unanswered
                .retain(|held| exchange.is_unanswered(held.request.id));
            self.unanswered.push_back(arrival.received);
        } else {
            exchange.answer(&arrival.received);
        }
        Ok(Progress::Done)
    }

    pub(super) fn expect_nothing(&self, place: &Place) -> Result<(), Finding> {
        let counts = |arrival: &&Arrival| {
            arrival.is_since_send && !arrival.item.concerns_root(&HOUSEKEEPING)
        };
        self.inbox.iter().find(counts).map_or(Ok(()), |arrival| {
            let diff = Diff::unwanted(&arrival.item).text();
            Err(place.finding(
                Verdict::Mismatch,
                format!("the peer sent a request\n{diff}"),
            ))
        })
    }

    fn meet(&mut self, diff: Diff) {
        self.outcome.met += usize::from(!self.is_cleaning_up);
        self.capture(diff, !self.script.keeps_going);
    }

    /// A refusal echoes the wildcard of its request. Taken for a chosen id, it would widen a later
    /// command to other people's calls.
    fn capture(&mut self, diff: Diff, takes_wildcards: bool) {
        for (name, value) in diff.captures {
            if takes_wildcards || !value.contains(['*', '$']) {
                self.script.variables.set(&name, value);
            }
        }
    }
}

fn wait(
    deadline: Instant,
    now: Instant,
    too_late: impl FnOnce() -> Finding,
) -> Result<Progress, Finding> {
    match until(deadline, now) {
        Progress::Done => Err(too_late()),
        waiting => Ok(waiting),
    }
}

fn silent_unless(is_alive: bool) -> Verdict {
    if is_alive {
        Verdict::Mismatch
    } else {
        Verdict::Silent
    }
}
