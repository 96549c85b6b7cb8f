//! Received requests and our responses.

use std::time::Instant;

use rsipstack::sip::Method;

use super::{Call, Endpoint, State};
use crate::address;
use crate::dialog::Dialog;
use crate::draft::Draft;
use crate::message::Message;
use crate::transaction::{Key, LIFETIME, RINGING, Repeat};
use crate::{DialogId, EndReason, Event, Invitation, RegistrationId, Status, Transport};

/// The state of a server transaction.
#[derive(Debug)]
pub(super) enum Server {
    Invite {
        branch: String,
        call: DialogId,
        phase: Phase,
    },
    /// A REGISTER waits for our user.
    Register(RegistrationId),
    /// Only the response is left, for repeats of the request.
    Completed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Proceeding,
    Accepted,
    Refused,
    Acknowledged,
}

impl Endpoint {
    pub(super) fn handle_request(&mut self, request: Message, uri: &str, now: Instant) {
        let key = self.servers.server_key(&request);
        match (request.method, self.servers.state(key)) {
            (Method::Ack, _) => self.handle_ack(&request, key, now),
            (Method::Cancel, _) => self.handle_cancel(&request, key, now),
            // The same INVITE by another path (RFC 3261 8.2.2.2).
            (_, Some(Server::Invite { branch, .. })) if *branch != request.branch => {
                self.reply_once(&request, Status::LOOP_DETECTED);
            }
            (_, Some(_)) => self.transmits.extend(self.servers.last_sent(key).cloned()),
            (_, None) => self.handle_new_request(request, uri, now),
        }
    }

    fn handle_new_request(&mut self, request: Message, uri: &str, now: Instant) {
        let call = self.call_of(&request);
        if let Some(status) = inspect(&request, uri, call.is_some()) {
            return self.reply_once(&request, status);
        }
        match (request.method, call) {
            (Method::Bye, Some(id)) => self.handle_bye(&request, id, now),
            (Method::Info, Some(id)) => self.handle_info(&request, id, now),
            (Method::Bye | Method::Info | Method::Update, None) => {
                self.reply_once(&request, Status::DOES_NOT_EXIST)
            }
            (Method::Options, _) => self.reply_once(&request, Status::OK),
            _ if self.is_full() => self.reply_overloaded(&request, now),
            (Method::Register, _) => self.handle_register(request, now),
            (_, Some(id)) => self.handle_reoffer(&request, id, now),
            _ if self.calls.len() >= self.limits.dialogs => self.reply_overloaded(&request, now),
            (_, None) => self.handle_invite(request, uri, now),
        }
    }

    fn call_of(&self, request: &Message) -> Option<DialogId> {
        let id = *self.by_local_tag.get(request.to_tag.as_ref()?)?;
        let Call { dialog, state, .. } = self.calls.get(&id)?;
        let same = dialog.call_id == request.call_id && dialog.remote_tag == request.from_tag;
        (same && !matches!(state, State::Inviting { .. })).then_some(id)
    }

    fn is_full(&self) -> bool {
        self.servers.len() >= self.limits.transactions
            || self.servers.octets() >= self.limits.response_octets
    }

    fn reply_overloaded(&mut self, request: &Message, now: Instant) {
        self.counters.overloads += 1;
        self.complain(request.head.peer, &"too many calls or transactions", now);
        self.reply_once(request, Status::SERVICE_UNAVAILABLE);
    }

    /// Responds without keeping state, so that a flood of such requests holds no memory. A repeated
    /// request gets the same tag (RFC 3261 8.2.7).
    pub(super) fn reply_once(&mut self, request: &Message, status: Status) {
        let tag = self.servers.server_key(request).to_string();
        let response = request.head.response(status, &tag);
        let response = match status {
            Status::BAD_EXTENSION => response.headers("Unsupported", request.head.list("Require")),
            Status::SERVICE_UNAVAILABLE | Status::SERVER_ERROR => response.header("Retry-After", 5),
            Status::OK | Status::METHOD_NOT_ALLOWED | Status::UNSUPPORTED_MEDIA_TYPE => {
                response.capabilities()
            }
            _ => response,
        };
        self.transmits.push_back(request.head.reply(response));
    }

