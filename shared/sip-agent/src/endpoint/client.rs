//! Our requests and the responses to them.

use std::net::SocketAddr;
use std::time::Instant;

use rsipstack::sip::Method;

use super::registration::Registering;
use super::{Call, Endpoint, State};
use crate::address;
use crate::dialog::Dialog;
use crate::message::Message;
use crate::transaction::{Key, LIFETIME, RINGING, Repeat};
use crate::{DialogId, EndReason, Event, Status, Target, Transmit, Transport};

/// RFC 3323 4.1.1.3.
const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";
/// Final responses to one forked INVITE that are acknowledged. Further ones are ignored.
const MAX_FORKS: usize = 16;

/// The state of a client transaction.
#[derive(Debug)]
pub(super) enum Client {
    /// It outlives its call, to repeat the ACK of each final response by its To tag.
    Invite {
        call: DialogId,
        dialog: Box<Dialog>,
        acks: Vec<(Option<String>, Transmit)>,
    },
    /// The call, if one waits for the outcome.
    Bye(Option<DialogId>),
    Cancel,
    Info,
    Register(Registering),
}

impl Endpoint {
    pub(super) fn branch(&mut self) -> String {
        format!("z9hG4bK{}", self.token())
    }

    pub(super) fn send_request(
        &mut self,
        key: Key,
        client: Client,
        transmit: Transmit,
        now: Instant,
    ) {
        let repeat = match (transmit.peer.transport, &client) {
            (Transport::Tcp | Transport::Tls, _) => Repeat::Never,
            (Transport::Udp, Client::Invite { .. }) => Repeat::Doubling,
            (Transport::Udp, _) => Repeat::UpToT2,
        };
        self.transmits.push_back(transmit.clone());
        self.clients
            .start(key, client, Some(transmit), repeat, LIFETIME, now);
    }

    pub(super) fn invite(
        &mut self,
        id: DialogId,
        target: Target,
        caller: Option<String>,
        offer: String,
        now: Instant,
    ) {
        if self.calls.contains_key(&id) {
            return;
        }
        let full = self.calls.len() >= self.limits.dialogs
            || self.clients.len() >= self.limits.transactions;
        if full || !address::is_uri(&target.uri) {
            let status = if full {
                Status::SERVICE_UNAVAILABLE
            } else {
                Status::BAD_REQUEST
            };
            return self.events.push_back(Event::Ended {
                dialog: id,
                reason: EndReason::Refused(status),
            });
        }
        let local = self.identity(caller.as_deref().unwrap_or_default(), target.peer);
        let from = caller.map_or(ANONYMOUS.to_owned(), |user| {
            address::sip_uri(&user, local.address)
        });
        let to = target.uri.split(';').next().unwrap_or_default().to_owned();
        let dialog = Dialog::starting(self.token() + &self.token(), local, &from, &to, target);
        let branch = self.branch();
        let request = dialog.with_contact(dialog.request(Method::Invite, &branch));
        let transmit = dialog.transmit(request.capabilities().sdp(&offer));
        let client = Client::Invite {
            call: id,
            dialog: Box::new(dialog.clone()),
            acks: Vec::new(),
        };
        self.send_request(
            self.clients.client_key(Method::Invite, &branch),
            client,
            transmit,
            now,
        );
        let state = State::Inviting {
            branch,
            proceeding: false,
            hanging_up: false,
        };
        self.begin(
            id,
            Call {
                dialog,
                state,
                local_sdp: offer,
                remote_sdp: None,
            },
        );
    }

    pub(super) fn cancel(&mut self, id: DialogId, now: Instant) {
        let Some(Call {
            dialog,
            state: State::Inviting { branch, .. },
            ..
        }) = self.calls.get(&id)
        else {
            return;
        };
        let transmit = dialog.transmit(dialog.request(Method::Cancel, branch));
        self.clients.quieten(
            self.clients.client_key(Method::Invite, branch),
            Some(now + LIFETIME),
        );
        self.send_request(
            self.clients.client_key(Method::Cancel, branch),
            Client::Cancel,
            transmit,
            now,
        );
    }

    /// Sends BYE for a call, which ends with the outcome.
    pub(super) fn close(&mut self, id: DialogId, now: Instant) {
        if let Some(call) = self.calls.get_mut(&id) {
            call.state = State::Closing;
            let dialog = call.dialog.clone();
            self.send_bye(dialog, Some(id), now);
        }
    }

    pub(super) fn send_bye(&mut self, mut dialog: Dialog, call: Option<DialogId>, now: Instant) {
        dialog.local_sequence += 1;
        let branch = self.branch();
        let transmit = dialog.transmit(dialog.request(Method::Bye, &branch));
        self.send_request(
            self.clients.client_key(Method::Bye, &branch),
            Client::Bye(call),
            transmit,
            now,
        );
    }

