//! The commands to one phone, and their replies.
//!
//! Each [`Step`] removes one difference between what the phone has confirmed and what its
//! activity needs. Only one is outstanding, so they keep their order when datagrams are lost.

use std::time::{Duration, Instant};

use h248_codec::{ActionRequest, ContextId, DigitMapValue, ErrorDescriptor, TransactionReply};
use sip_agent::Status;

use super::audio::Audio;
use super::commands::{self, Path, SPEECH, Tone, Watch};
use super::device::{Activity, Connection, Context, Phone};
use crate::call::CallId;
use crate::mn;

/// How long a hotline's user hears dial tone.
const HOTLINE_DELAY: Duration = Duration::from_millis(500);
/// Between attempts to arm a phone that refuses its events.
const FAULT_PAUSE: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub(super) enum Step {
    Subtract(ContextId),
    Add {
        call: CallId,
        path: Path,
        tone: Tone,
    },
    Modify {
        call: CallId,
        path: Path,
        tone: Tone,
    },
    Arm(Watch),
    Play(Tone),
}

impl Phone {
    /// The next request, if one is needed and none is outstanding.
    pub fn poll_request(
        &mut self,
        digit_map: impl FnOnce() -> DigitMapValue,
    ) -> Option<ActionRequest> {
        if self.outstanding.is_some() {
            return None;
        }
        let step = self.next_step()?;
        let action = self.action_for(&step, digit_map)?;
        self.outstanding = Some(step);
        Some(action)
    }

    /// Whether the phone has confirmed all that is wanted of it.
    pub(super) fn is_settled(&self) -> bool {
        self.outstanding.is_none() && self.next_step().is_none()
    }

    fn next_step(&self) -> Option<Step> {
        // Events come ahead of the tone, so that no digit dialled at dial tone is lost.
        self.context_step()
            .or_else(|| self.watch_step())
            .or_else(|| self.tone_step())
    }

    fn context_step(&self) -> Option<Step> {
        match (&self.activity, &self.context) {
            (Activity::Inherited, _) => None,
            (
                &Activity::Engaged {
                    call,
                    ref path,
                    tone,
                },
                Context::None,
            ) => Some(Step::Add {
                call,
                path: path.clone(),
                tone,
            }),
            (
                &Activity::Engaged {
                    call,
                    ref path,
                    tone,
                },
                Context::Open(open),
            ) if open.call == call => {
                (open.path != *path || self.playing != Some(tone)).then(|| Step::Modify {
                    call,
                    path: path.clone(),
                    tone,
                })
            }
            (_, Context::Open(Connection { context, .. }) | Context::Doubtful(context)) => {
                Some(Step::Subtract(*context))
            }
            (_, Context::None) => None,
        }
    }

    fn watch_step(&self) -> Option<Step> {
        let watch = match self.activity {
            Activity::Dialling(_) if self.hotline.is_none() => Watch::Keypad,
            _ if self.off_hook => Watch::KeyUp,
            _ => Watch::KeyDown,
        };
        (self.armed != Some(watch) && !self.is_faulty()).then_some(Step::Arm(watch))
    }

    fn tone_step(&self) -> Option<Step> {
        let tone = match self.activity {
            Activity::Idle => Tone::None,
            Activity::Dialling(tone) | Activity::Lockout(tone) => tone,
            Activity::Engaged { .. } | Activity::Inherited => return None,
        };
        (self.playing != Some(tone)).then_some(Step::Play(tone))
    }

    fn action_for(
        &self,
        step: &Step,
        digit_map: impl FnOnce() -> DigitMapValue,
    ) -> Option<ActionRequest> {
        let (context, commands) = match *step {
            Step::Subtract(context) => (context, vec![mn::subtract_all()]),
            Step::Add { ref path, tone, .. } => (
                ContextId::CHOOSE,
                commands::add(path, tone, self.address.ip()),
            ),
            Step::Modify {
                call,
                ref path,
                tone,
            } => {
                let open = self.connection(call)?;
                let local = (open.path.laws != path.laws).then_some(open.local.address);
                let rtp = commands::modify(open.rtp.clone(), path, local);
                (open.context, vec![commands::play(tone), rtp])
            }
            Step::Arm(watch) => (
                ContextId::NULL,
                vec![commands::watch(watch, self.request, digit_map)],
            ),
            Step::Play(tone) => (ContextId::NULL, vec![commands::play(tone)]),
        };
        Some(ActionRequest::new(context, commands))
    }

