//! Calls that outlive their agent.

use std::net::SocketAddr;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::session_timer::SessionTimer;
use super::{Call, Endpoint, State};
use crate::address;
use crate::dialog::Dialog;
use crate::limits::MAX_MESSAGE;
use crate::{DialogId, Event, Peer, Status, Target};

const VERSION: u32 = 1;
/// Sequence numbers reserved by one saving. The next comes when half are used, which leaves our
/// user time to store it.
const MARGIN: u32 = 1000;
/// A dialog holds parts of three messages at most, and escapes may double them.
const MAX_STATE: usize = 8 * MAX_MESSAGE;

/// Stored by our user, so a change of meaning needs a new version.
#[derive(Serialize, Deserialize)]
struct Saved {
    version: u32,
    call_id: String,
    local_tag: String,
    remote_tag: String,
    from: String,
    to: String,
    contact: String,
    target: String,
    transport: String,
    peer: SocketAddr,
    routes: Vec<String>,
    /// No request has had a higher CSeq.
    sequence: u32,
    takes_info: bool,
    interval: Option<u64>,
}

impl Endpoint {
    /// Reports the call's state, if that is not what was reported last.
    pub(super) fn save(&mut self, id: DialogId) {
        let Some(Call {
            dialog,
            state,
            timer,
            saved: (last, reserved),
            extended: None,
            ..
        }) = self.calls.get_mut(&id)
        else {
            return;
        };
        if !self.limits.saves_dialogs || matches!(state, State::Closing) {
            return;
        }
        if dialog.local_sequence + MARGIN / 2 > *reserved {
            *reserved = dialog.local_sequence + MARGIN;
        }
        let dialog = dialog.clone();
        let saved = Saved {
            version: VERSION,
            call_id: dialog.call_id,
            local_tag: dialog.local_tag,
            remote_tag: dialog.remote_tag,
            from: dialog.local_party,
            to: dialog.remote_party,
            contact: dialog.contact,
            target: dialog.target.uri,
            transport: dialog.target.peer.transport.to_string(),
            peer: dialog.target.peer.address,
            routes: dialog.routes,
            sequence: *reserved,
            takes_info: dialog.takes_info,
            interval: timer.map(|timer| timer.interval),
        };
        if let Ok(state) = serde_json::to_string(&saved)
            && state != *last
        {
            last.clone_from(&state);
            self.events.push_back(Event::Saved { dialog: id, state });
        }
    }

    pub(super) fn resume(&mut self, id: DialogId, state: &str, sdp: String, now: Instant) {
        let call = self.restore(state).ok_or(Status::BAD_REQUEST);
        if let Some(call) = self.make_room(id, call) {
            self.begin(
                id,
                Call {
                    local_sdp: sdp,
                    ..call
                },
            );
            // The re-INVITE is a refresh that is due now, so a HangUp can still come before it.
            self.sessions.set(id, now);
        }
    }

    fn restore(&self, state: &str) -> Option<Call> {
        let state = Some(state).filter(|state| state.len() <= MAX_STATE)?;
        let saved: Saved = serde_json::from_str(state).ok()?;
        let is_usable = saved.version == VERSION
            // RFC 3261 8.1.1.5.
            && saved.sequence < 1 << 31
            && address::is_uri(&saved.target)
            && !self.by_local_tag.contains_key(&saved.local_tag);
        let peer = Peer {
            transport: saved.transport.parse().ok()?,
            address: saved.peer,
        };
        let (user, local_address) = (address::user(&saved.contact), self.address_for(peer));
        let is_secure = address::is_secure(&saved.contact);
        let dialog = Dialog {
            call_id: saved.call_id,
            local_tag: saved.local_tag,
            remote_tag: saved.remote_tag,
            local_party: saved.from,
            remote_party: saved.to,
            contact: address::contact_uri(&user, local_address, peer.transport, is_secure),
            is_focus: false,
            local_address,
            target: Target {
                uri: saved.target,
                peer,
            },
            proxy: None,
            routes: saved.routes,
            local_sequence: saved.sequence,
            remote_sequence: 0,
            takes_info: saved.takes_info,
            // Makes the first refresh a re-INVITE, whose response tells.
            takes_update: false,
        };
        let timer = self
            .own_timer()
            .map(|own| saved.interval.map_or(own, SessionTimer::new));
        is_usable.then(|| Call::new(dialog, State::Established, timer))
    }
}
