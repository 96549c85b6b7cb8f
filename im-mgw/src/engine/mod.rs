//! Contexts and terminations, and the H.248 commands that act on them.
//!
//! Every command runs to its end at once. It is tried on a copy of the termination, so a failure
//! leaves nothing half made. Success stores the copy, and at the end of the transaction each
//! context that changed is planned anew for the media worker.

mod audit;
mod bearer;
mod capability;
mod context;
mod descriptors;
mod digit_map;
mod events;
mod membership;
mod multicast;
mod negotiation;
mod ports;
mod reports;
mod routing;
mod service;
mod signals;
mod streams;
mod termination;
mod transaction;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use deadlines::Deadlines;
use h248_codec::{ContextId, ErrorCode, ErrorDescriptor, TerminationId};
use voice::Law;

use crate::config::Config;
use crate::lines::{LineId, Request, Status};
use crate::orders::{Happening, Order};
use context::Context;
pub(crate) use digit_map::Match;
use events::DigitMaps;
pub(crate) use events::{News, Notification};
use ports::PortPool;
pub use ports::{Binder, PortRange};
pub use reports::UserInput;
pub(crate) use service::Directive;
use termination::Kind;
pub(crate) use termination::{Role, State, Stream, Termination};

pub(crate) const MAX_CONTEXTS: usize = 200_000;
pub(crate) const MAX_TERMINATIONS_IN_CONTEXT: usize = 16;
/// An event can start a signal whose start or end is another event. Such a chain is cut here.
const MAX_CHAIN: usize = 3;

type Outcome<T = ()> = Result<T, ErrorDescriptor>;

fn fault<T>(code: ErrorCode, text: impl Into<String>) -> Outcome<T> {
    Err(ErrorDescriptor::new(code, text))
}

pub(crate) struct Engine {
    rtp_address: IpAddr,
    multicasts: bool,
    law: Law,
    /// Those that a Handoff may name.
    controllers: Vec<SocketAddr>,
    /// The name of the only RTP termination, where there is only one.
    rtp_name: Option<TerminationId>,
    ports: PortPool,
    /// Indexed by [`LineId`].
    lines: Vec<Line>,
    /// The lines in the null context, so that choosing one does not pass over those in calls.
    resting: BTreeSet<LineId>,
    /// Those that rest in the null context, in the configured order.
    physical: Vec<TerminationId>,
    /// With ROOT.
    /// No peer chooses these keys. With a fixed seed, a replayed run has the same heap.
    terminations:
        std::collections::HashMap<TerminationId, Box<Termination>, foldhash::fast::FixedState>,
    /// None is empty.
    contexts: BTreeMap<ContextId, Context>,
    last_context: u32,
    last_ephemeral: u32,
    /// No new context is made.
    draining: bool,
    /// The reduction that `chp` last asked for.
    congestion: u8,
    workers_behind: usize,
    orders: VecDeque<Order>,
    directives: VecDeque<Directive>,
    out: Outlet,
}

/// What control knows of a line.
struct Line {
    termination: TerminationId,
    status: Status,
    /// Releases ordered so far; see [`crate::orders::Source::Line`].
    releases: u32,
    /// When a caller gave up while the line was in the null context.
    caller_left: Option<Instant>,
}

/// What a termination's events and signals can reach beside the termination itself.
#[derive(Default)]
struct Outlet {
    notifications: VecDeque<Notification>,
    timers: Deadlines<(TerminationId, Timer)>,
    /// Those of ROOT, which every termination may use.
    digit_maps: DigitMaps,
    /// Caused by what is being handled, and to be handled next.
    happenings: Vec<(TerminationId, Happening)>,
    line_requests: Vec<(LineId, Request)>,
    /// Orders that must follow the plans.
    messages: Vec<Order>,
    stale: BTreeSet<Scope>,
    /// Numbers the signals that are started.
    signals_started: u64,
    /// The gateway has a transcoder.
    transcodes: bool,
}

/// What is planned as a whole.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    Context(ContextId),
    /// A line in the null context.
    Idle(LineId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Signal,
    Digit,
    Flash,
    Heartbeat,
    Inactivity,
    Quality,
}

impl Timer {
    const ALL: [Self; 6] = [
        Self::Signal,
        Self::Digit,
        Self::Flash,
        Self::Heartbeat,
        Self::Inactivity,
        Self::Quality,
    ];
}

impl Outlet {
    fn set_timer(&mut self, id: &TerminationId, timer: Timer, at: Option<Instant>) {
        match at {
            Some(at) => self.timers.set((id.clone(), timer), at),
            None => self.timers.cancel(&(id.clone(), timer)),
        }
    }

    /// Has the termination, and whatever shares its context, planned anew.
    fn replan(&mut self, termination: &Termination) {
        self.stale
            .extend(match (termination.context, termination.kind) {
                (ContextId::NULL, Kind::Line(line)) => Some(Scope::Idle(line)),
                (ContextId::NULL, _) => None,
                (context, _) => Some(Scope::Context(context)),
            });
    }
}

