//! Our H.248 requests: whose each one is, when it is overdue, and its retry after error 505.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{ActionRequest, ErrorCode, TransactionId, TransactionReply};
use h248_link::{Event, Incoming, Link};
use sip_agent::Deadlines;

use crate::call::CallId;
use crate::gateway::Leftovers;

/// After this time without a reply, another gateway is the better choice.
const SLOW: Duration = Duration::from_secs(2);
/// A caller is not kept waiting for a reply beyond this, though the link tries on.
const PATIENCE: Duration = Duration::from_secs(8);
/// A gateway answers 505 until the reply to its ServiceChange has got through.
const RETRY_PAUSE: Duration = Duration::from_millis(200);
const RETRY_TIME: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Call(CallId),
    /// The next step of an IP phone.
    Phone,
    /// Arms all lines, after which the gateway takes calls.
    Arm,
    /// Finds out whether the gateway transcodes.
    Survey,
    /// Finds its lines.
    Inventory,
    /// Checks that the gateway is there.
    Probe,
    /// Looks for contexts that belong to no call.
    Audit(Leftovers),
    /// Only silence matters.
    Tidy,
}

#[derive(Debug)]
pub(crate) enum Outcome {
    Reply(TransactionReply),
    /// Another outcome follows this one, and the next.
    Slow,
    Overdue,
    Unanswered,
}

#[derive(Debug)]
pub(crate) enum Arrival {
    Request(Incoming, Vec<ActionRequest>),
    Outcome(SocketAddr, Purpose, Outcome),
}

/// Names a request across its retries, each of which is a new transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Slow(Ticket),
    Overdue(Ticket),
    Retry(Ticket),
}

#[derive(Debug)]
struct Request {
    gateway: SocketAddr,
    purpose: Purpose,
    actions: Vec<ActionRequest>,
    started: Instant,
    transaction: Option<TransactionId>,
}

pub(crate) struct Requests {
    pub link: Link,
    open: BTreeMap<Ticket, Request>,
    tickets: HashMap<TransactionId, Ticket>,
    timers: Deadlines<Timer>,
    arrivals: VecDeque<Arrival>,
    last_ticket: u64,
}

