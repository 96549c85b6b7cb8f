//! The protocol without its sockets. `server` takes requests and `client` makes them, whatever their
//! method. Each other module adds one procedure to [`Endpoint`].

mod admission;
mod call;
mod callee;
mod caller;
mod client;
mod conference_state;
mod early_offers;
mod messaging;
mod picture;
mod registration;
mod reinvite;
mod reliability;
mod renegotiation;
mod saving;
mod server;
mod session_timer;

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use sha2::{Digest, Sha256};
use telemetry::Throttle;

use self::call::{Call, State};
use self::client::Client;
use self::server::Server;
use crate::auth::{Guard, Login};
use crate::dialog::Local;
use crate::message::{Fault, Head, Kind, Message};
use crate::transaction::{Due, Transactions};
use crate::{
    Command, Deadlines, DialogId, EndReason, Event, Limits, MessageId, Peer, RegistrationId, Scope,
    Status, Transmit, Transport,
};

/// Tells the address at which a given peer reaches us.
type Locator = Box<dyn Fn(SocketAddr) -> SocketAddr + Send + Sync>;

/// Totals since the start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Well-formed messages received.
    pub received: u64,
    /// Messages that were not.
    pub malformed: u64,
    /// Messages sent again for want of a response or ACK.
    pub retransmissions: u64,
    /// Requests refused with 503 at one of the [`Limits`].
    pub overloads: u64,
    /// Connections refused or closed at one of the [`Limits`].
    pub connections_dropped: u64,
    /// Requests answered with 401.
    pub challenges: u64,
    /// Wrong passwords and unknown users.
    pub failed_logins: u64,
    /// Logins refused unchecked, after too many failures.
    pub throttled: u64,
}

/// SIP transactions and dialogs, free of sockets and clocks.
///
/// After each `handle_*` call, drain [`poll_transmit`](Self::poll_transmit) and
/// [`poll_event`](Self::poll_event), and wake it at [`poll_timeout`](Self::poll_timeout).
pub struct Endpoint {
    local_address: Locator,
    /// The same for TLS, if that is listened for.
    pub(crate) tls_address: Option<Locator>,
    limits: Limits,
    /// The seed, and how many numbers have been drawn from it.
    random: (u64, u64),
    guard: Guard,
    login: Option<Login>,
    scope: Scope,
    calls: HashMap<DialogId, Call>,
    by_local_tag: HashMap<String, DialogId>,
    servers: Transactions<Server>,
    clients: Transactions<Box<Client>>,
    /// When each call needs a refresh, or has gone without one for too long.
    sessions: Deadlines<DialogId>,
    messages: HashMap<MessageId, Message>,
    /// Where the proxies that have passed on a REGISTER listen.
    proxies: HashMap<Peer, SocketAddr>,
    registrations: HashMap<RegistrationId, Message>,
    /// The Call-ID and last sequence number of this agent's REGISTERs (RFC 3261 10.2).
    registering: (String, u32),
    last_id: u64,
    transmits: VecDeque<Transmit>,
    events: VecDeque<Event>,
    pub(crate) counters: Counters,
    complaints: Throttle,
}

impl Endpoint {
    /// `local_address` tells the address at which a given peer reaches this endpoint. Tags,
    /// branches and Call-IDs are drawn from `seed`.
    pub fn new(
        local_address: impl Fn(SocketAddr) -> SocketAddr + Send + Sync + 'static,
        limits: Limits,
        seed: u64,
    ) -> Self {
        let mut endpoint = Self {
            local_address: Box::new(local_address),
            tls_address: None,
            limits,
            registering: (String::new(), 0),
            random: (seed, 0),
            guard: Guard::default(),
            login: None,
            scope: Scope::default(),
            sessions: Deadlines::default(),
            messages: HashMap::new(),
            proxies: HashMap::new(),
            calls: HashMap::new(),
            by_local_tag: HashMap::new(),
            servers: Transactions::default(),
            clients: Transactions::default(),
            registrations: HashMap::new(),
            last_id: 0,
            transmits: VecDeque::new(),
            events: VecDeque::new(),
            counters: Counters::default(),
            complaints: Throttle::default(),
        };
        endpoint.registering.0 = endpoint.token() + &endpoint.token();
        endpoint
    }

