//! NOTIFY with a conference's state (RFC 4575). The call itself is the subscription.

use std::time::Instant;

use rsipstack::sip::Method;

use super::client::Purpose;
use super::{Endpoint, State};
use crate::draft::Draft;
use crate::message::Message;
use crate::{DialogId, Event, Status};

const PACKAGE: &str = "conference";
const CONFERENCE_INFO: &str = "application/conference-info+xml";

impl Endpoint {
    pub(super) fn notify(&mut self, id: DialogId, state: &str, now: Instant) -> Option<()> {
        let has_room = self.has_room_for_requests();
        let call = self.calls.get(&id)?;
        let early = &call.extended.as_ref()?.early;
        let status = match call.state {
            State::Closing => Status::DOES_NOT_EXIST,
            State::Inviting { .. } if early.is_none() => Status::DOES_NOT_EXIST,
            _ if !has_room => Status::SERVICE_UNAVAILABLE,
            _ => {
                let content = (call.dialog.with_contact(Draft::default()))
                    .header("Event", PACKAGE)
                    .header("Subscription-State", "active")
                    .body(CONFERENCE_INFO, state);
                let notify = self.request_in(id, Method::Notify, content)?;
                self.send(notify, Purpose::Notify(id), now);
                return Some(());
            }
        };
        self.handle_notify_outcome(id, status);
        None
    }

    pub(super) fn handle_notify_outcome(&mut self, dialog: DialogId, status: Status) {
        if self.calls.contains_key(&dialog) {
            (self.events).push_back(Event::NotifyAnswered { dialog, status });
        }
    }

    pub(super) fn handle_notify(&mut self, notify: &Message, dialog: DialogId, now: Instant) {
        let package = notify.head.get("Event").and_then(|it| it.split(';').next());
        let Some(extended) = self.extended(dialog) else {
            return;
        };
        let status = match notify.body_of(CONFERENCE_INFO) {
            _ if package.map(str::trim) != Some(PACKAGE) => Status::BAD_EVENT,
            // RFC 3261 12.2.2.
            _ if notify.sequence < extended.notified => Status::SERVER_ERROR,
            None if notify.body.is_some() => Status::UNSUPPORTED_MEDIA_TYPE,
            None => Status::OK,
            Some(state) => {
                extended.notified = notify.sequence;
                let state = state.to_owned();
                self.events.push_back(Event::Notified { dialog, state });
                Status::OK
            }
        };
        self.complete(notify, notify.head.response(status, ""), now);
    }
}
