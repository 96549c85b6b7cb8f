//! Both ends of REGISTER (RFC 3261 10).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rsipstack::sip::Method;

use super::Endpoint;
use super::client::Purpose;
use super::server::Server;
use crate::address::{self, Address};
use crate::dialog::Dialog;
use crate::draft::Draft;
use crate::message::Message;

use crate::{
    Binding, BindingChange, Event, Peer, Registration, RegistrationId, Status, Target, Transport,
};

/// For a missing or malformed expiry (RFC 3261 10.2.1.1).
const DEFAULT_EXPIRY: Duration = Duration::from_secs(3600);
/// Proxies that are remembered from the REGISTERs they passed on. At the bound, any one goes.
const MAX_PROXIES: usize = 1024;

/// A REGISTER of ours that waits for its response.
#[derive(Clone, Debug)]
pub(super) struct Registering {
    user: String,
    contact: String,
    expires: Duration,
}

impl Registering {
    pub fn outcome(self, response: Option<&Message>, status: Status) -> Event {
        let mut granted = response.and_then(bindings).into_iter().flatten();
        let ours = granted.find(|binding| binding.contact == self.contact);
        let expires = ours.map_or(self.expires, |binding| binding.expires);
        Event::Registered {
            user: self.user,
            outcome: status.is_success().then_some(expires).ok_or(status),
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
        let content = dialog
            .with_contact(Draft::default())
            .header("Expires", expires.as_secs());
        let contact = dialog.contact.clone();
        let request = self.request(dialog, Method::Register, content);
        self.send(
            request,
            Purpose::Register(Registering {
                user,
                contact,
                expires,
            }),
            now,
        );
    }

    pub(super) fn handle_register(
        &mut self,
        request: Message,
        account: Option<String>,
        now: Instant,
    ) {
        let user = request.user("To");
        if account.is_some_and(|account| account != user) {
            return self.reply_once(&request, Status::FORBIDDEN);
        }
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
            user,
            change,
            peer: request.head.peer,
        };
        self.note_proxy(&request);
        self.await_user(&request, Server::Register(id), now);
        self.registrations.insert(id, request);
        self.events
            .push_back(Event::RegistrationRequested { id, registration });
    }

    fn note_proxy(&mut self, register: &Message) {
        let peer = register.head.peer;
        if register.head.list("Via").nth(1).is_none() {
            self.proxies.remove(&peer);
            return;
        }
        let back = register.head.reply(Draft::default());
        let address = match peer.transport {
            Transport::Udp => back.peer.address,
            Transport::Tcp | Transport::Tls => back.reconnect,
        };
        if self.proxies.len() >= MAX_PROXIES
            && let Some(any) = self.proxies.keys().next().copied()
        {
            self.proxies.remove(&any);
        }
        self.proxies.insert(peer, address);
    }

    /// Where `peer` listens, if it is a proxy. A contact on its host must not be taken for it.
    pub(super) fn proxy_address(&self, peer: Peer) -> Option<SocketAddr> {
        let listed = self
            .guard
            .is_proxy(peer.address.ip())
            .then_some(peer.address);
        self.proxies.get(&peer).copied().or(listed)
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
