//! One call: a SIP leg, and a circuit leg that goes through the [`State`]s.
//!
//! Inputs only record facts. [`Call::poll_request`] then derives the next command from them, and
//! only while no other is outstanding, so events may come in any order and commands keep theirs.

mod circuit;
mod clearmode;
mod far_leg;
mod replies;
mod saved;
mod sip_leg;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{ContextId, ObservedEvent, RequestId, StreamId, TerminationId};
use sip_agent::{Command, DialogId, Status};
use store::RtpStatistics;
use tracing::{Span, field::Empty};

use self::circuit::Step;
pub(crate) use self::clearmode::Clearmode;
use self::far_leg::Carriage;
pub(crate) use self::far_leg::FarLeg;
pub(crate) use self::saved::{SavedCall, SavedGateway};
pub(crate) use self::sip_leg::{Callee, SipLeg, status_after};
use crate::gateway::Need;
use crate::ledger::Stage;
use crate::mn::{self, Report};
use crate::number::Number;
use crate::session::{Channel, Far, Session};

/// For a gateway that has registered to become ready.
const GATEWAY_WAIT: Duration = Duration::from_secs(8);
/// For the called party, on either side.
pub(crate) const ANSWER_WAIT: Duration = Duration::from_secs(90);
/// From the bearer to the first logical channel.
const FIRST_CHANNEL_WAIT: Duration = Duration::from_secs(20);
/// From the first logical channel to the last.
const OTHER_CHANNELS_WAIT: Duration = Duration::from_secs(5);

/// Names a call in logs, and is the request id of all its events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct CallId(pub u32);

impl From<CallId> for RequestId {
    fn from(call: CallId) -> Self {
        Self(call.0)
    }
}

/// The states without a timer of their own wait only for a reply, which has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    /// No gateway is ready yet.
    Queued,
    /// The line is being added to a new context.
    Seizing,
    /// The RTP termination and the multiplex are being added.
    Preparing,
    /// The SIP user is being rung for a 3G caller.
    Alerting,
    /// The modem is being told to answer.
    Answering,
    /// The bearer is not up yet.
    Connecting,
    /// H.245 is opening the logical channels.
    Negotiating,
    Active,
    Releasing,
    Released,
}

/// Who called.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    /// With the number for a line to dial.
    Sip(Option<Number>),
    Circuit(Callee),
    /// It no longer matters.
    Resumed {
        is_phone_first: bool,
    },
}

/// What is on the far side of the gateway.
#[derive(Debug)]
pub(crate) enum Circuit {
    /// A line with a multiplex.
    Video,
    /// A line with G.711.
    Voice,
    Sip(Box<FarLeg>),
}

impl Circuit {
    pub fn far(&self) -> Far {
        match self {
            Self::Voice => Far::Line,
            Self::Sip(far) if matches!(far.carriage, Carriage::Plain(..)) => Far::Rtp,
            Self::Video | Self::Sip(_) => Far::Multiplex,
        }
    }
}

/// How far the line's own call is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Bearer {
    /// A 3G caller has been neither answered nor refused.
    Ringing,
    Down,
    Up,
}

#[derive(Debug)]
pub(crate) struct Call {
    pub id: CallId,
    pub dialog: DialogId,
    pub span: Span,
    pub state: State,
    /// That of the state.
    deadline: Option<Instant>,
    /// Until then, an offer that adds a medium waits for its channels.
    channels_due: Option<Instant>,
    pub gateway: Option<SocketAddr>,
    /// The context, for as long as it may exist in the gateway.
    context: Option<ContextId>,
    pub line: Option<TerminationId>,
    /// The lines that may have lost `mdm/ring` through this call.
    pub disarmed: Option<TerminationId>,
    pub started: Instant,
    connected: Option<Instant>,
    /// For a caller who waits when the call is released.
    status: Status,
    /// What a gateway must have to take the call.
    pub need: Need,
    /// The gateway has failed the set-up, and the caller has not been told.
    pub wants_retry: bool,
    /// Whether the gateway still has the call is unknown.
    needs_audit: bool,
    /// Until then, the gateway may still be repeating events that no controller was there to hear.
    old_events_until: Option<Instant>,
    /// The audit has not found it.
    pub is_lost: bool,
    /// The RTP termination's, once it is subtracted.
    pub statistics: Option<RtpStatistics>,
    circuit: Circuit,
    /// By the SIP phone. Requests that come while one is under way make one more.
    is_intra_wanted: bool,
    origin: Origin,
    sip: SipLeg,
    bearer: Bearer,
    rtp: Option<TerminationId>,
    multiplex: Option<TerminationId>,
    outstanding: Option<Step>,
    session: Session,
    /// While a further offer is being carried out, the session to return to if that fails.
    previous: Option<Session>,
    /// A request that came before the channels were joined, and its offer.
    early_request: Option<Option<String>>,
    /// Those that the RTP termination has been given.
    streams: Vec<StreamId>,
    max_duration: Duration,
    commands: VecDeque<Command>,
}

