//! Our INVITEs: the responses, ACK and CANCEL.

use std::time::Instant;

use rsipstack::sip::Method;

use super::client::{Client, Purpose, Request};
use super::reliability::Extended;
use super::{Call, Endpoint, State};
use crate::dialog::Dialog;
use crate::draft::Draft;
use crate::message::Message;
use crate::transaction::{Key, LIFETIME, RINGING};
use crate::{DialogId, EndReason, Event, Extensions, Status, Target, Transmit};

/// Final responses to one forked INVITE that are acknowledged. Further ones are ignored.
const MAX_FORKS: usize = 16;

impl Endpoint {
    pub(super) fn invite(
        &mut self,
        id: DialogId,
        target: Target,
        caller: Option<&str>,
        (offer, extensions): (String, Option<Extensions>),
        hops: Option<u8>,
        now: Instant,
    ) {
        let dialog = self.approach(target, caller);
        let Some(mut dialog) = self.make_room(id, dialog) else {
            return;
        };
        let content = match &extensions {
            Some(it) => it
                .write(&offer, dialog.target.peer.address)
                .extended_methods(),
            None => Draft::default().sdp(&offer),
        };
        if let Some(user) = extensions.as_ref().and_then(|it| it.focus.as_ref()) {
            dialog.focus(user);
        }
        let mut request = self.request(dialog.clone(), Method::Invite, content);
        request.hops = hops.unwrap_or(request.hops);
        let state = State::Inviting {
            branch: request.branch.clone(),
            proceeding: false,
            hanging_up: false,
        };
        let call = Call::new(dialog, state, self.own_timer());
        self.begin(
            id,
            Call {
                local_sdp: offer,
                extended: extensions.map(|_| Box::<Extended>::default()),
                ..call
            },
        );
        self.send(request, Purpose::Invite(id), now);
    }

    /// Gives `makings` back if our user's new call can begin, and otherwise reports its end.
    pub(super) fn make_room<T>(&mut self, id: DialogId, makings: Result<T, Status>) -> Option<T> {
        let status = match makings {
            _ if self.calls.contains_key(&id) => return None,
            _ if self.calls.len() >= self.limits.dialogs => Status::SERVICE_UNAVAILABLE,
            Ok(makings) => return Some(makings),
            Err(status) => status,
        };
        let reason = EndReason::Refused(status);
        self.events.push_back(Event::Ended { dialog: id, reason });
        None
    }

    pub(super) fn cancel(&mut self, id: DialogId, now: Instant) {
        let Some(Call {
            dialog,
            state: State::Inviting { branch, .. },
            ..
        }) = self.calls.get(&id)
        else {
            return;
        };
        let (dialog, branch) = (dialog.clone(), branch.clone());
        let invite = self.clients.client_key(Method::Invite, &branch);
        self.clients.quieten(invite, Some(now + LIFETIME));
        let mut cancel = self.request(dialog, Method::Cancel, Draft::default());
        cancel.branch = branch;
        self.send(cancel, Purpose::Nobody, now);
    }

    pub(super) fn handle_progress(
        &mut self,
        key: Key,
        response: &Message,
        status: Status,
        now: Instant,
    ) {
        let Some(id) = self.clients.state(key).and_then(|it| it.purpose.call()) else {
            return;
        };
        let Some(call) = self
            .calls
            .get_mut(&id)
            .filter(|call| call.awaits(&response.branch))
        else {
            return;
        };
        let (proceeding, hanging_up) = match &mut call.state {
            State::Inviting {
                proceeding,
                hanging_up,
                ..
            } => (proceeding, *hanging_up),
            State::Reinviting { .. } => return self.clients.quieten(key, None),
            _ => return,
        };
        let answer = response.sdp().map(str::to_owned);
        if !call.extended.as_ref().is_some_and(|it| it.has_answer) {
            call.remote_sdp = answer.clone().or(call.remote_sdp.take());
        }
        let first = !std::mem::replace(proceeding, true);
        match (hanging_up, first) {
            (true, true) => self.cancel(id, now),
            (true, false) => {}
            (false, _) => {
                self.clients.quieten(key, first.then(|| now + RINGING));
                if self.handle_reliable(id, response, now) {
                    self.events.push_back(Event::Progress {
                        dialog: id,
                        status,
                        answer,
                    });
                }
            }
        }
    }

