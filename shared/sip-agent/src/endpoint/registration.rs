//! Both ends of REGISTER (RFC 3261 10).

use std::time::{Duration, Instant};

use rsipstack::sip::Method;

use super::Endpoint;
use super::client::Client;
use super::server::Server;
use crate::address::{self, Address};
use crate::dialog::Dialog;
use crate::message::Message;
use crate::transaction::{LIFETIME, Repeat};
use crate::{Binding, BindingChange, Event, Peer, Registration, RegistrationId, Status, Target};

/// For a missing or malformed expiry (RFC 3261 10.2.1.1).
const DEFAULT_EXPIRY: Duration = Duration::from_secs(3600);

/// A REGISTER of ours that waits for its response.
#[derive(Debug)]
pub(super) struct Registering {
    user: String,
    contact: String,
    expires: Duration,
}

impl Registering {
    pub fn granted(self, response: &Message) -> Event {
        let ours = bindings(response)
            .into_iter()
            .flatten()
            .find(|binding| binding.contact == self.contact);
        Event::Registered {
            user: self.user,
            outcome: Ok(ours.map_or(self.expires, |binding| binding.expires)),
        }
    }

    pub fn refused(self, status: Status) -> Event {
        Event::Registered {
            user: self.user,
            outcome: Err(status),
        }
    }
}

impl Endpoint {
    pub(super) fn register(
        &mut self,
        registrar: Peer,
        user: String,
        expires: Duration,
        now: Instant,
    ) {
        let local = self.identity(&user, registrar);
        let record = address::sip_uri(&user, registrar.address);
        let (call_id, sequence) = &mut self.registering;
        *sequence = sequence.wrapping_add(1);
        let mut dialog = Dialog::starting(
            call_id.clone(),
            local,
            &record,
            &record,
            Target::user_at("", registrar),
        );
        dialog.local_sequence = *sequence;
        let branch = self.branch();
        let request = dialog.with_contact(dialog.request(Method::Register, &branch));
        let transmit = dialog.transmit(request.header("Expires", expires.as_secs()));
        let client = Client::Register(Registering {
            user,
            contact: dialog.contact,
            expires,
        });
        self.send_request(
            self.clients.client_key(Method::Register, &branch),
            client,
            transmit,
            now,
        );
    }

    pub(super) fn handle_register(&mut self, request: Message, now: Instant) {
        let change = if request.head.list("Contact").eq(["*"]) {
            (request.head.get("Expires") == Some("0")).then_some(BindingChange::RemoveAll)
        } else {
            bindings(&request).map(BindingChange::Update)
        };
        let Some(change) = change else {
            return self.reply_once(&request, Status::BAD_REQUEST);
        };
        let id = RegistrationId(self.next_id());
        let registration = Registration {
            user: request.user("To"),
            change,
            peer: request.head.peer,
        };
        let key = self.servers.server_key(&request);
        self.servers.start(
            key,
            Server::Register(id),
            None,
            Repeat::Never,
            LIFETIME,
            now,
        );
        self.registrations.insert(id, request);
        self.events
            .push_back(Event::RegistrationRequested { id, registration });
    }

    pub(super) fn answer_registration(
        &mut self,
        id: RegistrationId,
        outcome: Result<Vec<Binding>, Status>,
        now: Instant,
    ) {
        let Some(request) = self.registrations.remove(&id) else {
            return;
        };
        let status = outcome.as_ref().err().copied().unwrap_or(Status::OK);
        let contacts = outcome.iter().flatten();
        let contacts = contacts.map(|binding| {
            format!(
                "<{}>;expires={}",
                binding.contact,
                binding.expires.as_secs()
            )
        });
        let response = request
            .head
            .response(status, &self.token())
            .headers("Contact", contacts);
        self.complete(&request, response, now);
    }
}

/// The contacts of a REGISTER or its response, unless one is malformed.
fn bindings(message: &Message) -> Option<Vec<Binding>> {
    let binding = |value| {
        let contact = Address::parse(value)?;
        let seconds = contact.parameter("expires").or(message.head.get("Expires"));
        let expires = seconds
            .and_then(|seconds| seconds.parse().ok())
            .map_or(DEFAULT_EXPIRY, Duration::from_secs);
        Some(Binding {
            contact: contact.uri.to_owned(),
            expires,
        })
    };
    message.head.list("Contact").map(binding).collect()
}