impl Call {
    pub fn new(
        id: CallId,
        dialog: DialogId,
        origin: Origin,
        circuit: Circuit,
        session: Session,
        max_duration: Duration,
        now: Instant,
    ) -> Self {
        Self {
            id,
            dialog,
            // At the level of errors, so that a warning names its call under any filter.
            span: tracing::error_span!(
                "call",
                call = id.0,
                gateway = Empty,
                context = Empty,
                termination = Empty
            ),
            state: State::Queued,
            deadline: Some(now + GATEWAY_WAIT),
            channels_due: None,
            gateway: None,
            context: None,
            line: None,
            disarmed: None,
            started: now,
            connected: None,
            status: Status::OK,
            need: Need::default(),
            wants_retry: false,
            needs_audit: false,
            old_events_until: None,
            is_lost: false,
            statistics: None,
            circuit,
            is_intra_wanted: false,
            sip: match origin {
                Origin::Sip(_) => SipLeg::Offered,
                Origin::Circuit(_) => SipLeg::Planned,
                Origin::Resumed { .. } => SipLeg::Established,
            },
            origin,
            bearer: Bearer::Down,
            rtp: None,
            multiplex: None,
            outstanding: None,
            session,
            previous: None,
            early_request: None,
            streams: Vec::new(),
            max_duration,
            commands: VecDeque::new(),
        }
    }

    /// Makes it the call that rings on `line`.
    pub fn ringing_on(mut self, line: TerminationId) -> Self {
        self.bearer = Bearer::Ringing;
        self.set_line(line);
        self
    }

    /// The same call from its beginning, for a gateway that has not been tried.
    pub fn afresh(&self, id: CallId, transcodes: Option<bool>, now: Instant) -> Option<Self> {
        let session = Some(self.session.afresh(transcodes)).filter(|it| !it.bridges.is_empty())?;
        let circuit = match &self.circuit {
            Circuit::Video => Circuit::Video,
            Circuit::Voice => Circuit::Voice,
            Circuit::Sip(far) => Circuit::Sip(Box::new(far.afresh(&session)?)),
        };

        let origin = self.origin.clone();
        Some(Self {
            need: self.need.clone(),
            started: self.started,
            ..Self::new(
                id,
                self.dialog,
                origin,
                circuit,
                session,
                self.max_duration,
                now,
            )
        })
    }

    /// The caller's first.
    pub fn dialogs(&self) -> impl Iterator<Item = DialogId> + use<> {
        let mut dialogs = match &self.circuit {
            Circuit::Sip(far) => [Some(self.dialog), Some(far.dialog)],
            Circuit::Video | Circuit::Voice => [Some(self.dialog), None],
        };
        if let Origin::Circuit(_)
        | Origin::Resumed {
            is_phone_first: false,
        } = self.origin
        {
            dialogs.reverse();
        }
        dialogs.into_iter().flatten()
    }

    pub fn stage(&self) -> Stage {
        match self.state {
            State::Active => Stage::Active,
            State::Releasing | State::Released => Stage::Ending(self.status),
            _ => Stage::SettingUp,
        }
    }

    /// Starts the circuit leg, unless the call is a resumed one.
    pub fn assign(&mut self, gateway: SocketAddr, now: Instant) {
        self.relocate(gateway);
        if self.state == State::Queued {
            self.need.tried.push(gateway);
            self.enter(State::Seizing, now);
        }
    }

    pub fn relocate(&mut self, gateway: SocketAddr) {
        self.span
            .record("gateway", tracing::field::display(gateway));
        self.gateway = Some(gateway);
    }

    fn set_context(&mut self, context: ContextId) {
        self.span.record("context", context.0);
        self.context = Some(context);
    }

    fn set_line(&mut self, line: TerminationId) {
        self.span.record("termination", line.as_str());
        self.line = Some(line);
    }

    /// Whether an event from this place can be the call's. It may come before the first reply.
    pub fn is_at(&self, gateway: SocketAddr, context: ContextId) -> bool {
        self.gateway == Some(gateway) && self.context.is_none_or(|own| own == context)
    }

    pub fn is_from_sip(&self) -> bool {
        matches!(self.origin, Origin::Sip(_))
    }

    pub fn is_ending(&self) -> bool {
        matches!(self.state, State::Releasing | State::Released)
    }

    pub fn is_setting_up(&self) -> bool {
        !self.is_ending() && self.state != State::Active
    }

    fn enter(&mut self, state: State, now: Instant) {
        tracing::debug!(from = ?self.state, to = ?state, "call state");
        self.state = state;
        let limit = match state {
            State::Alerting | State::Connecting => Some(ANSWER_WAIT),
            State::Negotiating => Some(FIRST_CHANNEL_WAIT),
            State::Active => Some(self.max_duration),
            _ => None,
        };
        self.deadline = limit.and_then(|limit| now.checked_add(limit));
    }

