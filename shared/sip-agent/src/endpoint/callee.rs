//! Received INVITEs: our responses, and their ACK, CANCEL and BYE.

use std::time::Instant;

use super::reliability::Extended;
use super::server::{Phase, Server};
use super::{Call, Endpoint, State};
use crate::address;
use crate::dialog::Dialog;
use crate::extensions::OPTIONS;
use crate::message::Message;
use crate::recipients;
use crate::transaction::{Key, LIFETIME, RINGING, Repeat};
use crate::{DialogId, EndReason, Event, Extensions, Invitation, Status, Transport};

impl Endpoint {
    /// Sends a response to an INVITE of the call `id`. A 2xx carries the call's SDP.
    pub(super) fn respond(&mut self, id: DialogId, invite: &Message, status: Status, now: Instant) {
        self.respond_with(id, invite, status, "", None, now);
    }

    /// With `rseq`, a provisional response is a reliable one.
    pub(super) fn respond_with(
        &mut self,
        id: DialogId,
        invite: &Message,
        status: Status,
        early_sdp: &str,
        rseq: Option<u32>,
        now: Instant,
    ) {
        let Some(Call {
            dialog,
            local_sdp,
            extended,
            ..
        }) = self.calls.get(&id)
        else {
            return;
        };
        let mut response = invite
            .head
            .response(status, &dialog.local_tag)
            .sdp(early_sdp);
        if (101..300).contains(&status.0) {
            response = dialog
                .with_contact(response)
                .headers("Record-Route", invite.head.list("Record-Route"));
        }
        if let Some(rseq) = rseq {
            response = response.header("Require", "100rel").header("RSeq", rseq);
        }
        if extended.is_some() {
            response = match status.0 {
                101..200 => response.capabilities().extended_methods(),
                200..300 => response.extended_methods(),
                421 => response.header("Require", "100rel"),
                _ => response,
            };
            let is_success = status.is_success();
            response = response.headers("Supported", is_success.then(|| OPTIONS.join(", ")));
        }
        if status.is_success() {
            let is_settled = |it: &Extended| it.has_answer && invite.to_tag.is_none();
            response = match extended.as_deref().is_some_and(is_settled) {
                true => response.capabilities(),
                false => response.capabilities().sdp(local_sdp),
            };
            response = self.grant_session(id, invite, response, now);
        }
        let (phase, repeat, lifetime) = match (status.0, invite.head.peer.transport) {
            (..200, _) if rseq.is_some() => (Phase::Proceeding, Repeat::Doubling, LIFETIME),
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

    pub(super) fn handle_invite(
        &mut self,
        mut invite: Message,
        uri: &str,
        account: Option<String>,
        now: Instant,
    ) {
        let extensions = match self
            .is_extended(&invite)
            .then(|| recipients::unpack(&mut invite))
        {
            None => None,
            Some(Ok(users)) => Some(Extensions::read(
                &invite,
                users,
                self.address_for(invite.head.peer),
            )),
            Some(Err(fault)) => {
                let response = (self.stateless_response(&invite, Status::BAD_REQUEST))
                    .header("Warning", format_args!("399 sip-agent \"{fault}\""));
                return self.transmits.push_back(invite.head.reply(response));
            }
        };
        let extended = extensions.as_ref().map(|extensions| Extended {
            reliability: extensions.reliability,
            sequence: invite.sequence,
            ..Extended::default()
        });
        let id = DialogId::incoming(self.next_id());
        let invitation = Invitation {
            call_id: invite.call_id.clone(),
            callee: address::user(uri),
            caller: invite.user("From"),
            offer: invite.body.clone(),
            peer: invite.head.peer,
            account,
            hops: invite.hops(),
            extensions: extensions.unwrap_or_default(),
        };
        let local = self.identity(&invitation.callee, invitation.peer);
        let state = State::Offered {
            invite: Box::new(invite.clone()),
        };
        let mut call = Call::new(
            Dialog::invited(&invite, uri, local),
            state,
            self.timer_for(&invite),
        );
        call.remote_sdp.clone_from(&invitation.offer);
        call.extended = extended.map(Box::new);
        self.begin(id, call);
        self.respond(id, &invite, Status::TRYING, now);
        self.events.push_back(Event::Invited {
            dialog: id,
            invitation,
        });
        self.save(id);
    }

    pub(super) fn unanswered_invite(&self, id: DialogId) -> Option<Box<Message>> {
        match &self.calls.get(&id)?.state {
            State::Offered { invite } => Some(invite.clone()),
            _ => None,
        }
    }

    pub(super) fn progress(
        &mut self,
        id: DialogId,
        status: Status,
        answer: Option<&str>,
        now: Instant,
    ) {
        if let Some(invite) = self.unanswered_invite(id)
            && (101..200).contains(&status.0)
        {
            // Without an offer it would be one, and that needs a reliable response (RFC 3261 13.2.1).
            let answer = invite.sdp().and(answer);
            match self.extended(id) {
                Some(_) => _ = self.progress_in_turn(id, &invite, (status, answer), now),
                None => {
                    self.respond_with(id, &invite, status, answer.unwrap_or_default(), None, now)
                }
            }
        }
    }

    pub(super) fn answer(&mut self, id: DialogId, sdp: String, now: Instant) {
        if let Some(invite) = self.unanswered_invite(id) {
            match self.extended(id).filter(|it| it.holds_success_back()) {
                Some(extended) => extended.held = Some(sdp),
                None => self.accept(id, &invite, sdp, now),
            }
        }
    }

    pub(super) fn accept(&mut self, id: DialogId, invite: &Message, sdp: String, now: Instant) {
        if let Some(call) = self.calls.get_mut(&id) {
            call.state = State::Answered {
                invite: self.servers.server_key(invite),
                offers: self.limits.renegotiates && invite.sdp().is_none(),
                hanging_up: false,
            };
            let has_answer = call.extended.as_ref().is_some_and(|it| it.has_answer);
            if !has_answer || invite.to_tag.is_some() {
                call.local_sdp = sdp;
            }
            self.respond(id, invite, Status::OK, now);
        }
    }

    pub(super) fn reject(&mut self, id: DialogId, status: Status, reason: EndReason, now: Instant) {
        if let Some(invite) = self.unanswered_invite(id) {
            self.respond(id, &invite, status, now);
            self.end(id, reason);
        }
    }

    pub(super) fn handle_ack(&mut self, ack: &Message, key: Key, now: Instant) {
        let Some(Server::Invite {
            call,
            phase: phase @ (Phase::Accepted | Phase::Refused),
            ..
        }) = self.servers.state(key)
        else {
            return;
        };
        let id = *call;
        let tag = self.calls.get(&id).map(|call| &call.dialog.local_tag);
        if *phase == Phase::Accepted && tag.is_some() && tag != ack.to_tag.as_ref() {
            return;
        }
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
            if let Some(answer) = ack.sdp().filter(|_| offers) {
                call.remote_sdp = Some(answer.to_owned());
            }
            if hanging_up {
                return self.close(id, now);
            }
            self.events.push_back(Event::Confirmed { dialog: id });
            self.events.extend(offers.then(|| Event::Answered {
                dialog: id,
                answer: ack.sdp().map(str::to_owned),
            }));
            self.send_next_offer(id, now);
        }
    }

    pub(super) fn handle_cancel(&mut self, cancel: &Message, key: Key, now: Instant) {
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

    pub(super) fn handle_bye(&mut self, bye: &Message, id: DialogId, now: Instant) {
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
}
