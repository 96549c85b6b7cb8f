//! A re-INVITE (RFC 3261 14.2) or UPDATE (RFC 3311) from the other side.
//!
//! CANCEL does not stop one, since the user may have changed the session already.

use std::time::Instant;

use rsipstack::sip::Method;

use super::{Call, Endpoint, State};
use crate::message::Message;
use crate::{DialogId, Event, Extensions, Invitation, Status};

impl Endpoint {
    pub(super) fn handle_reoffer(&mut self, request: &Message, id: DialogId, now: Instant) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        let is_refresh = call.timer.is_some()
            && request.head.get("Session-Expires").is_some()
            && request.sdp().is_some_and(|offer| call.knows(offer));
        let Call { dialog, state, .. } = call;
        let is_late = request.sequence < dialog.remote_sequence;
        dialog.remote_sequence = dialog.remote_sequence.max(request.sequence);
        let status = match state {
            // An UPDATE has no transaction until it is answered, so its repeats come here.
            State::Reoffered { request: known } if known.sequence == request.sequence => return,
            // RFC 3261 12.2.2.
            _ if is_late => Status::SERVER_ERROR,
            State::Closing => Status::DOES_NOT_EXIST,
            _ if request.method == Method::Update && request.sdp().is_none() => Status::OK,
            State::Offered { .. } | State::Reoffered { .. } => Status::SERVER_ERROR,
            State::Answered { .. }
            | State::Inviting { .. }
            | State::Acknowledging { .. }
            | State::Reinviting { .. } => Status::REQUEST_PENDING,
            State::Established if self.limits.renegotiates && !is_refresh => {
                *state = State::Reoffered {
                    request: Box::new(request.clone()),
                };
                return self.report_reoffer(id, request, now);
            }
            State::Established => {
                return self.keep_session(id, request, Status::NOT_ACCEPTABLE_HERE, now);
            }
        };
        self.conclude(id, request, status, now);
    }

    fn report_reoffer(&mut self, dialog: DialogId, request: &Message, now: Instant) {
        if request.method == Method::Invite {
            self.respond(dialog, request, Status::TRYING, now);
        }
        let invitation = Invitation {
            call_id: request.call_id.clone(),
            callee: String::new(),
            caller: request.user("From"),
            offer: request.body.clone(),
            peer: request.head.peer,
            account: None,
            hops: request.hops().max(1),
            extensions: Extensions::default(),
        };
        self.events.push_back(Event::Invited { dialog, invitation });
    }

    /// The request that waits for our user, which the caller must then answer.
    pub(super) fn take_reoffer(&mut self, id: DialogId) -> Option<Box<Message>> {
        let state = &mut self.calls.get_mut(&id)?.state;
        match std::mem::replace(state, State::Established) {
            State::Reoffered { request } => Some(request),
            other => {
                *state = other;
                None
            }
        }
    }

    pub(super) fn accept_reoffer(
        &mut self,
        id: DialogId,
        request: &Message,
        sdp: String,
        now: Instant,
    ) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        call.remote_sdp.clone_from(&request.body);
        if request.method == Method::Invite {
            call.dialog.retarget(request.contact(), request.head.peer);
            self.accept(id, request, sdp, now);
        } else {
            call.local_sdp = sdp;
            self.conclude(id, request, Status::OK, now);
        }
    }

    /// Gives our last SDP to a request that changes nothing, and `refusal` to any other.
    pub(super) fn keep_session(
        &mut self,
        id: DialogId,
        request: &Message,
        refusal: Status,
        now: Instant,
    ) {
        let unchanged = request
            .sdp()
            .is_none_or(|offer| self.calls.get(&id).is_some_and(|call| call.knows(offer)));
        self.conclude(
            id,
            request,
            if unchanged { Status::OK } else { refusal },
            now,
        );
    }

    pub(super) fn drop_reoffer(&mut self, id: DialogId, now: Instant) {
        if let Some(request) = self.take_reoffer(id) {
            self.conclude(id, &request, Status::REQUEST_TERMINATED, now);
        }
    }

    fn conclude(&mut self, id: DialogId, request: &Message, status: Status, now: Instant) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        if status.is_success() {
            call.dialog.retarget(request.contact(), request.head.peer);
        }
        if request.method == Method::Invite {
            return self.respond(id, request, status, now);
        }
        let response = request.head.response(status, "");
        let response = match (status, request.sdp()) {
            (Status::OK, Some(_)) => call.dialog.with_contact(response).sdp(&call.local_sdp),
            (Status::OK, None) => call.dialog.with_contact(response),
            _ => response,
        };
        let response = match status.is_success() {
            true => self.grant_session(id, request, response, now),
            false => response,
        };
        self.complete(request, response, now);
    }
}
