//! The circuit leg of a call: the commands to the gateway, and their replies.

use std::time::Instant;

use h248_codec::{
    ActionRequest, Command, CommandKind, ContextId, ErrorCode, TerminationId, TransactionReply,
};
use sip_agent::Status;

use super::{Bearer, Call, OTHER_CHANNELS_WAIT, Origin, State};
use crate::bridge::{Bridge, Channels};
use crate::mn;

/// What a transaction is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Seize,
    Prepare,
    Answer,
    Open,
    /// Brings the RTP streams up to date.
    Update,
    Join,
    /// Has the 3G side send an intra picture.
    Refresh,
    Refuse,
    Subtract,
}

fn needs_joining(bridge: &Bridge) -> bool {
    bridge.open != bridge.joined
}

impl Call {
    /// Moves the call on as far as the facts allow, and gives the request that this needs.
    pub fn poll_request(&mut self, now: Instant) -> Option<ActionRequest> {
        if self.outstanding.is_some() {
            return None;
        }
        let step = self.next_step(now)?;
        let commands = self.commands_for(step)?;
        let context = match step {
            Step::Seize => ContextId::CHOOSE,
            _ => self.context.unwrap_or(ContextId::NULL),
        };
        self.outstanding = Some(step);
        Some(ActionRequest::new(context, commands))
    }

    fn next_step(&mut self, now: Instant) -> Option<Step> {
        let bridges = &self.session.bridges;
        match self.state {
            State::Seizing => Some(Step::Seize),
            State::Preparing => Some(Step::Prepare),
            State::Answering => Some(Step::Answer),
            State::Connecting if self.bearer == Bearer::Up => {
                self.enter(State::Negotiating, now);
                Some(Step::Open)
            }
            State::Negotiating | State::Active if self.session.is_stale => Some(Step::Update),
            State::Negotiating | State::Active if bridges.iter().any(needs_joining) => {
                Some(Step::Join)
            }
            State::Negotiating
                if self.deadline.is_none() || bridges.iter().all(Bridge::is_settled) =>
            {
                self.conclude(now);
                self.next_step(now)
            }
            State::Active if self.previous.is_some() && self.session.needs_listing() => {
                self.channels_due = Some(now + OTHER_CHANNELS_WAIT);
                Some(Step::Open)
            }
            State::Active
                if self.channels_due.is_some() && !bridges.iter().all(Bridge::is_settled) =>
            {
                None
            }
            State::Active if self.previous.is_some() => {
                self.answer_reoffer();
                self.session.is_stale.then_some(Step::Update)
            }
            State::Active if std::mem::take(&mut self.is_intra_wanted) => Some(Step::Refresh),
            State::Releasing if self.bearer == Bearer::Ringing => Some(Step::Refuse),
            State::Releasing if self.context.is_some() => Some(Step::Subtract),
            State::Releasing => {
                self.enter(State::Released, now);
                None
            }
            State::Queued
            | State::Alerting
            | State::Connecting
            | State::Negotiating
            | State::Active
            | State::Released => None,
        }
    }

