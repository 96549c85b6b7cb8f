//! Reliable provisional responses (RFC 3262), at both ends of an extended call.

use std::collections::VecDeque;
use std::time::Instant;

use rsipstack::sip::Method;

use super::client::Purpose;
use super::{Endpoint, State};
use crate::dialog::Dialog;
use crate::draft::Draft;
use crate::extensions::focus_of;
use crate::message::Message;
use crate::transaction::RINGING;
use crate::{DialogId, Event, Need, Status};

/// Provisional responses that wait for a PRACK of the one before. Further ones are dropped.
const MAX_WAITING: usize = 8;

/// What a call with [`Extensions`](crate::Extensions) has beyond a plain one.
#[derive(Debug, Default)]
pub(super) struct Extended {
    /// What the INVITE said of `100rel`.
    pub reliability: Need,
    /// The CSeq of the INVITE.
    pub sequence: u32,
    /// The RSeq of the last reliable response, sent or received.
    pub rseq: Option<u32>,
    pub unacknowledged: Option<Unacknowledged>,
    /// Whether a reliable response has carried the answer, which the 2xx then leaves out.
    pub has_answer: bool,
    pub waiting: VecDeque<(Status, Option<String>)>,
    /// Our user's 2xx, while it is held back.
    pub held: Option<String>,
    /// The early dialog of our INVITE. The call keeps the INVITE's own makings, for CANCEL.
    pub early: Option<Dialog>,
    /// Their PRACK or UPDATE, while its offer waits for our user.
    pub their_offer: Option<Box<Message>>,
    /// Our offer, while it waits for an answer.
    pub our_offer: Option<String>,
    /// The CSeq of their last NOTIFY. It is kept apart, since a NOTIFY may overtake any other request.
    pub notified: u32,
}

/// What the last reliable response holds, until its PRACK.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unacknowledged {
    Answer,
    Nothing,
}

impl Extended {
    /// RFC 3262 3.
    pub fn holds_success_back(&self) -> bool {
        self.unacknowledged == Some(Unacknowledged::Answer) || self.their_offer.is_some()
    }

    fn is_acknowledged_by(&self, prack: &Message) -> bool {
        let rack = prack.head.get("RAck").unwrap_or_default();
        let [rseq, sequence, "INVITE"] = rack.split_whitespace().collect::<Vec<_>>()[..] else {
            return false;
        };
        rseq.parse().ok() == self.rseq && sequence.parse() == Ok(self.sequence)
    }
}

impl Endpoint {
    pub(super) fn extended(&mut self, id: DialogId) -> Option<&mut Extended> {
        self.calls.get_mut(&id)?.extended.as_deref_mut()
    }

    /// Sends a provisional response of an extended call: reliably if the caller requires that, or
    /// supports it and there is an answer to carry.
    pub(super) fn progress_in_turn(
        &mut self,
        id: DialogId,
        invite: &Message,
        (status, answer): (Status, Option<&str>),
        now: Instant,
    ) -> Option<()> {
        // RFC 3262 3 wants the first below 2^31, and this leaves room to count.
        let first = (self.random() >> 34) as u32 + 1;
        let call = self.calls.get_mut(&id)?;
        let extended = call.extended.as_mut()?;
        if extended.unacknowledged.is_some() {
            let has_room = extended.waiting.len() < MAX_WAITING;
            let waiting = has_room.then(|| (status, answer.map(str::to_owned)));
            extended.waiting.extend(waiting);
            return None;
        }
        let answer = answer.filter(|_| !extended.has_answer);
        let rseq = match (extended.reliability, answer) {
            (Need::Absent, _) | (Need::Supported, None) => None,
            _ => Some(extended.rseq.map_or(first, |last| last + 1)),
        };
        if rseq.is_some() {
            extended.rseq = rseq;
            extended.unacknowledged = Some(Unacknowledged::Nothing);
            if let Some(answer) = answer {
                (extended.has_answer, extended.unacknowledged) =
                    (true, Some(Unacknowledged::Answer));
                answer.clone_into(&mut call.local_sdp);
            }
        }
        self.respond_with(id, invite, status, answer.unwrap_or_default(), rseq, now);
        Some(())
    }

