//! One phone: what its user is doing. `steps` brings the device into line with that.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{ContextId, ObservedEvent, ObservedEvents, RequestId, TerminationId};
use sip_agent::Status;
use tracing::Span;

use super::audio::Audio;
use super::commands::{Path, Tone, Watch};
use super::steps::Step;
use crate::call::CallId;
use crate::gateway::Leftovers;

/// For the whole number, in case the phone's own digit timers never run out.
const DIALLING_TIME: Duration = Duration::from_secs(120);

#[derive(Debug)]
pub(super) enum Activity {
    Idle,
    /// Off hook, with dial tone until the first digit.
    Dialling(Tone),
    /// In a call, which sets the path and the tone. A phone that rings is still on hook.
    Engaged {
        call: CallId,
        path: Path,
        tone: Tone,
    },
    /// Left off hook, with a tone until the user hangs up.
    Lockout(Tone),
    /// In another controller's call, if in any, which lasts until the user hangs up.
    Inherited,
}

/// What we know of the phone's one context.
#[derive(Debug)]
pub(super) enum Context {
    None,
    Open(Connection),
    /// Whatever is in it is to be subtracted. Where its id is unknown, that is ALL.
    Doubtful(ContextId),
}

#[derive(Debug)]
pub(super) struct Connection {
    pub call: CallId,
    pub context: ContextId,
    pub rtp: TerminationId,
    pub local: Audio,
    pub path: Path,
}

#[derive(Debug)]
pub(crate) struct Phone {
    pub number: Option<String>,
    pub span: Span,
    pub address: SocketAddr,
    /// The end of dialling.
    pub(super) deadline: Option<Instant>,
    /// The phone has refused its events, and is left alone until then.
    pub(super) paused_until: Option<Instant>,
    pub(super) hotline: Option<String>,
    pub(super) activity: Activity,
    pub(super) off_hook: bool,
    /// Changes with the hook, so that a late Notify cannot be taken for a new one.
    pub(super) request: RequestId,
    pub(super) context: Context,
    /// What the phone has confirmed, if we know.
    pub(super) armed: Option<Watch>,
    pub(super) playing: Option<Tone>,
    pub(super) outstanding: Option<Step>,
    /// Why it has left its last call.
    pub(super) parting: Status,
    dialled: Option<String>,
}

impl Phone {
    pub fn new(
        address: SocketAddr,
        number: Option<String>,
        hotline: Option<String>,
        leftovers: Leftovers,
    ) -> Self {
        let (inherited, fresh) = (
            leftovers == Leftovers::Inherited,
            leftovers == Leftovers::None,
        );
        Self {
            span: tracing::error_span!("phone", phone = number, gateway = %address),
            number,
            address,
            deadline: None,
            paused_until: None,
            hotline,
            activity: if inherited {
                Activity::Inherited
            } else {
                Activity::Idle
            },
            off_hook: inherited,
            request: RequestId(1),
            context: if fresh {
                Context::None
            } else {
                Context::Doubtful(ContextId::ALL)
            },
            armed: None,
            playing: fresh.then_some(Tone::None),
            outstanding: None,
            parting: Status::SERVICE_UNAVAILABLE,
            dialled: None,
        }
    }

    /// Has its events requested once more. It reports at once a key that has moved meanwhile.
    pub fn rearm(&mut self) {
        self.armed = None;
    }

    pub fn is_armed(&self) -> bool {
        self.armed.is_some()
    }

    pub fn is_faulty(&self) -> bool {
        self.paused_until.is_some()
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.activity, Activity::Idle)
    }

    pub fn handle_events(&mut self, observed: &ObservedEvents, now: Instant) {
        for event in &observed.events {
            if observed.request_id == self.request {
                self.handle_event(event, now);
            }
        }
    }

    fn handle_event(&mut self, event: &ObservedEvent, now: Instant) {
        let name = event.name.as_str().to_ascii_lowercase();
        match (name.as_str(), &mut self.activity) {
            ("key/kd", _) if !self.off_hook => {
                self.move_hook();
                if self.is_idle() {
                    self.activity = Activity::Dialling(Tone::Dial);
                    self.deadline = Some(now + DIALLING_TIME);
                }
            }
            ("key/ku", _) if self.off_hook => {
                self.move_hook();
                self.fail(Status::REQUEST_TERMINATED);
            }
            ("kp/kd", Activity::Dialling(tone)) => *tone = Tone::None,
            ("kp/ce", Activity::Dialling(_)) => {
                let digits = event.value("ds").map_or("", |digits| digits.as_str());
                self.dial(Some(number_of(digits)).filter(|number| !number.is_empty()));
            }
            _ => {}
        }
    }

    fn move_hook(&mut self) {
        self.off_hook = !self.off_hook;
        self.request = RequestId(self.request.0 % (RequestId::ALL.0 - 1) + 1);
        self.armed = None;
        tracing::debug!(off_hook = self.off_hook, "hook");
    }

    /// Ends dialling. The tone stays only if no call comes of it.
    fn dial(&mut self, destination: Option<String>) {
        self.clear(Tone::Congestion);
        self.dialled = destination;
    }

    /// A number or SIP user that the phone wants to reach.
    pub fn poll_dialled(&mut self) -> Option<String> {
        self.dialled.take()
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.deadline.into_iter().chain(self.paused_until).min()
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.paused_until.take_if(|end| *end <= now);
        if self.deadline.is_some_and(|deadline| deadline <= now) {
            self.dial(self.hotline.clone());
        }
    }

    /// Ends whatever the phone is doing. It plays `tone` if it is off hook.
    pub fn clear(&mut self, tone: Tone) {
        (self.deadline, self.dialled) = (None, None);
        self.activity = if self.off_hook {
            Activity::Lockout(tone)
        } else {
            Activity::Idle
        };
    }

    /// The same, for a cause that its call is to learn.
    pub(super) fn fail(&mut self, status: Status) {
        self.parting = status;
        self.clear(Tone::after(status));
    }

    pub(super) fn engage(&mut self, call: CallId, path: Path, tone: Tone) {
        self.activity = Activity::Engaged { call, path, tone };
    }

    pub(super) fn is_in(&self, id: CallId) -> bool {
        matches!(self.activity, Activity::Engaged { call, .. } if call == id)
    }

    pub(super) fn connection(&self, call: CallId) -> Option<&Connection> {
        match &self.context {
            Context::Open(connection) if connection.call == call => Some(connection),
            _ => None,
        }
    }

    /// Whether the device has, or may be about to have, a context for this call.
    pub(super) fn holds(&self, id: CallId) -> bool {
        self.connection(id).is_some()
            || matches!(self.outstanding, Some(Step::Add { call, .. }) if call == id)
    }
}

/// A dial string as on the keys, without timer letters and a closing `#` (RFC 3525 E.6.2).
fn number_of(digits: &str) -> String {
    let key = |symbol: char| match symbol.to_ascii_uppercase() {
        'E' => Some('*'),
        'F' => Some('#'),
        'S' | 'L' | 'T' | 'Z' => None,
        other => Some(other),
    };
    let keys = String::from_iter(digits.chars().filter_map(key));
    keys.strip_suffix('#').unwrap_or(&keys).to_owned()
}
