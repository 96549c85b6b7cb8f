//! Our re-INVITEs (RFC 3261 14.1): changes that our user asks for, and refreshes.

use std::time::Instant;

use rsipstack::sip::Method;

use super::client::Purpose;
use super::session_timer::means_lost;
use super::{Endpoint, State};
use crate::draft::Draft;
use crate::message::Message;
use crate::{DialogId, EndReason, Event, Status};

impl Endpoint {
    pub(super) fn reinvite(&mut self, id: DialogId, offer: String, now: Instant) {
        let has_room = self.has_room_for_requests();
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        let status = match call.state {
            State::Closing => return,
            _ if !has_room => Status::SERVICE_UNAVAILABLE,
            State::Established => return self.send_reinvite(id, Some(offer), now),
            State::Reinviting { change: None, .. } | State::Answered { offers: false, .. }
                if call.next_offer.is_none() =>
            {
                call.next_offer = Some(offer);
                return;
            }
            _ => Status::REQUEST_PENDING,
        };
        self.events
            .push_back(Event::ChangeRefused { dialog: id, status });
    }

    /// Without a change, it offers our last SDP.
    pub(super) fn send_reinvite(&mut self, id: DialogId, change: Option<String>, now: Instant) {
        let Some(call) = self.calls.get(&id) else {
            return;
        };
        let content = Draft::default().sdp(change.as_ref().unwrap_or(&call.local_sdp));
        if let Some(request) = self.request_in(id, Method::Invite, content)
            && let Some(call) = self.calls.get_mut(&id)
        {
            let branch = request.branch.clone();
            call.state = State::Reinviting { branch, change };
            self.send(request, Purpose::Reinvite(id), now);
        }
    }

    /// Makes the change that has waited for the last exchange to end.
    pub(super) fn send_next_offer(&mut self, id: DialogId, now: Instant) {
        if let Some(offer) = self.calls.get_mut(&id).and_then(|it| it.next_offer.take()) {
            self.reinvite(id, offer, now);
        }
    }

    /// Leaves [`State::Reinviting`], and gives our user's offer if it was theirs.
    fn take_change(&mut self, id: DialogId) -> Option<String> {
        match std::mem::replace(&mut self.calls.get_mut(&id)?.state, State::Established) {
            State::Reinviting { change, .. } => change,
            _ => None,
        }
    }

    pub(super) fn handle_reanswer(
        &mut self,
        id: DialogId,
        response: &Message,
        brings_offer: bool,
        now: Instant,
    ) {
        let change = self.take_change(id);
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        call.dialog = call.dialog.refreshed(response);
        if brings_offer {
            let branch = response.branch.clone();
            call.state = State::Acknowledging { branch };
        }
        let answer = response.sdp().map(str::to_owned);
        // With a change waiting, our user would take the refresh's answer for that of the change.
        let is_news =
            call.next_offer.is_none() && answer.as_ref().is_some_and(|it| !call.knows(it));
        let is_reported = change.is_some() || brings_offer || is_news;
        if is_reported {
            call.remote_sdp = answer.clone().or(call.remote_sdp.take());
        }
        if let Some(offer) = change {
            call.local_sdp = offer;
        }
        self.session_granted(id, response, now);
        self.events
            .extend(is_reported.then_some(Event::Answered { dialog: id, answer }));
        self.send_next_offer(id, now);
    }

    pub(super) fn reinvite_refused(&mut self, id: DialogId, status: Status, now: Instant) {
        if means_lost(status) {
            return self.abandon(id, EndReason::Expired, now);
        }
        match self.take_change(id) {
            Some(_) => self
                .events
                .push_back(Event::ChangeRefused { dialog: id, status }),
            None => self.refresh_refused(id, status, now),
        }
        self.send_next_offer(id, now);
    }
}
