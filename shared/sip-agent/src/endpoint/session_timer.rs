//! Session timers (RFC 4028), which clear a call whose other side has vanished.

use std::time::{Duration, Instant};

use rsipstack::sip::Method;

use super::client::Purpose;
use super::{Endpoint, State};
use crate::address;
use crate::draft::Draft;
use crate::message::Message;
use crate::{DialogId, EndReason, Status};

/// Our Min-SE, which is the least that RFC 4028 4 allows.
pub(super) const SHORTEST: u64 = 90;
/// No peer can put the check off for longer.
const LONGEST: u64 = 86_400;
/// The wait of a refresh that finds another exchange under way.
const PAUSE: Duration = Duration::from_secs(2);

/// Times are in seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct SessionTimer {
    pub interval: u64,
    /// The largest Min-SE on the path.
    minimum: u64,
    we_refresh: bool,
}

impl SessionTimer {
    pub fn new(interval: u64) -> Self {
        Self {
            interval: interval.clamp(SHORTEST, LONGEST),
            minimum: SHORTEST,
            we_refresh: true,
        }
    }

    /// Adds the headers of a request. The first one leaves the choice of refresher to the callee.
    pub fn ask(self, request: Draft, is_first: bool) -> Draft {
        let refresher = match (is_first, self.we_refresh) {
            (true, _) => "",
            (false, true) => ";refresher=uac",
            (false, false) => ";refresher=uas",
        };
        request
            .header("Supported", "timer")
            .header(
                "Session-Expires",
                format_args!("{}{refresher}", self.interval),
            )
            .header("Min-SE", self.minimum)
    }

    /// When to refresh, or else to give up (RFC 4028 10).
    fn due(self, now: Instant) -> Instant {
        now + Duration::from_secs(match self.we_refresh {
            true => self.interval / 2,
            false => self.interval - (self.interval / 3).min(32),
        })
    }
}

fn seconds(message: &Message, header: &'static str) -> Option<u64> {
    message
        .head
        .get(header)?
        .split(';')
        .next()?
        .trim()
        .parse()
        .ok()
}

fn names_refresher(message: &Message, role: &str) -> bool {
    let value = message.head.get("Session-Expires").unwrap_or_default();
    address::parameter(value, "refresher").is_some_and(|it| it.eq_ignore_ascii_case(role))
}

fn supports_timer(message: &Message) -> bool {
    let mut options = message
        .head
        .list("Supported")
        .chain(message.head.list("Require"));
    options.any(|option| option.eq_ignore_ascii_case("timer"))
}

/// Whether this response to a request within a call says that the call is gone (RFC 3261 12.2.1.2).
pub(super) fn means_lost(status: Status) -> bool {
    matches!(status, Status::REQUEST_TIMEOUT | Status::DOES_NOT_EXIST)
}

impl Endpoint {
    pub(super) fn own_timer(&self) -> Option<SessionTimer> {
        Some(SessionTimer::new(self.limits.session_expires?.as_secs()))
    }

    /// Whether `request` gets 422. A caller without the extension could not mend that.
    pub(super) fn asks_too_short_a_session(&self, request: &Message) -> bool {
        self.limits.session_expires.is_some()
            && supports_timer(request)
            && seconds(request, "Session-Expires").is_some_and(|asked| asked < SHORTEST)
    }

    /// What we grant to a request (RFC 4028 9). Given the choice, we refresh.
    pub(super) fn timer_for(&self, request: &Message) -> Option<SessionTimer> {
        let minimum = seconds(request, "Min-SE")
            .unwrap_or(0)
            .clamp(SHORTEST, LONGEST);
        let asked = seconds(request, "Session-Expires").unwrap_or(LONGEST);
        Some(SessionTimer {
            interval: self.own_timer()?.interval.min(asked).max(minimum),
            minimum,
            we_refresh: !(supports_timer(request) && names_refresher(request, "uac")),
        })
    }

