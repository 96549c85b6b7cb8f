//! What the gateway's replies, and its silence, do to a call.

use std::time::{Duration, Instant};

use h248_codec::{ErrorCode, TransactionReply};
use sip_agent::Status;

use super::{Bearer, Call, State, Step};
use crate::bridge::Channels;
use crate::mn;

/// Covers a gateway's longest pause between repeats, and its registering again.
const REPEAT_TIME: Duration = Duration::from_secs(8);

impl Call {
    pub fn handle_reply(&mut self, reply: &TransactionReply, now: Instant) {
        let Some(step) = self.outstanding.take() else {
            return;
        };
        match step {
            Step::Seize => self.note_seizure(reply),
            Step::Refuse => self.bearer = Bearer::Down,
            Step::Subtract => {
                reply.commands().for_each(mn::log_statistics);
                let mut rtp = reply
                    .commands()
                    .filter(|it| it.termination() == self.rtp.as_ref());
                self.statistics = rtp.next().map(mn::rtp_statistics);
                self.context = None;
            }
            Step::Audit => return self.note_audit(reply, now),
            _ => {}
        }
        match reply.first_error() {
            Some(error) if self.is_ending() => {
                tracing::debug!(?step, %error, "refused during release")
            }
            // A late channel may have closed again; the media that flow are worth more.
            Some(error) if self.state == State::Active => {
                tracing::warn!(?step, %error, "media not changed");
                self.refuse_reoffer(mn::status_of(error.code));
            }
            Some(error) => self.fail(
                mn::status_of(error.code),
                &format!("{step:?}: {error}"),
                now,
            ),
            None if self.take_result(step, reply, now).is_none() => {
                self.fail(
                    Status::BAD_GATEWAY,
                    &format!("{step:?}: the reply lacks an id or address"),
                    now,
                );
            }
            None => {}
        }
    }

    /// Whether an event that comes now may be from any time before the call was resumed.
    pub fn may_hear_old_events(&self, now: Instant) -> bool {
        self.needs_audit || self.old_events_until.is_some_and(|until| now < until)
    }

    /// The context's number may have gone to another call, which must not be subtracted.
    fn note_audit(&mut self, reply: &TransactionReply, now: Instant) {
        self.needs_audit = false;
        if reply.commands().find_map(mn::request_of) == Some(self.id.into()) {
            tracing::info!("call resumed");
            self.old_events_until = Some(now + REPEAT_TIME);
        } else {
            self.is_lost = true;
            self.abandon("the gateway no longer has the call", now);
        }
    }

    /// Even a call that is ending must learn what it has to subtract.
    fn note_seizure(&mut self, reply: &TransactionReply) {
        let context = reply.actions().first().map(|action| action.context);
        if let Some(context) = context.filter(|context| context.is_specific()) {
            self.set_context(context);
        }
        if self.line.is_none()
            && let Some(line) = reply.commands().next().and_then(mn::chosen)
        {
            self.set_line(line);
        }
        if self.far_leg().is_some() {
            return;
        }
        self.disarmed = match reply.first_error().map(|error| error.code) {
            None => self.line.clone(),
            Some(ErrorCode::NO_TERMINATION_AVAILABLE) => None,
            // Arming a line that still rings would bring the same failure at once.
            Some(_) => self.is_from_sip().then(mn::all_lines),
        };
    }

    fn take_result(&mut self, step: Step, reply: &TransactionReply, now: Instant) -> Option<()> {
        match (step, self.state) {
            (Step::Seize, State::Seizing) => {
                self.context.and(self.line.as_ref())?;
                match self.far_leg() {
                    Some(far) => far.take_local(reply.commands().next()?.media()?)?,
                    None => self.ring_sip(),
                }
                self.enter(State::Preparing, now);
            }
            (Step::Prepare, State::Preparing) => self.take_terminations(reply, now)?,
            (Step::Update, _) => {
                let media = reply.commands().next().and_then(|rtp| rtp.media());
                for bridge in self
                    .session
                    .bridges
                    .iter_mut()
                    .filter(|it| it.local.is_none())
                {
                    let stream = media.and_then(|it| it.stream(mn::stream_of(bridge.codec)));
                    bridge.take_local(stream.and_then(|stream| stream.local.as_deref()));
                }
            }
            (Step::Answer, _) => {
                if self.bearer == Bearer::Ringing {
                    self.bearer = Bearer::Down;
                }
                if self.state == State::Answering {
                    if self.far_leg().is_some() {
                        self.speak_to_far_leg(false);
                        self.bearer = Bearer::Up;
                    }
                    self.enter(State::Connecting, now);
                }
            }
            (Step::Connect, _) => self.bearer = Bearer::Up,
            _ => {}
        }
        Some(())
    }

    fn take_terminations(&mut self, reply: &TransactionReply, now: Instant) -> Option<()> {
        let mut added = reply.commands();
        let rtp = added.next()?;
        self.rtp = Some(mn::chosen(rtp)?);
        if self.session.has_multiplex() {
            self.multiplex = Some(mn::chosen(added.next()?)?);
        }
        self.session.take_locals(rtp.media()?)?;
        if self.is_from_sip() {
            self.speak_to_far_leg(true);
            self.enter(State::Connecting, now);
        } else {
            let offer = self.session.offer(self.id.0.into())?;
            self.invite_sip(offer);
            self.enter(State::Alerting, now);
        }
        Some(())
    }

    /// The gateway is slow or gone. A call in set-up fails, but still waits to clean up.
    pub fn handle_silence(&mut self, now: Instant) {
        self.refuse_reoffer(Status::SERVER_TIMEOUT);
        if self.is_setting_up() {
            self.fail(Status::SERVER_TIMEOUT, "the gateway does not answer", now);
        }
    }

    /// No reply will come. A context that remains is found by the audit at the gateway's return.
    pub fn handle_no_reply(&mut self, now: Instant) {
        let step = self.outstanding.take();
        self.session.is_stale |= step == Some(Step::Update);
        if let Some(far) = self.far_leg() {
            far.is_stale |= step == Some(Step::Connect);
        }
        if step == Some(Step::Join) {
            for bridge in &mut self.session.bridges {
                bridge.joined = Channels::default();
            }
        }
        self.handle_silence(now);
        if self.is_ending() {
            self.disarmed = None;
            self.enter(State::Released, now);
        }
    }
}