    /// Each id is there, since the reply that lacked it would have released the call.
    fn commands_for(&mut self, step: Step) -> Option<Vec<Command>> {
        let (id, line, gateway) = (self.id.into(), self.line.clone(), self.gateway?.ip());
        self.session.is_stale &= !matches!(step, Step::Answer | Step::Update);
        let bridges = &mut self.session.bridges;
        for stream in bridges.iter().map(|bridge| mn::stream_of(bridge.codec)) {
            if step != Step::Seize && !self.streams.contains(&stream) {
                self.streams.push(stream);
            }
        }
        let rtp = |kind, name: TerminationId| {
            Command::new(kind, name).with(mn::rtp_media(bridges, &self.streams, gateway))
        };
        Some(match step {
            Step::Seize => match &self.origin {
                Origin::Sip(number) => vec![mn::dial(number, id)],
                Origin::Circuit(_) => vec![mn::add_line(line?, id)],
            },
            Step::Prepare => vec![
                rtp(CommandKind::Add, TerminationId::choose()),
                mn::add_multiplex(line?, id),
            ],
            Step::Answer => vec![
                rtp(CommandKind::Modify, self.rtp.clone()?),
                mn::answer(line?),
            ],
            Step::Open => vec![mn::open_multiplex(
                self.multiplex.clone()?,
                self.session.list(),
            )],
            Step::Update => vec![rtp(CommandKind::Modify, self.rtp.clone()?)],
            Step::Join => {
                let join = mn::join(
                    self.multiplex.clone()?,
                    bridges.iter().filter(|bridge| needs_joining(bridge)),
                );
                bridges
                    .iter_mut()
                    .for_each(|bridge| bridge.joined = bridge.open);
                vec![join]
            }
            Step::Refresh => vec![mn::refresh(self.multiplex.clone()?)],
            Step::Refuse => vec![mn::refuse(line?)],
            Step::Subtract => vec![mn::subtract_all()],
        })
    }

    pub fn handle_reply(&mut self, reply: &TransactionReply, now: Instant) {
        let Some(step) = self.outstanding.take() else {
            return;
        };
        match step {
            Step::Seize => self.note_seizure(reply),
            Step::Refuse => self.bearer = Bearer::Down,
            Step::Subtract => {
                reply.commands().for_each(mn::log_statistics);
                self.context = None;
            }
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
            Some(error) => self.release(
                mn::status_of(error.code),
                &format!("{step:?}: {error}"),
                now,
            ),
            None if self.take_result(step, reply, now).is_none() => {
                self.release(
                    Status::BAD_GATEWAY,
                    &format!("{step:?}: the reply lacks an id or address"),
                    now,
                );
            }
            None => {}
        }
    }

    /// Even a call that is ending must learn what it has to subtract.
    fn note_seizure(&mut self, reply: &TransactionReply) {
        self.context = reply
            .actions()
            .first()
            .map(|action| action.context)
            .filter(|context| context.is_specific());
        if let Some(context) = self.context {
            self.span.record("context", context.0);
        }
        if self.line.is_none()
            && let Some(line) = reply.commands().next().and_then(mn::chosen)
        {
            self.set_line(line);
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
                self.ring_sip();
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
                    self.enter(State::Connecting, now);
                }
            }
            _ => {}
        }
        Some(())
    }

    fn take_terminations(&mut self, reply: &TransactionReply, now: Instant) -> Option<()> {
        let mut added = reply.commands();
        let rtp = added.next()?;
        (self.rtp, self.multiplex) = (Some(mn::chosen(rtp)?), Some(mn::chosen(added.next()?)?));
        for bridge in &mut self.session.bridges {
            let stream = rtp.media()?.stream(mn::stream_of(bridge.codec));
            bridge.take_local(stream.and_then(|stream| stream.local.as_deref()));
        }
        self.session.keep_reserved();
        self.session.bridges.first()?;
        if !self.is_from_sip() {
            let offer = self.session.offer(self.id.0.into())?;
            self.invite_sip(offer);
        }
        self.enter(
            if self.is_from_sip() {
                State::Connecting
            } else {
                State::Alerting
            },
            now,
        );
        Some(())
    }

    /// The gateway is slow or gone. A call in set-up fails, but still waits to clean up.
    pub fn handle_silence(&mut self, now: Instant) {
        self.refuse_reoffer(Status::SERVER_TIMEOUT);
        if self.is_setting_up() {
            self.release(Status::SERVER_TIMEOUT, "the gateway does not answer", now);
        }
    }

    /// No reply will come. A context that remains is found by the audit at the gateway's return.
    pub fn handle_no_reply(&mut self, now: Instant) {
        let step = self.outstanding.take();
        self.session.is_stale |= step == Some(Step::Update);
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
