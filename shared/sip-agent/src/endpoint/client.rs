//! Our requests of every method: sending them, sending them again with what a response asks for,
//! and passing on their outcome.

use std::net::SocketAddr;
use std::time::Instant;

use rsipstack::sip::Method;

use super::registration::Registering;
use super::{Endpoint, State};
use crate::address;
use crate::auth::Proof;
use crate::dialog::Dialog;
use crate::draft::Draft;
use crate::limits::MAX_HOPS;
use crate::message::Message;
use crate::transaction::{LIFETIME, Repeat};
use crate::{DialogId, EndReason, MessageId, Status, Target, Transmit, Transport};

/// RFC 3323 4.1.1.3.
const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";
/// Enough for a proxy's challenge, the callee's and a 422, and for stale nonces between them.
const MAX_RETRIES: u8 = 6;

/// A request of ours, kept so that it can be made again.
#[derive(Clone, Debug)]
pub(super) struct Request {
    pub dialog: Dialog,
    pub method: Method,
    pub branch: String,
    pub hops: u8,
    /// The headers and body that are particular to it.
    pub content: Draft,
    pub proofs: Vec<Proof>,
    retries: u8,
}

impl Request {
    pub fn draft(&self) -> Draft {
        let start = self.dialog.request(self.method, &self.branch, self.hops);
        let proved = self
            .proofs
            .iter()
            .fold(start, |draft, proof| draft.header(proof.name, &proof.value));
        proved.followed_by(&self.content)
    }
}

/// The state of a client transaction.
#[derive(Debug)]
pub(super) struct Client {
    pub request: Request,
    pub purpose: Purpose,
    /// An INVITE outlives its outcome, to repeat the ACK of each final response by its To tag.
    pub acks: Vec<(Option<String>, Transmit)>,
}

/// Who waits for the outcome of a request.
#[derive(Clone, Debug)]
pub(super) enum Purpose {
    Invite(DialogId),
    Reinvite(DialogId),
    /// An UPDATE that refreshes the session.
    Refresh(DialogId),
    Bye(DialogId),
    /// A PRACK without an offer.
    Prack(DialogId),
    /// A PRACK or UPDATE with our user's offer.
    Offer(DialogId),
    Notify(DialogId),
    Register(Registering),
    Message(MessageId),
    Nobody,
}

impl Purpose {
    pub fn call(&self) -> Option<DialogId> {
        match *self {
            Self::Invite(id) | Self::Reinvite(id) | Self::Refresh(id) | Self::Bye(id) => Some(id),
            _ => None,
        }
    }

    /// The call of a request that has no bearing on the call's state or its session timer.
    fn aside(&self) -> Option<DialogId> {
        match *self {
            Self::Prack(id) | Self::Offer(id) | Self::Notify(id) => Some(id),
            _ => None,
        }
    }
}

impl Endpoint {
    pub(super) fn branch(&mut self) -> String {
        format!("z9hG4bK{}", self.token())
    }

    pub(super) fn has_room_for_requests(&self) -> bool {
        self.clients.len() < self.limits.transactions
    }

    /// The makings of a request outside any dialog, or the reason why it cannot be sent.
    pub(super) fn approach(
        &mut self,
        target: Target,
        caller: Option<&str>,
    ) -> Result<Dialog, Status> {
        let proxy = self.proxy_address(target.peer);
        if !self.has_room_for_requests() {
            return Err(Status::SERVICE_UNAVAILABLE);
        } else if !address::is_uri(&target.uri) {
            return Err(Status::BAD_REQUEST);
        } else if address::is_secure(&target.uri) && !self.may_carry_sips(target.peer) {
            return Err(Status::UNSUPPORTED_URI_SCHEME);
        }
        let local = self.identity(caller.unwrap_or_default(), target.peer);
        let from = caller.map_or(ANONYMOUS.to_owned(), |user| {
            address::sip_uri(user, local.address)
        });
        let to = target.uri.split(';').next().unwrap_or_default().to_owned();
        let dialog = Dialog::starting(self.token() + &self.token(), local, &from, &to, target);
        Ok(Dialog { proxy, ..dialog })
    }