impl Engine {
    pub(crate) fn new(config: &Config) -> Self {
        let on_lines = config.lines.iter().enumerate().map(|(index, line)| {
            Termination::new(
                line.termination.clone(),
                line.kind.role,
                Kind::Line(LineId(index)),
            )
        });
        let keys = (config.user_interface.iter())
            .map(|id| Termination::new(id.clone(), Role::UserInterface, Kind::Fixed));
        let mut terminations = Vec::from_iter(keys.chain(on_lines));
        let physical = terminations.iter().map(|it| it.id.clone()).collect();
        let mut root = Termination::new(TerminationId::root(), Role::Root, Kind::Fixed);
        root.state.transcodes = config.transcodes;
        let multicasts = config.multicast_interface.is_some();
        root.state.multicasts = multicasts;
        terminations.push(root);
        let line = |spec: &crate::LineSpec| Line {
            termination: spec.termination.clone(),
            status: Status::Preparing,
            releases: 0,
            caller_left: None,
        };
        Self {
            rtp_address: config.rtp_address,
            multicasts,
            law: config.law,
            controllers: config.controllers.clone(),
            rtp_name: config.rtp_name.clone(),
            ports: PortPool::new(config.rtp_ports),
            lines: config.lines.iter().map(line).collect(),
            resting: (0..config.lines.len()).map(LineId).collect(),
            physical,
            terminations: terminations
                .into_iter()
                .map(|it| (it.id.clone(), it.into()))
                .collect(),
            contexts: BTreeMap::new(),
            last_context: 0,
            last_ephemeral: 0,
            draining: false,
            congestion: 0,
            workers_behind: 0,
            orders: VecDeque::new(),
            directives: VecDeque::new(),
            out: Outlet {
                transcodes: config.transcodes,
                ..Outlet::default()
            },
        }
    }

    pub(crate) fn poll_order(&mut self) -> Option<Order> {
        self.orders.pop_front()
    }

    pub(crate) fn poll_notification(&mut self) -> Option<Notification> {
        self.out.notifications.pop_front()
    }

    pub(crate) fn poll_directive(&mut self) -> Option<Directive> {
        self.directives.pop_front()
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        self.out.timers.earliest()
    }

    pub(crate) fn context_count(&self) -> usize {
        self.contexts.len()
    }

    pub(crate) fn ephemeral_count(&self) -> usize {
        self.terminations.len() - self.physical.len() - 1
    }

    pub(crate) fn ports_in_use(&self) -> usize {
        self.ports.in_use()
    }

    /// The context that a termination is in, if it exists.
    pub(crate) fn context_of(&self, id: &TerminationId) -> Option<ContextId> {
        self.terminations
            .get(id)
            .map(|termination| termination.context)
    }

    fn termination(&self, id: &TerminationId) -> Outcome<&Termination> {
        let found = self.terminations.get(id).map(Box::as_ref);
        found.map_or_else(
            || {
                fault(
                    ErrorCode::UNKNOWN_TERMINATION,
                    format!("there is no termination {id}"),
                )
            },
            Ok,
        )
    }

    fn status(&self, termination: &Termination) -> Option<&Status> {
        match termination.kind {
            Kind::Line(line) => Some(&self.lines[line.0].status),
            _ => None,
        }
    }

    /// The terminations of a context.
    fn members(&self, context: ContextId) -> Vec<&Termination> {
        let ids: Vec<_> = match context {
            ContextId::NULL => self.physical.iter().collect(),
            ContextId::ALL => self.contexts.values().flat_map(|it| &it.members).collect(),
            _ => self
                .contexts
                .get(&context)
                .iter()
                .flat_map(|it| &it.members)
                .collect(),
        };
        let all = ids.into_iter().filter_map(|id| self.terminations.get(id));
        all.map(Box::as_ref)
            .filter(|termination| termination.is_in(context))
            .collect()
    }

    fn order_line(&mut self, id: LineId, request: Request) {
        if request == Request::Release {
            let line = &mut self.lines[id.0];
            line.releases = line.releases.wrapping_add(1);
            if line.status != Status::OutOfService {
                line.status = Status::Preparing;
            }
        }
        let context = self.context_of(&self.lines[id.0].termination);
        self.orders
            .push_back(Order::Line(id, context.unwrap_or_default(), request));
    }

    /// Follows up what the last command or input has caused.
    fn digest(&mut self, now: Instant) {
        for _ in 0..=MAX_CHAIN {
            for (id, happening) in std::mem::take(&mut self.out.happenings) {
                if let Some(termination) = self.terminations.get_mut(&id) {
                    termination.handle(happening, now, &mut self.out);
                }
            }
        }
        self.out.happenings.clear();
        for (line, request) in std::mem::take(&mut self.out.line_requests) {
            self.order_line(line, request);
        }
    }

    /// Ends the handling of an input: the worker hears of all that has changed.
    fn settle(&mut self, now: Instant) {
        self.watch_congestion();
        self.digest(now);
        while let Some(scope) = self.out.stale.pop_first() {
            self.plan(&scope);
        }
        self.orders.extend(self.out.messages.drain(..));
    }
}