    /// Takes a datagram, or one message from a stream.
    pub fn handle_message(&mut self, octets: &[u8], peer: Peer, now: Instant) {
        // Phones keep NAT open with line ends or zeros.
        let Some(start) = octets.iter().position(|octet| !b"\r\n \0".contains(octet)) else {
            return;
        };
        let octets = &octets[start..];
        let head = Head::parse(octets, peer);
        match Message::vet(&head, octets) {
            Ok(message) => {
                self.counters.received += 1;
                match message.kind.clone() {
                    Kind::Request { uri } => self.handle_request(message, &uri, now),
                    Kind::Response(status) => self.handle_response(&message, status, now),
                }
            }
            Err(fault) => self.handle_garbage(&head, fault, now),
        }
    }

    fn handle_garbage(&mut self, head: &Head, fault: Fault, now: Instant) {
        self.counters.malformed += 1;
        self.complain(head.peer, &fault, now);
        if head.can_be_answered() {
            let response = head.response(fault.status(), &self.token());
            let response = response.header("Warning", format_args!("399 sip-agent \"{fault}\""));
            self.transmits.push_back(head.reply(response));
        }
    }

    pub(crate) fn complain(&mut self, peer: Peer, fault: &dyn std::fmt::Display, now: Instant) {
        if let Some(suppressed) = self.complaints.allow(now) {
            tracing::warn!(%peer, suppressed, "refused SIP input: {fault}");
        }
    }

    /// Carries out a command.
    pub fn handle_command(&mut self, command: Command, now: Instant) {
        match command {
            Command::Ring { dialog } => self.progress(dialog, Status::RINGING, None, now),
            Command::Progress {
                dialog,
                status,
                answer,
            } => self.progress(dialog, status, answer.as_deref(), now),
            Command::Answer { dialog, answer } => match self.take_reoffer(dialog) {
                Some(request) => self.accept_reoffer(dialog, &request, answer, now),
                None => self.answer(dialog, answer, now),
            },
            Command::Reject { dialog, status } => match self.take_reoffer(dialog) {
                Some(request) => self.keep_session(dialog, &request, status, now),
                None => self.reject(dialog, status, EndReason::Local, now),
            },
            Command::Invite {
                dialog,
                target,
                caller,
                offer,
                hops,
            } => self.invite(dialog, target, caller.as_deref(), (offer, None), hops, now),
            Command::InviteExtended {
                dialog,
                target,
                caller,
                offer,
                hops,
                extensions,
            } => {
                let content = (offer, Some(extensions));
                self.invite(dialog, target, caller.as_deref(), content, hops, now)
            }
            Command::Extend(scope) => self.scope = scope,
            Command::Focus { dialog, user } => {
                if let Some(call) = self.calls.get_mut(&dialog) {
                    call.dialog.focus(&user);
                }
            }
            Command::Offer { dialog, offer } => _ = self.offer(dialog, offer, now),
            Command::AnswerOffer { dialog, outcome } => _ = self.answer_offer(dialog, outcome, now),
            Command::Notify { dialog, state } => _ = self.notify(dialog, &state, now),
            Command::Reinvite { dialog, offer } => self.reinvite(dialog, offer, now),
            Command::Acknowledge { dialog, answer } => _ = self.acknowledge(dialog, Some(answer)),
            Command::Resume { dialog, state, sdp } => self.resume(dialog, &state, sdp, now),
            Command::RequestPicture { dialog } => self.request_picture(dialog, now),
            Command::HangUp { dialog } => self.hang_up(dialog, now),
            Command::Register {
                registrar,
                user,
                expires,
            } => self.register(registrar, user, expires, now),
            Command::AnswerRegistration { id, outcome } => {
                self.answer_registration(id, outcome, now)
            }
            Command::ForwardMessage {
                id,
                target,
                message,
            } => self.forward_message(id, target, &message, now),
            Command::AnswerMessage { id, status } => self.answer_message(id, status, now),
            Command::SetAccess(access) => self.guard.set_access(access, now),
            Command::SetAccounts(accounts) => self.guard.set_accounts(accounts),
            Command::SetLogin { user, password } => self.login = Some(Login { user, password }),
        }
    }