    /// A request with the dialog's present sequence number.
    pub(super) fn request(&mut self, dialog: Dialog, method: Method, content: Draft) -> Request {
        Request {
            dialog,
            method,
            branch: self.branch(),
            hops: MAX_HOPS,
            content,
            proofs: Vec::new(),
            retries: 0,
        }
    }

    /// The next request within a call.
    pub(super) fn request_in(
        &mut self,
        id: DialogId,
        method: Method,
        content: Draft,
    ) -> Option<Request> {
        let dialog = self.calls.get_mut(&id)?.present_dialog();
        dialog.local_sequence += 1;
        let dialog = dialog.clone();
        self.save(id);
        Some(self.request(dialog, method, content))
    }

    pub(super) fn send(&mut self, request: Request, purpose: Purpose, now: Instant) {
        let mut draft = request.draft();
        if matches!(request.method, Method::Invite | Method::Update) {
            draft = request.dialog.with_contact(draft).capabilities();
            if let Some(timer) = purpose.call().and_then(|id| self.calls.get(&id)?.timer) {
                draft = timer.ask(draft, matches!(purpose, Purpose::Invite(_)));
            }
        }
        let transmit = request.dialog.transmit(draft);
        let repeat = match (transmit.peer.transport, request.method) {
            (Transport::Tcp | Transport::Tls, _) => Repeat::Never,
            (Transport::Udp, Method::Invite) => Repeat::Doubling,
            (Transport::Udp, _) => Repeat::UpToT2,
        };
        self.transmits.push_back(transmit.clone());
        let key = self.clients.client_key(request.method, &request.branch);
        let client = Box::new(Client {
            request,
            purpose,
            acks: Vec::new(),
        });
        self.clients
            .start(key, client, Some(transmit), repeat, LIFETIME, now);
    }

    /// Sends BYE for a call, which ends with the outcome.
    pub(super) fn close(&mut self, id: DialogId, now: Instant) {
        if let Some(call) = self.calls.get_mut(&id) {
            call.state = State::Closing;
        }
        if let Some(bye) = self.request_in(id, Method::Bye, Draft::default()) {
            self.send(bye, Purpose::Bye(id), now);
        }
    }

    /// Ends a call at once, and sends BYE without waiting for its outcome.
    pub(super) fn abandon(&mut self, id: DialogId, reason: EndReason, now: Instant) {
        self.drop_reoffer(id, now);
        if let Some(call) = self.end(id, reason) {
            self.send_bye(call.dialog, now);
        }
    }

    pub(super) fn send_bye(&mut self, mut dialog: Dialog, now: Instant) {
        dialog.local_sequence += 1;
        let bye = self.request(dialog, Method::Bye, Draft::default());
        self.send(bye, Purpose::Nobody, now);
    }

    pub(super) fn handle_response(&mut self, response: &Message, status: Status, now: Instant) {
        let key = self.clients.client_key(response.method, &response.branch);
        match (response.method, status.is_provisional()) {
            (Method::Invite, true) => self.handle_progress(key, response, status, now),
            (Method::Invite, false) => self.handle_invite_outcome(key, response, status, now),
            (_, true) => {}
            (_, false) => {
                if let Some(client) = self.clients.remove(key)
                    && !self.retry(&client.request, &client.purpose, response, status, now)
                {
                    self.finish(*client, Some(response), status, now);
                }
            }
        }
    }

