//! Offers in PRACK (RFC 3262 5) and UPDATE (RFC 3311), which need no answered call.

use std::time::Instant;

use rsipstack::sip::Method;

use super::client::Purpose;
use super::reliability::Unacknowledged;
use super::server::Server;
use super::{Endpoint, State};
use crate::draft::Draft;
use crate::message::Message;
use crate::{DialogId, Event, Status};

impl Endpoint {
    pub(super) fn offer(&mut self, id: DialogId, offer: String, now: Instant) -> Option<()> {
        let has_room = self.has_room_for_requests();
        let call = self.calls.get_mut(&id)?;
        let extended = call.extended.as_mut()?;
        let owes_prack = extended.early.is_some() && extended.unacknowledged.is_some();
        let is_busy = !extended.has_answer
            || extended.our_offer.is_some()
            || extended.holds_success_back() && !owes_prack;
        if !has_room || is_busy {
            let outcome = Err(match has_room {
                true => Status::REQUEST_PENDING,
                false => Status::SERVICE_UNAVAILABLE,
            });
            (self.events).push_back(Event::OfferAnswered {
                dialog: id,
                outcome,
            });
            return None;
        }
        extended.our_offer = (!offer.is_empty()).then(|| offer.clone());
        if owes_prack {
            extended.unacknowledged = None;
            let purpose = if offer.is_empty() {
                Purpose::Prack
            } else {
                Purpose::Offer
            };
            self.send_prack(id, &offer, purpose(id), now);
        } else if !offer.is_empty() {
            let update = self.request_in(id, Method::Update, Draft::default().sdp(&offer))?;
            self.send(update, Purpose::Offer(id), now);
        }
        Some(())
    }

    pub(super) fn handle_offer_outcome(
        &mut self,
        id: DialogId,
        response: Option<&Message>,
        status: Status,
    ) -> Option<()> {
        let call = self.calls.get_mut(&id)?;
        let offer = call.extended.as_mut()?.our_offer.take()?;
        let outcome = match response.and_then(Message::sdp) {
            _ if !status.is_success() => Err(status),
            None => Err(Status::NOT_ACCEPTABLE_HERE),
            Some(answer) => {
                (call.local_sdp, call.remote_sdp) = (offer, Some(answer.to_owned()));
                Ok(answer.to_owned())
            }
        };
        (self.events).push_back(Event::OfferAnswered {
            dialog: id,
            outcome,
        });
        Some(())
    }

    /// Whether an UPDATE belongs here: in an extended call, any but a refresh or one that comes too late.
    pub(super) fn takes_update(&self, update: &Message, id: DialogId) -> bool {
        let call = self.calls.get(&id).filter(|call| call.extended.is_some());
        call.is_some_and(|call| match call.state {
            State::Offered { .. } | State::Inviting { .. } => true,
            State::Established | State::Answered { offers: false, .. } => {
                update.sdp().is_some_and(|offer| !call.knows(offer))
            }
            _ => false,
        })
    }

    /// Reports the offer in a PRACK or UPDATE, unless another is open (RFC 3311 5.2).
    pub(super) fn take_offer(&mut self, request: &Message, id: DialogId, now: Instant) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        let is_early = matches!(call.state, State::Offered { .. } | State::Inviting { .. });
        let is_late = request.sequence < call.dialog.remote_sequence;
        call.dialog.remote_sequence = call.dialog.remote_sequence.max(request.sequence);
        let Some(extended) = &mut call.extended else {
            return;
        };
        let is_first_open = is_early
            && (!extended.has_answer || extended.unacknowledged == Some(Unacknowledged::Answer));
        let status = match request.sdp() {
            None => Status::OK,
            Some(_) if extended.our_offer.is_some() => Status::REQUEST_PENDING,
            Some(_) if is_late || is_first_open || extended.their_offer.is_some() => {
                Status::SERVER_ERROR
            }
            Some(offer) => {
                extended.their_offer = Some(Box::new(request.clone()));
                let offer = Some(offer.to_owned());
                self.events.push_back(Event::Offered { dialog: id, offer });
                return self.await_user(request, Server::Offer(id), now);
            }
        };
        self.complete(request, request.head.response(status, ""), now);
    }

    pub(super) fn answer_offer(
        &mut self,
        id: DialogId,
        outcome: Result<String, Status>,
        now: Instant,
    ) -> Option<()> {
        let call = self.calls.get_mut(&id)?;
        let request = call.extended.as_mut()?.their_offer.take()?;
        let response = match outcome {
            Err(status) => request.head.response(status, ""),
            Ok(answer) => {
                let response = request.head.response(Status::OK, "").sdp(&answer);
                (call.local_sdp, call.remote_sdp) = (answer, request.body.clone());
                match request.method {
                    Method::Update => call.dialog.with_contact(response),
                    _ => response,
                }
            }
        };
        self.complete(&request, response, now);
        self.release(id, now);
        Some(())
    }
}
