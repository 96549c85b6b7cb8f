//! SIP: one leg for each Call-ID, over however many hops the capture sees it.

mod name;
mod outline;
pub(crate) mod reader;

use foldhash::HashMap;

use self::outline::Step;
pub(crate) use self::outline::{Outline, Parts};
use self::reader::users;
use crate::batch::Span;
use crate::call::note;
use crate::clip::clip;
use crate::join::Ledger;
use crate::leg::{Leg, LegId};
use crate::trunk::describe_cause;
use crate::{Message, Party, Protocol, Time};

/// After these the caller tries again under the same Call-ID.
const CHALLENGES: [u16; 5] = [401, 407, 422, 484, 494];
/// These may be the failure of a re-INVITE, after which a call goes on.
const DIALOG_SURVIVES: [u16; 6] = [401, 407, 422, 488, 491, 500];

struct Dialog {
    leg: LegId,
    /// The sender of the first INVITE. A failure ends the call only once it gets there.
    caller: Option<Party>,
    from_tag: u64,
    is_hung_up: bool,
}

#[derive(Default)]
pub(crate) struct Dialogs(HashMap<Box<[u8]>, Dialog>);

impl Dialogs {
    pub fn handle(
        &mut self,
        ledger: &mut Ledger,
        outline: &Outline,
        parts: &Parts,
        message: &mut Message,
    ) -> Option<()> {
        parts.labels[outline.label.range()].clone_into(&mut message.label);
        if (outline.details.as_ref()).is_some_and(|details| details.isup.is_some()) {
            ledger.summary.count(Protocol::Isup, 1);
        }
        let Some(dialog) = self.dialog(ledger, outline, parts, message) else {
            let reason = match outline.call_id.range().is_empty() {
                true => "it has no Call-ID",
                false => "its Call-ID is not that of a call",
            };
            ledger.leave_out(message.clone(), 1, reason);
            return None;
        };
        let (id, leg) = (dialog.leg, ledger.leg(dialog.leg)?);
        message.repeat = leg.record.repeats(outline.digest);
        if !message.repeat {
            identify(leg, outline, parts);
            dialog.advance(leg, outline, message);
            for &end in outline.endpoints.of(&parts.endpoints) {
                ledger.state_address(id, end, message);
            }
        }
        ledger.leg(id)?.push(message);
        Some(())
    }

    fn dialog(
        &mut self,
        ledger: &mut Ledger,
        outline: &Outline,
        parts: &Parts,
        message: &Message,
    ) -> Option<&mut Dialog> {
        let (call_id, is_initial) = (
            outline.call_id.of(&parts.call_ids),
            outline.step == Step::Invite,
        );
        let goes_on = self.0.get(call_id).is_some_and(|dialog| {
            ledger.current(dialog.leg, message.time).is_some_and(|leg| {
                let is_reused = || dialog.is_hung_up || dialog.from_tag != parts.tag(outline);
                !is_initial
                    || leg.hold.is_held()
                    || leg.record.has_seen(outline.digest)
                    || !is_reused()
            })
        });
        if !goes_on {
            if !outline.is_of_a_call {
                return None;
            }
            let dialog = Dialog {
                leg: ledger.open(message, !is_initial),
                caller: is_initial.then(|| Party::nodes(message.from, message.to)[0]),
                from_tag: parts.tag(outline),
                is_hung_up: false,
            };
            let call_ids = &mut ledger.leg(dialog.leg)?.record.identities.call_ids;
            call_ids.push(clip(call_id));
            self.0.insert(call_id.into(), dialog);
        }
        self.0.get_mut(call_id)
    }

    pub fn sweep(&mut self, ledger: &Ledger) {
        self.0.retain(|_, dialog| ledger.has(dialog.leg));
    }
}

impl Dialog {
    fn advance(&mut self, leg: &mut Leg, outline: &Outline, message: &Message) {
        let (time, cause) = (message.time, outline.cause.map(describe_cause));
        match &outline.step {
            _ if self.is_hung_up => {}
            Step::Bye => {
                self.is_hung_up = true;
                leg.record.cause = cause.or(Some("BYE".to_owned()));
                leg.finish(time);
            }
            Step::Invite => {
                // A response may be captured before its INVITE.
                leg.is_midway = false;
                leg.is_established = leg.record.answer.is_some();
                resume(leg, None);
            }
            // In a call that began before the capture, this may answer a re-INVITE.
            Step::Answer => resume(leg, (!leg.is_midway).then_some(time)),
            Step::Failure(status)
                if !leg.is_established || (leg.is_midway && !DIALOG_SURVIVES.contains(status)) =>
            {
                let line = outline.details.as_ref().map_or("", |of| &of.failure);
                leg.record.cause = Some(match cause {
                    Some(cause) => format!("SIP {line} ({cause})"),
                    None => format!("SIP {line}"),
                });
                leg.end = Some(time);
                let receiver = Party::nodes(message.from, message.to)[1];
                if self.caller == Some(receiver) && !CHALLENGES.contains(status) {
                    leg.finish(time);
                }
            }
            Step::Failure(_) | Step::Other => {}
        }
    }
}

/// A new attempt or an answer follows what looked like the end.
fn resume(leg: &mut Leg, answer: Option<Time>) {
    leg.revive();
    leg.record.cause = None;
    if let Some(time) = answer {
        leg.note_answer(time);
    }
}

fn identify(leg: &mut Leg, outline: &Outline, parts: &Parts) {
    let (known, details) = (&mut leg.record.identities, outline.details.as_deref());
    if leg.record.log.is_empty() || outline.step == Step::Invite {
        if let Some(details) = details {
            let dialled = details.dialled.clone().filter(|_| !leg.is_midway);
            known.note_parties(details.asserted.clone(), dialled);
        }
        let user = |header: Span| users(header.of(&parts.headers)).next();
        known.note_parties(user(outline.from), user(outline.to));
    }
    let Some(details) = details else { return };
    for number in &details.further_users {
        note(&mut known.numbers, number.clone());
    }
    if let Some([calling, called]) = details.isup.clone() {
        known.note_parties(calling, called);
        leg.record.note_protocol(Protocol::Isup);
    }
}
