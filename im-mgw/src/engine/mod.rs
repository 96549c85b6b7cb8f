//! Contexts and terminations, and the H.248 commands that act on them.
//!
//! Every command runs to its end at once. It is tried on a copy of the termination, so a failure
//! leaves nothing half made; success stores the copy and gives [`Order`]s to the media worker.

mod audit;
mod commands;
mod descriptors;
mod events;
mod negotiation;
mod ports;
mod routing;
mod termination;
mod transaction;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::IpAddr;

use h248_codec::{ContextId, ErrorCode, ErrorDescriptor, TerminationId};

use crate::config::Config;
use crate::lines::{LineId, Request, Status};
use crate::orders::Order;
pub(crate) use events::Notification;
use ports::PortPool;
pub use ports::{Binder, PortRange};
use termination::Kind;
pub(crate) use termination::{Role, Stream, Termination};

const MAX_CONTEXTS: usize = 200_000;
const MAX_TERMINATIONS_IN_CONTEXT: usize = 16;
/// The 3GPP binary id leaves 29 bits for the number of an ephemeral termination.
const MAX_EPHEMERAL: u32 = (1 << 29) - 1;

pub(crate) struct Engine {
    rtp_address: IpAddr,
    ports: PortPool,
    /// Indexed by [`LineId`].
    lines: Vec<Line>,
    terminations: HashMap<TerminationId, Termination>,
    /// The members of each context, in the order they were added. No context is empty.
    contexts: BTreeMap<ContextId, Vec<TerminationId>>,
    last_context: u32,
    last_ephemeral: u32,
    orders: VecDeque<Order>,
    notifications: VecDeque<Notification>,
}

/// What control knows of a line.
struct Line {
    termination: TerminationId,
    status: Status,
    /// Releases ordered so far; see [`crate::orders::Source::Line`].
    releases: u32,
}

fn fault<T>(code: ErrorCode, text: impl Into<String>) -> Result<T, ErrorDescriptor> {
    Err(ErrorDescriptor::new(code, text))
}

impl Engine {
    pub(crate) fn new(config: &Config) -> Self {
        let names = config.lines.iter().map(|line| line.termination.clone());
        let circuit = |(index, id): (usize, TerminationId)| {
            (
                id.clone(),
                Termination::new(id, Kind::Circuit(LineId(index))),
            )
        };
        let line = |termination| Line {
            termination,
            status: Status::Preparing,
            releases: 0,
        };
        Self {
            rtp_address: config.rtp_address,
            ports: PortPool::new(config.rtp_ports),
            terminations: names.clone().enumerate().map(circuit).collect(),
            lines: names.map(line).collect(),
            contexts: BTreeMap::new(),
            last_context: 0,
            last_ephemeral: 0,
            orders: VecDeque::new(),
            notifications: VecDeque::new(),
        }
    }

    pub(crate) fn poll_order(&mut self) -> Option<Order> {
        self.orders.pop_front()
    }

    pub(crate) fn poll_notification(&mut self) -> Option<Notification> {
        self.notifications.pop_front()
    }

    pub(crate) fn context_count(&self) -> usize {
        self.contexts.len()
    }

    pub(crate) fn ephemeral_count(&self) -> usize {
        self.terminations.len() - self.lines.len()
    }

    pub(crate) fn ports_in_use(&self) -> usize {
        self.ports.in_use()
    }

    /// The terminations of a context. Those of the null context are the idle circuits.
    fn members(&self, context: ContextId) -> Vec<&Termination> {
        let ids: Vec<_> = match context {
            ContextId::NULL => self.lines.iter().map(|line| &line.termination).collect(),
            ContextId::ALL => self.contexts.values().flatten().collect(),
            _ => self.contexts.get(&context).into_iter().flatten().collect(),
        };
        ids.into_iter()
            .filter_map(|id| self.terminations.get(id))
            .filter(|termination| termination.is_in(context))
            .collect()
    }

    /// The id that the next context will get. Ids count up, so that one is not reused soon.
    fn free_context(&self) -> Result<ContextId, ErrorDescriptor> {
        (self.last_context + 1..ContextId::CHOOSE.0)
            .chain(1..)
            .map(ContextId)
            .find(|id| !self.contexts.contains_key(id))
            .filter(|_| self.contexts.len() < MAX_CONTEXTS)
            .ok_or_else(|| ErrorCode::NO_CONTEXT_AVAILABLE.into())
    }

    fn free_ephemeral(&self) -> Result<(u32, TerminationId), ErrorDescriptor> {
        (self.last_ephemeral + 1..=MAX_EPHEMERAL)
            .chain(1..=self.last_ephemeral)
            .filter_map(|number| Some((number, format!("Ephemeral_{number}").parse().ok()?)))
            .find(|(_, id)| !self.terminations.contains_key(id))
            .ok_or_else(|| ErrorCode::NO_TERMINATION_AVAILABLE.into())
    }

    fn order_line(&mut self, id: LineId, request: Request) {
        if request == Request::Release {
            let line = &mut self.lines[id.0];
            line.releases = line.releases.wrapping_add(1);
            if line.status != Status::OutOfService {
                line.status = Status::Preparing;
            }
        }
        self.orders.push_back(Order::Line(id, request));
    }
}