    pub(super) fn handle_prack(&mut self, prack: &Message, id: DialogId, now: Instant) {
        let extended = self.extended(id).filter(|it| it.is_acknowledged_by(prack));
        let is_ours = |it: &&mut Extended| it.early.is_none();
        let Some(held) = extended
            .filter(is_ours)
            .and_then(|it| it.unacknowledged.take())
        else {
            return self.reply_once(prack, Status::DOES_NOT_EXIST);
        };
        if let Some(invite) = self.unanswered_invite(id) {
            let key = self.servers.server_key(&invite);
            self.servers.quieten(key, Some(now + RINGING));
        }
        if prack.sdp().is_some() {
            self.take_offer(prack, id, now);
        } else {
            self.complete(prack, prack.head.response(Status::OK, ""), now);
            let (dialog, offer) = (id, None);
            let had_answer = held == Unacknowledged::Answer;
            (self.events).extend(had_answer.then_some(Event::Offered { dialog, offer }));
        }
        self.release(id, now);
    }

    /// Sends the responses that no longer have to wait.
    pub(super) fn release(&mut self, id: DialogId, now: Instant) {
        let Some(extended) = self.extended(id) else {
            return;
        };
        let held = extended.held.take();
        for (status, answer) in std::mem::take(&mut extended.waiting) {
            self.progress(id, status, answer.as_deref(), now);
        }
        if let Some(sdp) = held {
            self.answer(id, sdp, now);
        }
    }

    /// Takes a provisional response to our INVITE, and says whether it is still to be reported as
    /// progress. Of a forked INVITE, only the first early dialog is followed.
    pub(super) fn handle_reliable(
        &mut self,
        id: DialogId,
        response: &Message,
        now: Instant,
    ) -> bool {
        let rseq = (response.head.get("RSeq")).and_then(|it| it.parse::<u32>().ok());
        let is_reliable = Need::of(response, "100rel") == Need::Required;
        let Some(call) = self.calls.get_mut(&id) else {
            return false;
        };
        let (Some(extended), Some(rseq), Some(tag), true) =
            (&mut call.extended, rseq, &response.to_tag, is_reliable)
        else {
            return true;
        };
        let early = (extended.early).get_or_insert_with(|| call.dialog.answered(response));
        let is_next = (extended.rseq).is_none_or(|last| last.checked_add(1) == Some(rseq));
        if early.remote_tag != *tag || !is_next || extended.unacknowledged.is_some() {
            return false;
        }
        (extended.rseq, extended.sequence) = (Some(rseq), call.dialog.local_sequence);
        if let Some(answer) = response.sdp().filter(|_| !extended.has_answer) {
            (extended.has_answer, extended.unacknowledged) = (true, Some(Unacknowledged::Answer));
            call.remote_sdp = Some(answer.to_owned());
            self.events.push_back(Event::EarlyAnswer {
                dialog: id,
                answer: answer.to_owned(),
                focus: focus_of(response),
            });
            return false;
        }
        self.send_prack(id, "", Purpose::Prack(id), now);
        true
    }

    pub(super) fn send_prack(&mut self, id: DialogId, offer: &str, purpose: Purpose, now: Instant) {
        let Some(extended) = self.extended(id) else {
            return;
        };
        let rack = format!(
            "{} {} INVITE",
            extended.rseq.unwrap_or(0),
            extended.sequence
        );
        let content = Draft::default().header("RAck", rack).sdp(offer);
        if self.has_room_for_requests()
            && let Some(prack) = self.request_in(id, Method::PRack, content)
        {
            self.send(prack, purpose, now);
        }
    }

    /// Whether `id` is a received call whose reliable response has had no PRACK.
    pub(super) fn lacks_prack(&self, id: DialogId) -> bool {
        self.calls.get(&id).is_some_and(|call| {
            matches!(call.state, State::Offered { .. })
                && (call.extended.as_ref()).is_some_and(|it| it.unacknowledged.is_some())
        })
    }
}