    pub fn handle_reply(&mut self, reply: &TransactionReply, now: Instant) {
        let Some(step) = self.outstanding.take() else {
            return;
        };
        match (step, reply.first_error()) {
            (Step::Subtract(_), error) => self.handle_subtracted(reply, error),
            (Step::Add { call, path, tone }, None) => self.handle_added(call, path, tone, reply),
            (Step::Add { call, .. }, Some(error)) => {
                tracing::warn!("the phone cannot take the call: {error}");
                self.doubt(context_of(reply));
                self.drop_out(call, mn::status_of(error.code));
            }
            (Step::Modify { path, tone, .. }, None) => {
                self.playing = Some(tone);
                if let Context::Open(open) = &mut self.context {
                    open.path = path;
                }
            }
            (Step::Modify { call, .. }, Some(error)) => {
                tracing::warn!("the phone cannot go on with the call: {error}");
                self.drop_out(call, mn::status_of(error.code));
            }
            (Step::Arm(watch), None) => self.armed = Some(watch),
            (Step::Arm(Watch::Keypad), Some(error)) => {
                tracing::warn!("the phone cannot dial; give it a --hotline: {error}");
                self.clear(Tone::Congestion);
            }
            (Step::Arm(_), Some(error)) => {
                tracing::warn!("the phone does not report its hook: {error}");
                (self.armed, self.paused_until) = (None, Some(now + FAULT_PAUSE));
                self.fail(Status::BAD_GATEWAY);
            }
            (Step::Play(tone), error) => self.handle_played(tone, error, now),
        }
    }

    fn handle_subtracted(&mut self, reply: &TransactionReply, error: Option<&ErrorDescriptor>) {
        let call = match std::mem::replace(&mut self.context, Context::None) {
            Context::Open(open) => Some(open.call.0),
            _ => None,
        };
        let _in_call = tracing::error_span!("call", call).entered();
        reply.commands().for_each(mn::log_statistics);
        // Only a termination that was subtracted has surely stopped its tone.
        self.playing = (call.is_some() && error.is_none()).then_some(Tone::None);
        self.rearm();
    }

    fn handle_added(&mut self, call: CallId, path: Path, tone: Tone, reply: &TransactionReply) {
        let Some(open) = connection_of(call, path.clone(), reply) else {
            tracing::warn!("the reply to Add lacks an id, an address or an offered codec");
            self.doubt(context_of(reply));
            return self.drop_out(call, Status::BAD_GATEWAY);
        };
        // If the phone has passed over the first law, its Remote still names that one.
        let chosen = Path {
            laws: vec![open.local.law],
            ..path.clone()
        };
        if let Activity::Engaged { path: wanted, .. } = &mut self.activity
            && *wanted == path
        {
            *wanted = chosen;
        }
        (self.context, self.playing) = (Context::Open(open), Some(tone));
    }

    fn handle_played(&mut self, tone: Tone, error: Option<&ErrorDescriptor>, now: Instant) {
        if let Some(error) = error {
            tracing::warn!(?tone, "the phone does not play a tone: {error}");
        }
        self.playing = Some(tone);
        if tone == Tone::Dial
            && self.hotline.is_some()
            && matches!(self.activity, Activity::Dialling(_))
        {
            self.deadline = Some(now + HOTLINE_DELAY);
        }
    }

    /// No reply will come, so the step may or may not have been taken.
    pub fn handle_no_reply(&mut self) {
        self.rearm();
        match self.outstanding.take() {
            Some(Step::Subtract(context)) => self.doubt(Some(context)),
            Some(Step::Add { call, .. } | Step::Modify { call, .. }) => {
                self.doubt(self.connection(call).map(|open| open.context));
                self.drop_out(call, Status::SERVER_TIMEOUT);
            }
            Some(Step::Play(_)) => self.playing = None,
            Some(Step::Arm(_)) | None => {}
        }
    }

    fn doubt(&mut self, context: Option<ContextId>) {
        self.context = Context::Doubtful(context.unwrap_or(ContextId::ALL));
    }

    fn drop_out(&mut self, call: CallId, status: Status) {
        if self.is_in(call) {
            self.fail(status);
        }
    }
}

fn context_of(reply: &TransactionReply) -> Option<ContextId> {
    Some(reply.actions().first()?.context).filter(|context| context.is_specific())
}

fn connection_of(call: CallId, path: Path, reply: &TransactionReply) -> Option<Connection> {
    let rtp = reply.commands().nth(1)?;
    let local = Audio::chosen(rtp.media()?.stream(SPEECH)?.local.as_deref()?)?;
    path.laws.contains(&local.law).then_some(Connection {
        call,
        context: context_of(reply)?,
        rtp: mn::chosen(rtp)?,
        path: Path {
            laws: vec![local.law],
            remote: path
                .remote
                .filter(|_| path.laws.first() == Some(&local.law)),
            ..path
        },
        local,
    })
}
