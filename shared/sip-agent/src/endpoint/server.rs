//! Received requests of every method: where each goes, and how its response is kept.

use std::time::Instant;

use rsipstack::sip::Method;

use super::session_timer::SHORTEST;
use super::{Endpoint, State};
use crate::draft::Draft;
use crate::message::Message;
use crate::transaction::{LIFETIME, Repeat};
use crate::{DialogId, EndReason, MessageId, RegistrationId, Status, Transport};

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
    /// A MESSAGE waits for our user, or for the party that it was sent on to.
    Message(MessageId),
    /// The offer in a PRACK or UPDATE waits for our user.
    Offer(DialogId),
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
        if let Some(status) = self.inspect(&request, uri, call.is_some()) {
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
            (Method::PRack, Some(id)) => self.handle_prack(&request, id, now),
            (Method::Notify, Some(id)) => self.handle_notify(&request, id, now),
            (Method::Update, Some(id)) if self.takes_update(&request, id) => {
                self.take_offer(&request, id, now)
            }
            (Method::Invite | Method::Update, Some(id)) => self.handle_reoffer(&request, id, now),
            (Method::Invite, None) if self.calls.len() >= self.limits.dialogs => {
                self.reply_overloaded(&request, now)
            }
            // A MESSAGE may name anyone, so being in a call is no proof for it.
            (method, _) => match (method, self.guard.check(&request, now)) {
                (_, Err(denial)) => self.deny(&request, denial, now),
                (Method::Register, Ok(account)) => self.handle_register(request, account, now),
                (Method::Message, Ok(account)) => {
                    self.handle_instant_message(request, uri, account, now)
                }
                (_, Ok(account)) => self.handle_invite(request, uri, account, now),
            },
        }
    }

    pub(super) fn call_of(&self, request: &Message) -> Option<DialogId> {
        let id = *self.by_local_tag.get(request.to_tag.as_ref()?)?;
        let call = self.calls.get(&id)?;
        let dialog = match call.state {
            State::Inviting { .. } => call.extended.as_ref()?.early.as_ref()?,
            _ => &call.dialog,
        };
        let same = dialog.call_id == request.call_id && dialog.remote_tag == request.from_tag;
        same.then_some(id)
    }

    fn is_full(&self) -> bool {
        self.servers.len() >= self.limits.transactions
            || self.servers.octets() >= self.limits.response_octets
    }

    pub(super) fn reply_overloaded(&mut self, request: &Message, now: Instant) {
        self.counters.overloads += 1;
        self.complain(request.head.peer, &"too many calls or transactions", now);
        self.reply_once(request, Status::SERVICE_UNAVAILABLE);
    }

    /// A repeated request gets the same tag (RFC 3261 8.2.7).
    pub(super) fn stateless_response(&self, request: &Message, status: Status) -> Draft {
        let tag = self.servers.server_key(request).to_string();
        request.head.response(status, &tag)
    }

    /// Responds without keeping state, so that a flood of such requests holds no memory.
    pub(super) fn reply_once(&mut self, request: &Message, status: Status) {
        let response = self.stateless_response(request, status);
        let response = match status {
            Status::BAD_EXTENSION => response.headers("Unsupported", self.unsupported(request)),
            Status::INTERVAL_TOO_SMALL => response.header("Min-SE", SHORTEST),
            Status::OK | Status::METHOD_NOT_ALLOWED | Status::UNSUPPORTED_MEDIA_TYPE => {
                response.capabilities()
            }
            _ => response,
        };
        self.transmits.push_back(request.head.reply(response));
    }

    /// Absorbs the repeats of a request other than INVITE until it is answered.
    pub(super) fn await_user(&mut self, request: &Message, server: Server, now: Instant) {
        let key = self.servers.server_key(request);
        self.servers
            .start(key, server, None, Repeat::Never, LIFETIME, now);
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

    pub(super) fn server_expired(&mut self, server: Server, now: Instant) {
        match server {
            Server::Invite {
                call,
                phase: Phase::Proceeding,
                ..
            } => {
                self.drop_reoffer(call, now);
                let status = match self.lacks_prack(call) {
                    true => Status::SERVER_TIMEOUT,
                    false => Status::REQUEST_TIMEOUT,
                };
                self.reject(call, status, EndReason::Refused(status), now);
            }
            Server::Invite {
                call,
                phase: Phase::Accepted,
                ..
            } => self.abandon(call, EndReason::NoAck, now),
            Server::Register(id) => self.answer_registration(id, Err(Status::SERVER_ERROR), now),
            Server::Offer(id) => _ = self.answer_offer(id, Err(Status::SERVER_ERROR), now),
            Server::Message(id) => self.answer_message(id, Status::REQUEST_TIMEOUT, now),
            Server::Invite { .. } | Server::Completed => {}
        }
    }
}
