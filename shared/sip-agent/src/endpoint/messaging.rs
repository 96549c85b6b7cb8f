//! MESSAGE (RFC 3428), received and sent on.

use std::time::Instant;

use rsipstack::sip::Method;

use super::Endpoint;
use super::client::Purpose;
use super::server::Server;
use crate::address;
use crate::draft::Draft;
use crate::message::Message;
use crate::{Event, InstantMessage, MessageId, Status, Target};

/// MESSAGEs that wait for a final status. A further one gets 503.
const MAX_WAITING: usize = 4096;

impl Endpoint {
    pub(super) fn handle_instant_message(
        &mut self,
        mut request: Message,
        uri: &str,
        account: Option<String>,
        now: Instant,
    ) {
        if self.messages.len() >= MAX_WAITING {
            return self.reply_overloaded(&request, now);
        }
        let id = MessageId(self.next_id());
        let message = InstantMessage {
            caller: request.user("From"),
            callee: address::user(uri),
            account,
            hops: request.hops(),
            content_type: request
                .head
                .get("Content-Type")
                .unwrap_or("text/plain")
                .to_owned(),
            body: std::mem::take(&mut request.content),
        };
        self.await_user(&request, Server::Message(id), now);
        self.messages.insert(id, request);
        self.events
            .push_back(Event::MessageReceived { id, message });
    }

    pub(super) fn forward_message(
        &mut self,
        id: MessageId,
        target: Target,
        message: &InstantMessage,
        now: Instant,
    ) {
        let Some(received) = self.messages.get(&id) else {
            return;
        };
        let hops = message.hops.min(received.hops().saturating_sub(1));
        let caller = Some(&*message.caller).filter(|caller| !caller.is_empty());
        match self.approach(target, caller) {
            Ok(dialog) => {
                let content = Draft::default().body(&message.content_type, &message.body);
                let mut request = self.request(dialog, Method::Message, content);
                request.hops = hops;
                self.send(request, Purpose::Message(id), now);
            }
            Err(status) => self.answer_message(id, status, now),
        }
    }

    pub(super) fn relay_status(&mut self, id: MessageId, status: Status, now: Instant) {
        let status = match status {
            // The challenge was for us, and the sender could not answer it.
            Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED => Status::FORBIDDEN,
            _ => status,
        };
        self.answer_message(id, status, now);
    }

    pub(super) fn answer_message(&mut self, id: MessageId, status: Status, now: Instant) {
        if !status.is_provisional()
            && let Some(request) = self.messages.remove(&id)
        {
            let response = request.head.response(status, &self.token());
            self.complete(&request, response, now);
        }
    }
}