    /// Starts the interval anew, and says so in our 2xx to an INVITE or UPDATE.
    pub(super) fn grant_session(
        &mut self,
        id: DialogId,
        request: &Message,
        response: Draft,
        now: Instant,
    ) -> Draft {
        let timer = self.timer_for(request);
        self.restart_timer(id, timer, now);
        let Some(SessionTimer {
            interval,
            we_refresh,
            ..
        }) = timer
        else {
            return response;
        };
        let refresher = if we_refresh { "uas" } else { "uac" };
        response
            .header("Supported", "timer")
            .header(
                "Session-Expires",
                format_args!("{interval};refresher={refresher}"),
            )
            .headers("Require", supports_timer(request).then_some("timer"))
    }

    /// Starts the interval anew, from a 2xx to our INVITE or UPDATE (RFC 4028 7.2).
    pub(super) fn session_granted(&mut self, id: DialogId, response: &Message, now: Instant) {
        let asked = self.calls.get(&id).and_then(|call| call.timer);
        let timer = asked.map(|asked| SessionTimer {
            interval: seconds(response, "Session-Expires")
                .map_or(asked.interval, |it| it.clamp(asked.minimum, LONGEST)),
            we_refresh: !names_refresher(response, "uas"),
            ..asked
        });
        self.restart_timer(id, timer, now);
    }

    fn restart_timer(&mut self, id: DialogId, timer: Option<SessionTimer>, now: Instant) {
        let Some(call) = self.calls.get_mut(&id) else {
            return;
        };
        call.timer = timer;
        match timer {
            Some(timer) => self.sessions.set(id, timer.due(now)),
            None => self.sessions.cancel(&id),
        }
        self.save(id);
    }

    /// Takes the Min-SE of a 422, and says whether that gives something new to ask for.
    pub(super) fn lengthen_session(&mut self, id: DialogId, response: &Message) -> bool {
        let timer = self.calls.get_mut(&id).and_then(|call| call.timer.as_mut());
        match (timer, seconds(response, "Min-SE")) {
            (Some(timer), Some(least)) if least > timer.interval && least <= LONGEST => {
                (timer.interval, timer.minimum) = (least, least);
                true
            }
            _ => false,
        }
    }

    pub(super) fn session_due(&mut self, id: DialogId, now: Instant) {
        let Some(call) = self.calls.get(&id) else {
            return;
        };
        match call.state {
            State::Closing | State::Offered { .. } => {}
            State::Established if call.timer.is_some_and(|timer| !timer.we_refresh) => {
                self.abandon(id, EndReason::Expired, now)
            }
            State::Established if call.dialog.takes_update => {
                if let Some(update) = self.request_in(id, Method::Update, Draft::default()) {
                    self.send(update, Purpose::Refresh(id), now);
                }
            }
            State::Established => self.send_reinvite(id, None, now),
            _ => self.sessions.set(id, now + PAUSE),
        }
    }

    pub(super) fn handle_update_outcome(
        &mut self,
        id: DialogId,
        response: Option<&Message>,
        status: Status,
        now: Instant,
    ) {
        let Some(call) = self
            .calls
            .get_mut(&id)
            .filter(|call| !matches!(call.state, State::Closing))
        else {
            return;
        };
        match response.filter(|_| !means_lost(status)) {
            None => self.abandon(id, EndReason::Expired, now),
            Some(response) if status.is_success() => {
                call.dialog = call.dialog.refreshed(response);
                self.session_granted(id, response, now);
            }
            Some(_) if matches!(status, Status::METHOD_NOT_ALLOWED | Status::NOT_IMPLEMENTED) => {
                call.dialog.takes_update = false;
                self.sessions.set(id, now);
            }
            Some(_) => self.refresh_refused(id, status, now),
        }
    }

    /// The other side is alive, so the call stays. It is asked again before its own timer runs out.
    pub(super) fn refresh_refused(&mut self, id: DialogId, status: Status, now: Instant) {
        let wait = match status {
            // RFC 3261 14.1.
            Status::REQUEST_PENDING => Some(Duration::from_millis(2100 + self.random() % 1900)),
            _ => self
                .calls
                .get(&id)
                .and_then(|call| Some(Duration::from_secs(call.timer?.interval / 4))),
        };
        if let Some(wait) = wait {
            self.sessions.set(id, now + wait);
        }
    }
}