    /// Ends both legs. `status` goes to a SIP caller who still waits.
    pub fn release(&mut self, status: Status, why: &str, now: Instant) {
        if !self.is_ending() {
            match self.connected {
                Some(since) => {
                    tracing::info!(seconds = (now - since).as_secs(), "releasing: {why}")
                }
                None => tracing::info!(status = status.0, "set-up failed: {why}"),
            }
            self.status = status;
            self.release_sip(status);
            self.enter(State::Releasing, now);
        }
    }

    /// Like [`release`](Self::release), for a fault of the gateway. As long as the called party
    /// cannot have answered, a SIP caller is left waiting for another gateway.
    pub fn fail(&mut self, status: Status, why: &str, now: Instant) {
        let has_invited = self.far_leg().is_some_and(|it| it.leg != SipLeg::Planned);
        if self.sip == SipLeg::Offered && self.bearer == Bearer::Down && !has_invited {
            (self.sip, self.wants_retry) = (SipLeg::Ended, true);
        }
        self.release(status, why, now);
    }

    /// There is no other gateway.
    pub fn give_up(&mut self) {
        (self.commands).extend(SipLeg::Offered.end(self.dialog, self.status));
    }

    /// Ends a call of which the gateway no longer knows.
    pub fn abandon(&mut self, why: &str, now: Instant) {
        self.fail(Status::SERVICE_UNAVAILABLE, why, now);
        (self.context, self.disarmed, self.outstanding) = (None, None, None);
        self.enter(State::Released, now);
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.deadline.into_iter().chain(self.channels_due).min()
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.channels_due.take_if(|due| *due <= now);
        if self.deadline.take_if(|due| *due <= now).is_none() {
            return;
        }
        match self.state {
            State::Queued => self.release(Status::SERVICE_UNAVAILABLE, "no gateway is ready", now),
            State::Alerting | State::Connecting => {
                self.release(Status::TEMPORARILY_UNAVAILABLE, "no answer", now)
            }
            State::Active => {
                self.release(Status::OK, "the call has reached its longest duration", now)
            }
            // A negotiation without a deadline concludes with the channels that it has.
            _ => {}
        }
    }

    pub fn handle_event(&mut self, event: &ObservedEvent, now: Instant) {
        tracing::debug!(event = mn::describe(event), "observed");
        match Report::read(event) {
            Some(Report::Connected) => self.bearer = Bearer::Up,
            Some(Report::Disconnected(status)) if status >= Status::SERVER_ERROR => {
                self.fail(status, &mn::describe(event), now);
                self.bearer = Bearer::Down;
            }
            Some(Report::Disconnected(status)) => {
                self.bearer = Bearer::Down;
                self.release(status, &mn::describe(event), now);
            }
            Some(Report::SessionEnded(status)) => self.release(status, &mn::describe(event), now),
            Some(Report::Capabilities(codecs)) => self.session.take_capabilities(codecs),
            Some(Report::Channel {
                codec: Some(codec),
                number,
                incoming,
                open: true,
            }) => {
                let has_channel = |it: &Session| it.bridges.iter().any(|it| it.open.any());
                let first = !has_channel(&self.session);
                self.session.open_channel(Channel {
                    codec,
                    number,
                    incoming,
                });
                if first && has_channel(&self.session) && self.state == State::Negotiating {
                    self.deadline = Some(now + OTHER_CHANNELS_WAIT);
                }
            }
            Some(Report::Channel {
                number,
                incoming,
                open: false,
                ..
            }) => self.session.close_channel(number, incoming),
            Some(Report::IntraNeeded) => self.commands.push_back(Command::RequestPicture {
                dialog: self.dialog,
            }),
            Some(Report::Channel { .. }) | None => {}
        }
    }

    /// Ends the negotiation, keeping the media that have a channel.
    fn conclude(&mut self, now: Instant) {
        self.session.keep_open();
        let description = match self.session.is_proposed() {
            true => self.session.offer(self.id.0.into()),
            false => self.session.answer(self.id.0.into()),
        };
        let Some(answer) = description else {
            return self.release(
                Status::NOT_ACCEPTABLE_HERE,
                "no logical channel for a common codec",
                now,
            );
        };
        self.answer_sip(answer);
        let codecs = Vec::from_iter(self.session.bridges.iter().map(|bridge| bridge.codec));
        tracing::info!(
            ?codecs,
            setup_ms = (now - self.started).as_millis() as u64,
            "call connected"
        );
        self.connected = Some(now);
        self.session.is_stale |= self.session.is_group();
        self.enter(State::Active, now);
        if let Some(offer) = self.early_request.take() {
            self.handle_reoffer(offer.as_deref());
        }
    }

    pub fn poll_sip(&mut self) -> Option<Command> {
        self.commands.pop_front().or_else(|| {
            // A call is silent for nearly all of its life.
            self.commands.shrink_to_fit();
            None
        })
    }
}