    /// Sends the final response to a request other than INVITE.
    pub(super) fn complete(&mut self, request: &Message, response: Draft, now: Instant) {
        let key = self.servers.server_key(request);
        let transmit = request.head.reply(response);
        self.transmits.push_back(transmit.clone());
        self.servers.remove(key);
        if transmit.peer.transport == Transport::Udp && !self.is_full() {
            self.servers.start(
                key,
                Server::Completed,
                Some(transmit),
                Repeat::Never,
                LIFETIME,
                now,
            );
        }
    }

    /// Sends a response to an INVITE of the call `id`. A 2xx carries the call's SDP.
    pub(super) fn respond(&mut self, id: DialogId, invite: &Message, status: Status, now: Instant) {
        let Some(Call {
            dialog, local_sdp, ..
        }) = self.calls.get(&id)
        else {
            return;
        };
        let mut response = invite.head.response(status, &dialog.local_tag);
        if (101..300).contains(&status.0) {
            response = dialog
                .with_contact(response)
                .headers("Record-Route", invite.head.list("Record-Route"));
        }
        if status.is_success() {
            response = response.capabilities().sdp(local_sdp);
        }
        let (phase, repeat, lifetime) = match (status.0, invite.head.peer.transport) {
            (..200, _) => (Phase::Proceeding, Repeat::Never, RINGING),
            // A later hop may be unreliable (RFC 3261 13.3.1.4).
            (200..300, _) => (Phase::Accepted, Repeat::UpToT2, LIFETIME),
            (_, Transport::Udp) => (Phase::Refused, Repeat::UpToT2, LIFETIME),
            (_, Transport::Tcp | Transport::Tls) => (Phase::Refused, Repeat::Never, LIFETIME),
        };
        let transmit = invite.head.reply(response);
        self.transmits.push_back(transmit.clone());
        let server = Server::Invite {
            branch: invite.branch.clone(),
            call: id,
            phase,
        };
        self.servers.start(
            self.servers.server_key(invite),
            server,
            Some(transmit),
            repeat,
            lifetime,
            now,
        );
    }

    fn handle_invite(&mut self, invite: Message, uri: &str, now: Instant) {
        let id = DialogId::incoming(self.next_id());
        let invitation = Invitation {
            call_id: invite.call_id.clone(),
            callee: address::user(uri),
            caller: invite.user("From"),
            offer: invite.body.clone(),
            peer: invite.head.peer,
            account: None,
            hops: 69,
        };
        let call = Call {
            dialog: Dialog::invited(&invite, self.identity(&invitation.callee, invitation.peer)),
            state: State::Offered {
                invite: Box::new(invite.clone()),
            },
            local_sdp: String::new(),
            remote_sdp: invitation.offer.clone(),
        };
        self.begin(id, call);
        self.respond(id, &invite, Status::TRYING, now);
        self.events.push_back(Event::Invited {
            dialog: id,
            invitation,
        });
    }

    fn unanswered_invite(&self, id: DialogId) -> Option<Box<Message>> {
        match &self.calls.get(&id)?.state {
            State::Offered { invite } => Some(invite.clone()),
            _ => None,
        }
    }

    pub(super) fn ring(&mut self, id: DialogId, now: Instant) {
        if let Some(invite) = self.unanswered_invite(id) {
            self.respond(id, &invite, Status::RINGING, now);
        }
    }

    pub(super) fn answer(&mut self, id: DialogId, sdp: String, now: Instant) {
        if let Some(invite) = self.unanswered_invite(id) {
            self.accept(id, &invite, sdp, now);
        }
    }

    pub(super) fn accept(&mut self, id: DialogId, invite: &Message, sdp: String, now: Instant) {
        if let Some(call) = self.calls.get_mut(&id) {
            call.state = State::Answered {
                invite: self.servers.server_key(invite),
                offers: self.limits.renegotiates && invite.sdp().is_none(),
                hanging_up: false,
            };
            call.local_sdp = sdp;
            self.respond(id, invite, Status::OK, now);
        }
    }

    pub(super) fn reject(&mut self, id: DialogId, status: Status, reason: EndReason, now: Instant) {
        if let Some(invite) = self.unanswered_invite(id) {
            self.respond(id, &invite, status, now);
            self.end(id, reason);
        }
    }

