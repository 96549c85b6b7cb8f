//! One call and its states.

use super::reliability::Extended;
use super::session_timer::SessionTimer;
use crate::dialog::Dialog;
use crate::message::Message;
use crate::transaction::Key;

#[derive(Debug)]
pub(super) struct Call {
    pub dialog: Dialog,
    pub state: State,
    pub local_sdp: String,
    pub remote_sdp: Option<String>,
    /// The user's re-INVITE, while it waits for a refresh or an ACK.
    pub next_offer: Option<String>,
    pub timer: Option<SessionTimer>,
    /// The last state reported, and the CSeq up to which it is good.
    pub saved: (String, u32),
    pub extended: Option<Box<Extended>>,
}

#[derive(Debug)]
pub(super) enum State {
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
    /// Their 2xx holds an offer, and our ACK waits for our user's answer.
    Acknowledging {
        branch: String,
    },
    Established,
    /// Their re-INVITE or UPDATE waits for our user.
    Reoffered {
        request: Box<Message>,
    },
    /// Our re-INVITE waits for a final response.
    Reinviting {
        branch: String,
        /// Our user's offer. A refresh has none, and repeats the last SDP.
        change: Option<String>,
    },
    /// Our BYE waits for a response.
    Closing,
}

impl Call {
    pub fn new(dialog: Dialog, state: State, timer: Option<SessionTimer>) -> Self {
        Self {
            dialog,
            state,
            local_sdp: String::new(),
            remote_sdp: None,
            next_offer: None,
            timer,
            saved: (String::new(), 0),
            extended: None,
        }
    }

    /// The dialog for requests within the call, which is the early one until our INVITE is answered.
    pub fn present_dialog(&mut self) -> &mut Dialog {
        let early = self.extended.as_mut().and_then(|it| it.early.as_mut());
        early.unwrap_or(&mut self.dialog)
    }

    /// Whether `sdp` says what the other side said last.
    pub fn knows(&self, sdp: &str) -> bool {
        let known = self.remote_sdp.as_deref();
        known.is_some_and(|known| session_lines(known).eq(session_lines(sdp)))
    }

    /// Whether the call still depends on our INVITE of this branch.
    pub fn awaits(&self, invite: &str) -> bool {
        matches!(
            &self.state,
            State::Inviting { branch, .. }
            | State::Acknowledging { branch }
            | State::Reinviting { branch, .. } if branch == invite
        )
    }
}

/// The lines that describe a session. Some phones raise the version in `o=` at every refresh.
fn session_lines(sdp: &str) -> impl Iterator<Item = &str> {
    sdp.lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with("o="))
}