    pub(super) fn handle_response(&mut self, response: &Message, status: Status, now: Instant) {
        let key = self.clients.client_key(response.method, &response.branch);
        match (self.clients.state(key), status.is_provisional()) {
            (Some(&mut Client::Invite { call, .. }), true) => {
                self.handle_progress(key, call, response, status, now)
            }
            (Some(Client::Invite { .. }), false) => {
                self.handle_invite_outcome(key, response, status, now)
            }
            (_, true) => {}
            (_, false) => match self.clients.remove(key) {
                Some(Client::Register(registering)) if status.is_success() => {
                    self.events.push_back(registering.granted(response));
                }
                // Whatever the response to a BYE, the call is over (RFC 3261 15.1.1).
                Some(client) => self.client_failed(client, status, now),
                None => {}
            },
        }
    }

    fn handle_progress(
        &mut self,
        key: Key,
        id: DialogId,
        response: &Message,
        status: Status,
        now: Instant,
    ) {
        let Some(Call {
            state:
                State::Inviting {
                    proceeding,
                    hanging_up,
                    ..
                },
            remote_sdp,
            ..
        }) = self.calls.get_mut(&id)
        else {
            return;
        };
        *remote_sdp = response.sdp().map(str::to_owned).or(remote_sdp.take());
        let first = !std::mem::replace(proceeding, true);
        match (*hanging_up, first) {
            (true, true) => self.cancel(id, now),
            (true, false) => {}
            (false, _) => {
                self.clients.quieten(key, first.then(|| now + RINGING));
                self.events.push_back(Event::Progress {
                    dialog: id,
                    status,
                    answer: response.sdp().map(str::to_owned),
                });
            }
        }
    }

    fn handle_invite_outcome(
        &mut self,
        key: Key,
        response: &Message,
        status: Status,
        now: Instant,
    ) {
        let fresh_branch = self.branch();
        let Some(Client::Invite { call, dialog, acks }) = self.clients.state(key) else {
            return;
        };
        if let Some((_, ack)) = acks.iter().find(|(tag, _)| *tag == response.to_tag) {
            return self.transmits.push_back(ack.clone());
        }
        if acks.len() >= MAX_FORKS {
            return;
        }
        // The ACK of a 2xx is a transaction of its own (RFC 3261 13.2.2.4, 17.1.1.3).
        let (dialog, branch) = match status.is_success() {
            true => (dialog.answered(response), &fresh_branch),
            false => (dialog.responded(response), &response.branch),
        };
        let ack = dialog.transmit(dialog.request(Method::Ack, branch));
        acks.push((response.to_tag.clone(), ack.clone()));
        let id = *call;
        self.transmits.push_back(ack);
        self.clients.quieten(key, Some(now + LIFETIME));
        match status.is_success() {
            true => self.handle_answer(id, dialog, response, now),
            false => self.invite_failed(id, status),
        }
    }

    fn handle_answer(&mut self, id: DialogId, dialog: Dialog, response: &Message, now: Instant) {
        let Some(
            call @ &mut Call {
                state: State::Inviting { hanging_up, .. },
                ..
            },
        ) = self.calls.get_mut(&id)
        else {
            // Another branch of a fork has answered too.
            return self.send_bye(dialog, None, now);
        };
        call.dialog = dialog;
        call.state = State::Established;
        call.remote_sdp = response.sdp().map(str::to_owned).or(call.remote_sdp.take());
        match hanging_up {
            true => self.close(id, now),
            false => self.events.push_back(Event::Answered {
                dialog: id,
                answer: call.remote_sdp.clone(),
            }),
        }
    }

    fn invite_failed(&mut self, id: DialogId, status: Status) {
        if let Some(&Call {
            state: State::Inviting { hanging_up, .. },
            ..
        }) = self.calls.get(&id)
        {
            self.end(
                id,
                if hanging_up {
                    EndReason::Local
                } else {
                    EndReason::Refused(status)
                },
            );
        }
    }

    pub(super) fn client_failed(&mut self, client: Client, status: Status, now: Instant) {
        match client {
            Client::Invite { call, .. } => {
                if let Some(Call {
                    state:
                        State::Inviting {
                            proceeding: true,
                            hanging_up: false,
                            ..
                        },
                    ..
                }) = self.calls.get(&call)
                {
                    self.cancel(call, now);
                }
                self.invite_failed(call, status);
            }
            Client::Bye(Some(call)) => drop(self.end(call, EndReason::Local)),
            Client::Register(registering) => self.events.push_back(registering.refused(status)),
            Client::Bye(None) | Client::Cancel | Client::Info => {}
        }
    }

    /// Reports that no connection to `address` can be made. The requests that needed one fail
    /// as if with 503 (RFC 3261 8.1.3.1).
    pub fn handle_unreachable(&mut self, address: SocketAddr, now: Instant) {
        let needs_it =
            |sent: &Transmit| sent.peer.transport != Transport::Udp && sent.reconnect == address;
        for key in self.clients.keys_where(needs_it) {
            if let Some(client) = self.clients.remove(key) {
                self.client_failed(client, Status::SERVICE_UNAVAILABLE, now);
            }
        }
    }
}