    fn hang_up(&mut self, id: DialogId, now: Instant) {
        match self.calls.get_mut(&id).map(|call| &mut call.state) {
            Some(State::Offered { .. }) => self.reject(id, Status::DECLINE, EndReason::Local, now),
            Some(State::Inviting {
                proceeding: true,
                hanging_up: hanging_up @ false,
                ..
            }) => {
                *hanging_up = true;
                self.cancel(id, now);
            }
            Some(State::Answered { hanging_up, .. } | State::Inviting { hanging_up, .. }) => {
                *hanging_up = true
            }
            Some(
                State::Established
                | State::Reoffered { .. }
                | State::Reinviting { .. }
                | State::Acknowledging { .. },
            ) => {
                self.acknowledge(id, None);
                self.drop_reoffer(id, now);
                self.close(id, now);
            }
            Some(State::Closing) | None => {}
        }
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(due) = self.servers.pop_due(now) {
            match due {
                Due::Repeat(message) => self.retransmit(message),
                Due::Expired(server) => self.server_expired(server, now),
            }
        }
        while let Some(due) = self.clients.pop_due(now) {
            match due {
                Due::Repeat(message) => self.retransmit(message),
                Due::Expired(client) => self.finish(*client, None, Status::REQUEST_TIMEOUT, now),
            }
        }
        while let Some(id) = self.sessions.pop_due(now) {
            self.session_due(id, now);
        }
    }

    fn retransmit(&mut self, message: Transmit) {
        self.counters.retransmissions += 1;
        self.transmits.push_back(message);
    }

    /// The next message to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.transmits.pop_front()
    }

    /// The next thing to report.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.servers
            .deadline()
            .into_iter()
            .chain(self.clients.deadline())
            .chain(self.sessions.earliest())
            .min()
    }

    /// How many calls exist, in any state.
    pub fn dialogs(&self) -> usize {
        self.calls.len()
    }

    /// How many transactions exist. Finished ones stay for 32 s to answer repeats.
    pub fn transactions(&self) -> usize {
        self.servers.len() + self.clients.len()
    }

    /// Totals since the start.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    pub(crate) fn has_dialog_through(&self, peer: Peer) -> bool {
        self.calls
            .values()
            .any(|call| call.dialog.target.peer == peer)
    }

    /// A tag is all that guards a call, so one must not give the next away.
    fn random(&mut self) -> u64 {
        let (seed, drawn) = &mut self.random;
        *drawn += 1;
        let digest = Sha256::digest([seed.to_be_bytes(), drawn.to_be_bytes()].as_flattened());
        digest
            .iter()
            .take(8)
            .fold(0, |sum, octet| sum << 8 | u64::from(*octet))
    }

    fn token(&mut self) -> String {
        format!("{:016x}", self.random())
    }

    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    fn identity(&mut self, user: &str, peer: Peer) -> Local {
        Local {
            user: user.to_owned(),
            tag: self.token(),
            address: self.address_for(peer),
        }
    }

    fn address_for(&self, peer: Peer) -> SocketAddr {
        match (peer.transport, &self.tls_address) {
            (Transport::Tls, Some(tls_address)) => tls_address(peer.address),
            _ => (self.local_address)(peer.address),
        }
    }

    fn begin(&mut self, id: DialogId, call: Call) {
        self.by_local_tag.insert(call.dialog.local_tag.clone(), id);
        self.calls.insert(id, call);
    }

    fn end(&mut self, id: DialogId, reason: EndReason) -> Option<Call> {
        let mut call = self.calls.remove(&id)?;
        if let Some(request) = call.extended.as_mut().and_then(|it| it.their_offer.take()) {
            self.servers.remove(self.servers.server_key(&request));
            self.reply_once(&request, Status::REQUEST_TERMINATED);
        }
        self.sessions.cancel(&id);
        self.by_local_tag.remove(&call.dialog.local_tag);
        self.events.push_back(Event::Ended { dialog: id, reason });
        Some(call)
    }
}
