//! The protocol without its sockets. `server` takes requests, `client` makes them,
//! `renegotiation` changes a call that is up, and `registration` holds both ends of REGISTER.

mod client;
mod picture;
mod registration;
mod renegotiation;
mod server;

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use telemetry::Throttle;

use self::client::Client;
use self::server::Server;
use crate::dialog::{Dialog, Local};
use crate::message::{Fault, Head, Kind, Message};
use crate::transaction::{Due, Key, Transactions};
use crate::{
    Command, DialogId, EndReason, Event, Limits, Peer, RegistrationId, Status, Transmit, Transport,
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
    /// TCP connections refused or closed at one of the [`Limits`].
    pub connections_dropped: u64,
    /// Requests answered with 401 or 407.
    pub challenges: u64,
    /// Wrong passwords and unknown users.
    pub failed_logins: u64,
    /// Logins refused unchecked, after too many failures.
    pub throttled: u64,
}

#[derive(Debug)]
struct Call {
    dialog: Dialog,
    state: State,
    local_sdp: String,
    remote_sdp: Option<String>,
}

#[derive(Debug)]
enum State {
    /// Their INVITE waits for our user.
    Offered {
        invite: Box<Message>,
    },
    /// Our 200 waits for ACK, and so does any BYE of ours (RFC 3261 15).
    Answered {
        invite: Key,
        /// The 200 holds an offer, which the ACK answers.
        offers: bool,
        hanging_up: bool,
    },
    /// Our INVITE waits for a final response, and CANCEL for a provisional one (RFC 3261 9.1).
    Inviting {
        branch: String,
        proceeding: bool,
        hanging_up: bool,
    },
    Established,
    /// Their re-INVITE or UPDATE waits for our user.
    Reoffered {
        request: Box<Message>,
    },
    /// Our BYE waits for a response.
    Closing,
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
    random: fastrand::Rng,
    calls: HashMap<DialogId, Call>,
    by_local_tag: HashMap<String, DialogId>,
    servers: Transactions<Server>,
    clients: Transactions<Client>,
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
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            local_address: Box::new(local_address),
            tls_address: None,
            limits,
            registering: (format!("{:032x}", random.u128(..)), 0),
            random,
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
        }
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
            Command::Ring { dialog } => self.ring(dialog, now),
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
                ..
            } => self.invite(dialog, target, caller, offer, now),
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
            _ => {}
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
            Some(State::Established | State::Reoffered { .. }) => {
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
                Due::Expired(client) => self.client_failed(client, Status::REQUEST_TIMEOUT, now),
            }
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

    fn token(&mut self) -> String {
        format!("{:016x}", self.random.u64(..))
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
        let call = self.calls.remove(&id)?;
        self.by_local_tag.remove(&call.dialog.local_tag);
        self.events.push_back(Event::Ended { dialog: id, reason });
        Some(call)
    }
}