    fn handle_ack(&mut self, ack: &Message, key: Key, now: Instant) {
        let Some(Server::Invite {
            call,
            phase: phase @ (Phase::Accepted | Phase::Refused),
            ..
        }) = self.servers.state(key)
        else {
            return;
        };
        let id = *call;
        *phase = Phase::Acknowledged;
        self.servers.quieten(key, None);
        if let Some(call) = self.calls.get_mut(&id)
            && let State::Answered {
                invite,
                offers,
                hanging_up,
            } = call.state
            && invite == key
        {
            call.state = State::Established;
            if hanging_up {
                return self.close(id, now);
            }
            self.events.push_back(Event::Confirmed { dialog: id });
            self.events.extend(offers.then(|| Event::Answered {
                dialog: id,
                answer: ack.sdp().map(str::to_owned),
            }));
        }
    }

    fn handle_cancel(&mut self, cancel: &Message, key: Key, now: Instant) {
        let (id, phase) = match self.servers.state(key) {
            Some(Server::Invite {
                branch,
                call,
                phase,
            }) if *branch == cancel.branch => (*call, *phase),
            _ => return self.reply_once(cancel, Status::DOES_NOT_EXIST),
        };
        let tag = self
            .calls
            .get(&id)
            .map_or(key.to_string(), |call| call.dialog.local_tag.clone());
        self.transmits
            .push_back(cancel.head.reply(cancel.head.response(Status::OK, &tag)));
        if phase == Phase::Proceeding {
            self.reject(id, Status::REQUEST_TERMINATED, EndReason::Cancelled, now);
        }
    }

    fn handle_bye(&mut self, bye: &Message, id: DialogId, now: Instant) {
        self.complete(bye, bye.head.response(Status::OK, ""), now);
        self.drop_reoffer(id, now);
        // A caller may end an early dialog with BYE (RFC 3261 15.1.2).
        self.reject(id, Status::REQUEST_TERMINATED, EndReason::Bye, now);
        if let Some(Call {
            state: State::Answered { invite, .. },
            ..
        }) = self.end(id, EndReason::Bye)
        {
            self.servers.quieten(invite, None);
        }
    }

    pub(super) fn server_expired(&mut self, server: Server, now: Instant) {
        match server {
            Server::Invite {
                call,
                phase: Phase::Proceeding,
                ..
            } => {
                self.drop_reoffer(call, now);
                let status = Status::REQUEST_TIMEOUT;
                self.reject(call, status, EndReason::Refused(status), now);
            }
            Server::Invite {
                call,
                phase: Phase::Accepted,
                ..
            } => {
                if let Some(call) = self.end(call, EndReason::NoAck) {
                    self.send_bye(call.dialog, None, now);
                }
            }
            Server::Register(id) => self.answer_registration(id, Err(Status::SERVER_ERROR), now),
            Server::Invite { .. } | Server::Completed => {}
        }
    }
}

/// The refusal that RFC 3261 8.2 and 12.2.2 ask for, if any.
fn inspect(request: &Message, uri: &str, in_known_dialog: bool) -> Option<Status> {
    let scheme = uri.split(':').next().unwrap_or_default();
    if request.to_tag.is_some() && !in_known_dialog && request.method != Method::Register {
        Some(Status::DOES_NOT_EXIST)
    } else if !matches!(
        request.method,
        Method::Invite
            | Method::Bye
            | Method::Info
            | Method::Options
            | Method::Register
            | Method::Update
    ) {
        Some(Status::METHOD_NOT_ALLOWED)
    } else if !["sip", "tel"]
        .iter()
        .any(|known| scheme.eq_ignore_ascii_case(known))
    {
        Some(Status::UNSUPPORTED_URI_SCHEME)
    } else if request.head.list("Require").next().is_some() {
        Some(Status::BAD_EXTENSION)
    } else if matches!(request.method, Method::Invite | Method::Update)
        && request.body.is_some()
        && request.sdp().is_none()
    {
        Some(Status::UNSUPPORTED_MEDIA_TYPE)
    } else {
        None
    }
}