    /// Sends a request again if `response` asks for something that we can give, and says so.
    pub(super) fn retry(
        &mut self,
        request: &Request,
        purpose: &Purpose,
        response: &Message,
        status: Status,
        now: Instant,
    ) -> bool {
        if request.retries >= MAX_RETRIES || request.method == Method::Cancel {
            return false;
        }
        let proofs = match (status, purpose.call()) {
            (Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED, _) => {
                self.proofs_for(request, response, status)
            }
            (Status::INTERVAL_TOO_SMALL, Some(id)) => self
                .lengthen_session(id, response)
                .then(|| request.proofs.clone()),
            // A NOTIFY may have overtaken it (RFC 3261 12.2.2).
            (Status::SERVER_ERROR, _)
                if matches!(purpose, Purpose::Prack(_) | Purpose::Offer(_)) =>
            {
                (request.retries == 0).then(|| request.proofs.clone())
            }
            _ => None,
        };
        let Some(proofs) = proofs else {
            return false;
        };
        let mut again = Request {
            branch: self.branch(),
            proofs,
            retries: request.retries + 1,
            ..request.clone()
        };
        let id = purpose.call().or(purpose.aside());
        let sequence = match (id.and_then(|id| self.calls.get_mut(&id)), purpose) {
            (Some(call), _) if purpose.aside().is_some() => {
                &mut call.present_dialog().local_sequence
            }
            (Some(call), _) => {
                if let (Some(extended), Purpose::Invite(_)) = (&mut call.extended, purpose) {
                    **extended = Default::default();
                }
                match (&mut call.state, request.method) {
                    (
                        State::Inviting {
                            branch, proceeding, ..
                        },
                        _,
                    ) => (*branch, *proceeding) = (again.branch.clone(), false),
                    (State::Reinviting { branch, .. }, Method::Invite) => {
                        branch.clone_from(&again.branch)
                    }
                    _ => {}
                }
                &mut call.dialog.local_sequence
            }
            (None, Purpose::Register(_)) => &mut self.registering.1,
            (None, _) => &mut again.dialog.local_sequence,
        };
        *sequence = sequence.wrapping_add(1);
        again.dialog.local_sequence = *sequence;
        self.send(again, purpose.clone(), now);
        true
    }

    /// A second challenge of one kind means a wrong password, unless it says otherwise.
    fn proofs_for(
        &mut self,
        request: &Request,
        response: &Message,
        status: Status,
    ) -> Option<Vec<Proof>> {
        let own_nonce = self.token();
        let proof = self.login.as_ref()?.prove(
            response,
            status,
            request.dialog.request_uri(),
            &own_nonce,
        )?;
        let mut proofs = request.proofs.clone();
        proofs.retain(|earlier| earlier.name != proof.name);
        let is_worthwhile = proof.renews || proofs.len() == request.proofs.len();
        proofs.push(proof);
        is_worthwhile.then_some(proofs)
    }

    /// Passes on the outcome of a request. Without a response, `status` says why there is none.
    pub(super) fn finish(
        &mut self,
        client: Client,
        response: Option<&Message>,
        status: Status,
        now: Instant,
    ) {
        match client.purpose {
            Purpose::Invite(id) | Purpose::Reinvite(id) => {
                self.invite_timed_out(id, &client, status, now)
            }
            Purpose::Refresh(id) => self.handle_update_outcome(id, response, status, now),
            // Whatever the response to a BYE, the call is over (RFC 3261 15.1.1).
            Purpose::Bye(id) => drop(self.end(id, EndReason::Local)),
            Purpose::Register(registering) => {
                self.events.push_back(registering.outcome(response, status))
            }
            Purpose::Message(id) => self.relay_status(id, status, now),
            Purpose::Offer(id) => _ = self.handle_offer_outcome(id, response, status),
            Purpose::Notify(id) => self.handle_notify_outcome(id, status),
            Purpose::Prack(_) | Purpose::Nobody => {}
        }
    }

    /// Reports that no connection to `address` can be made. The requests that needed one fail
    /// as if with 503 (RFC 3261 8.1.3.1).
    pub fn handle_unreachable(&mut self, address: SocketAddr, now: Instant) {
        let needs_it =
            |sent: &Transmit| sent.peer.transport != Transport::Udp && sent.reconnect == address;
        for key in self.clients.keys_where(needs_it) {
            if let Some(client) = self.clients.remove(key) {
                self.finish(*client, None, Status::SERVICE_UNAVAILABLE, now);
            }
        }
    }
}