    pub(super) fn handle_invite_outcome(
        &mut self,
        key: Key,
        response: &Message,
        status: Status,
        now: Instant,
    ) {
        let Some(client) = self.clients.state(key) else {
            return;
        };
        let Some(id) = client.purpose.call() else {
            return;
        };
        let call = self
            .calls
            .get(&id)
            .filter(|call| call.awaits(&response.branch));
        if let Some(at) = client
            .acks
            .iter()
            .position(|(tag, _)| *tag == response.to_tag)
        {
            // A call that still depends on an answered INVITE is holding its first ACK back.
            if at > 0 || call.is_none() {
                self.transmits.push_back(client.acks[at].1.clone());
            }
            return;
        }
        if client.acks.len() >= MAX_FORKS {
            return;
        }
        let is_awaited = call.is_some() && client.acks.is_empty();
        let is_wanted = is_awaited
            && !matches!(
                call,
                Some(Call {
                    state: State::Inviting {
                        hanging_up: true,
                        ..
                    },
                    ..
                })
            );
        let (request, purpose) = (client.request.clone(), client.purpose.clone());
        let is_first = matches!(purpose, Purpose::Invite(_));
        let dialog = match (status.is_success(), is_first) {
            (true, true) => request.dialog.answered(response),
            (true, false) => request.dialog.refreshed(response),
            (false, _) => request.dialog.responded(response),
        };
        let brings_offer = status.is_success() && !request.content.has_body();
        let ack = match status.is_success() {
            true => {
                let refusal = response.sdp().filter(|_| brings_offer).map(declining);
                self.ack(&request, &dialog, &refusal.unwrap_or_default())
            }
            false => dialog.transmit(dialog.request(Method::Ack, &request.branch, request.hops)),
        };
        if let Some(client) = self.clients.state(key) {
            client.acks.push((response.to_tag.clone(), ack.clone()));
        }
        self.clients.quieten(key, Some(now + LIFETIME));
        if !(brings_offer && is_wanted) {
            self.transmits.push_back(ack);
        }
        if is_wanted && self.retry(&request, &purpose, response, status, now) {
            return;
        }
        match (is_awaited, is_first, status.is_success()) {
            (true, true, true) => self.handle_answer(id, dialog, response, brings_offer, now),
            (true, true, false) => self.invite_failed(id, status),
            (true, false, true) => self.handle_reanswer(id, response, brings_offer, now),
            (true, false, false) => self.reinvite_refused(id, status, now),
            // Another branch of a fork has answered too.
            (false, true, true) => self.send_bye(dialog, now),
            (false, ..) => {}
        }
    }

    /// The ACK of a 2xx is a transaction of its own, with the INVITE's credentials (RFC 3261 13.2.2.4).
    fn ack(&mut self, invite: &Request, dialog: &Dialog, sdp: &str) -> Transmit {
        let mut ack = self.request(dialog.clone(), Method::Ack, Draft::default().sdp(sdp));
        ack.dialog.local_sequence = invite.dialog.local_sequence;
        ack.proofs.clone_from(&invite.proofs);
        dialog.transmit(ack.draft())
    }

    fn handle_answer(
        &mut self,
        id: DialogId,
        dialog: Dialog,
        response: &Message,
        brings_offer: bool,
        now: Instant,
    ) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        let local_sequence = call.present_dialog().local_sequence;
        call.dialog = Dialog {
            local_sequence,
            ..dialog
        };
        if let Some(extended) = &mut call.extended {
            (extended.early, extended.unacknowledged) = (None, None);
        }
        if let State::Inviting {
            hanging_up: true, ..
        } = call.state
        {
            return self.close(id, now);
        }
        call.state = match brings_offer {
            true => State::Acknowledging {
                branch: response.branch.clone(),
            },
            false => State::Established,
        };
        call.remote_sdp = response.sdp().map(str::to_owned).or(call.remote_sdp.take());
        let answer = call.remote_sdp.clone();
        self.session_granted(id, response, now);
        self.events
            .push_back(Event::Answered { dialog: id, answer });
    }

    /// Sends the ACK that was held back. Without an answer it declines every stream.
    pub(super) fn acknowledge(&mut self, id: DialogId, answer: Option<String>) -> Option<()> {
        let call = self.calls.get_mut(&id)?;
        let State::Acknowledging { branch } = &call.state else {
            return None;
        };
        let key = self.clients.client_key(Method::Invite, branch);
        call.state = State::Established;
        if let Some(answer) = answer {
            call.local_sdp.clone_from(&answer);
            let (dialog, invite) = (
                call.dialog.clone(),
                self.clients.state(key)?.request.clone(),
            );
            self.clients.state(key)?.acks.first_mut()?.1 = self.ack(&invite, &dialog, &answer);
        }
        let (_, ack) = self.clients.state(key)?.acks.first()?;
        self.transmits.push_back(ack.clone());
        Some(())
    }

    fn invite_failed(&mut self, id: DialogId, status: Status) {
        let reason = match self.calls.get(&id).map(|call| &call.state) {
            Some(State::Inviting {
                hanging_up: true, ..
            }) => EndReason::Local,
            _ => EndReason::Refused(status),
        };
        self.end(id, reason);
    }

    /// An INVITE's transaction is over, perhaps before the call is done with it.
    pub(super) fn invite_timed_out(
        &mut self,
        id: DialogId,
        client: &Client,
        status: Status,
        now: Instant,
    ) {
        let call = self
            .calls
            .get(&id)
            .filter(|call| call.awaits(&client.request.branch));
        match call.map(|call| &call.state) {
            Some(&State::Inviting {
                proceeding,
                hanging_up,
                ..
            }) => {
                if proceeding && !hanging_up {
                    self.cancel(id, now);
                }
                self.invite_failed(id, status);
            }
            Some(State::Acknowledging { .. }) => {
                self.transmits
                    .extend(client.acks.first().map(|(_, ack)| ack.clone()));
                self.abandon(id, EndReason::NoAck, now);
            }
            Some(_) => self.abandon(id, EndReason::Expired, now),
            None => {}
        }
    }
}

/// An answer that takes no stream of `offer` (RFC 3264 6), since even an unwanted one needs an answer.
fn declining(offer: &str) -> String {
    let mut answer =
        String::from("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n");
    for line in offer.lines().filter(|line| line.starts_with("m=")) {
        if let [media, _, rest] = line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            answer += &format!("{media} 0 {rest}\r\n");
        }
    }
    answer
}
