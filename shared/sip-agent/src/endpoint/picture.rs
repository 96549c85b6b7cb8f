//! Requests for an intra picture, in INFO (RFC 5168).

use std::time::Instant;

use rsipstack::sip::Method;

use super::client::Purpose;
use super::{Endpoint, State};
use crate::draft::Draft;
use crate::message::Message;
use crate::{DialogId, Event, Status};

const MEDIA_CONTROL: &str = "application/media_control+xml";
const FAST_UPDATE: &str = "<?xml version=\"1.0\" encoding=\"utf-8\" ?>\r\n\
    <media_control><vc_primitive><to_encoder><picture_fast_update/></to_encoder></vc_primitive>\
    </media_control>\r\n";

impl Endpoint {
    /// An INFO without a body only asks whether the call is still there.
    pub(super) fn handle_info(&mut self, info: &Message, dialog: DialogId, now: Instant) {
        let control = info.body_of(MEDIA_CONTROL);
        if info.body.is_some() && control.is_none() {
            return self.reply_once(info, Status::UNSUPPORTED_MEDIA_TYPE);
        }
        // The element takes no attribute or content, so its name is all there is to read.
        if control.is_some_and(|xml| xml.contains("<picture_fast_update")) {
            self.events.push_back(Event::PictureRequested { dialog });
        }
        self.complete(info, info.head.response(Status::OK, ""), now);
    }

    pub(super) fn request_picture(&mut self, id: DialogId, now: Instant) {
        let content = Draft::default().body(MEDIA_CONTROL, FAST_UPDATE);
        if let Some(call) = self.calls.get(&id)
            && matches!(call.state, State::Established | State::Reinviting { .. })
            && call.dialog.takes_info
            && self.has_room_for_requests()
            && let Some(info) = self.request_in(id, Method::Info, content)
        {
            self.send(info, Purpose::Nobody, now);
        }
    }
}