impl Requests {
    pub fn new(link: Link) -> Self {
        Self {
            link,
            open: BTreeMap::new(),
            tickets: HashMap::new(),
            timers: Deadlines::default(),
            arrivals: VecDeque::new(),
            last_ticket: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.open.len()
    }

    pub fn send(
        &mut self,
        gateway: SocketAddr,
        purpose: Purpose,
        actions: Vec<ActionRequest>,
        now: Instant,
    ) {
        let ticket = self.open(gateway, purpose, actions, now);
        self.transmit(ticket, now);
    }

    /// Sends at the next timeout, and so behind the reply to the request that is being run.
    pub fn send_after_reply(
        &mut self,
        gateway: SocketAddr,
        purpose: Purpose,
        actions: Vec<ActionRequest>,
        now: Instant,
    ) {
        let ticket = self.open(gateway, purpose, actions, now);
        self.timers.set(Timer::Retry(ticket), now);
    }

    fn open(
        &mut self,
        gateway: SocketAddr,
        purpose: Purpose,
        actions: Vec<ActionRequest>,
        now: Instant,
    ) -> Ticket {
        self.last_ticket += 1;
        let ticket = Ticket(self.last_ticket);
        self.open.insert(
            ticket,
            Request {
                gateway,
                purpose,
                actions,
                started: now,
                transaction: None,
            },
        );
        self.timers.set(Timer::Slow(ticket), now + SLOW);
        ticket
    }

    fn transmit(&mut self, ticket: Ticket, now: Instant) {
        let Some(request) = self.open.get_mut(&ticket) else {
            return;
        };
        match self
            .link
            .request(request.gateway, request.actions.clone(), now)
        {
            Ok(transaction) => {
                request.transaction = Some(transaction);
                self.tickets.insert(transaction, ticket);
            }
            Err(error) => {
                tracing::debug!(%error, "H.248 request put off");
                self.retry(ticket, now);
            }
        }
    }

    fn retry(&mut self, ticket: Ticket, now: Instant) {
        match self.open.get_mut(&ticket) {
            Some(request) if now < request.started + RETRY_TIME => {
                request.transaction = None;
                self.timers.set(Timer::Retry(ticket), now + RETRY_PAUSE);
            }
            _ => self.finish(ticket, Outcome::Unanswered),
        }
    }

    fn remove(&mut self, ticket: Ticket) -> Option<Request> {
        self.timers.cancel(&Timer::Slow(ticket));
        self.timers.cancel(&Timer::Overdue(ticket));
        self.timers.cancel(&Timer::Retry(ticket));
        self.open.remove(&ticket)
    }

    fn finish(&mut self, ticket: Ticket, outcome: Outcome) {
        if let Some(request) = self.remove(ticket) {
            self.arrivals
                .push_back(Arrival::Outcome(request.gateway, request.purpose, outcome));
        }
    }

    /// Drops every request to a gateway, without an outcome. Gives what they were for.
    pub fn abandon(&mut self, gateway: SocketAddr) -> Vec<Purpose> {
        let theirs = self
            .open
            .iter()
            .filter(|(_, request)| request.gateway == gateway);
        let tickets = Vec::from_iter(theirs.map(|(ticket, _)| *ticket));
        let requests = Vec::from_iter(tickets.into_iter().filter_map(|ticket| self.remove(ticket)));
        for transaction in requests.iter().filter_map(|request| request.transaction) {
            self.tickets.remove(&transaction);
            self.link.abandon(transaction);
        }
        requests.iter().map(|request| request.purpose).collect()
    }

    /// The requests to a gateway's former address go unanswered: a repeat might run twice.
    pub fn relocate(&mut self, from: SocketAddr, to: SocketAddr) {
        for purpose in self.abandon(from) {
            self.arrivals
                .push_back(Arrival::Outcome(to, purpose, Outcome::Unanswered));
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.link
            .poll_timeout()
            .into_iter()
            .chain(self.timers.earliest())
            .min()
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.link.handle_timeout(now);
        while let Some(timer) = self.timers.pop_due(now) {
            match timer {
                Timer::Retry(ticket) => self.transmit(ticket, now),
                Timer::Slow(ticket) => {
                    if let Some(started) = self.report(ticket, Outcome::Slow) {
                        self.timers.set(Timer::Overdue(ticket), started + PATIENCE);
                    }
                }
                Timer::Overdue(ticket) => {
                    self.report(ticket, Outcome::Overdue);
                }
            }
        }
    }

    /// Tells of a request that stays open, and gives its start.
    fn report(&mut self, ticket: Ticket, outcome: Outcome) -> Option<Instant> {
        let late = self.open.get(&ticket)?;
        (self.arrivals).push_back(Arrival::Outcome(late.gateway, late.purpose, outcome));
        Some(late.started)
    }

    pub fn poll_arrival(&mut self, now: Instant) -> Option<Arrival> {
        while self.arrivals.is_empty() {
            match self.link.poll_event()? {
                Event::Request { incoming, actions } => {
                    return Some(Arrival::Request(incoming, actions));
                }
                Event::Reply { id, result, .. } => {
                    let reply = TransactionReply {
                        result,
                        ..TransactionReply::new(id, [])
                    };
                    self.conclude(id, Outcome::Reply(reply), now);
                }
                Event::Unanswered { id, .. } => self.conclude(id, Outcome::Unanswered, now),
            }
        }
        self.arrivals.pop_front()
    }

    fn conclude(&mut self, transaction: TransactionId, outcome: Outcome, now: Instant) {
        let Some(ticket) = self.tickets.remove(&transaction) else {
            return;
        };
        match &outcome {
            Outcome::Reply(reply)
                if reply
                    .first_error()
                    .is_some_and(|error| error.code == ErrorCode::NOT_REGISTERED) =>
            {
                self.retry(ticket, now);
            }
            _ => self.finish(ticket, outcome),
        }
    }
}
