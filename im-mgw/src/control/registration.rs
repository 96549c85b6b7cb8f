//! The association with a controller: ServiceChange on ROOT (RFC 3525 clause 11).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{
    ActionRequest, Command, CommandKind, ContextId, ErrorCode, ErrorDescriptor, Profile,
    ServiceChangeMethod as Method, Services, TerminationId, TransactionId,
};
use h248_link::Link;
use tracing::{info, warn};

use super::{Outcome, first_error};
use crate::config::Config;

const OUT_OF_SERVICE: &str = "905 Termination taken out of service";
const TEXT_PORT: u16 = 2944;
/// Keeps a controller that refuses us from being asked in a tight loop.
const PAUSE: Duration = Duration::from_secs(1);
/// How long each of several controllers has to answer when it is first asked. A slower one gets
/// the whole timeout in the next round.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);
/// How long a stopping gateway waits for the controller to take note.
const LEAVE_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Due(Instant),
    /// With the time at which to turn to the next controller, if before the link gives up.
    Asking(TransactionId, Option<Instant>),
    Registered,
    Leaving(TransactionId, Instant),
    Left,
}

pub(super) struct Registration {
    controllers: Vec<SocketAddr>,
    /// The controller that is in charge, or being asked to be.
    current: usize,
    /// The last controller that accepted us.
    previous: Option<usize>,
    /// The controllers that have not answered since one last accepted us.
    silent: usize,
    /// The last controller has sent us on to this one.
    is_handoff: bool,
    /// The highest version that we speak, and the one that this controller is offered.
    version: u8,
    offered: u8,
    profiles: Vec<Profile>,
    state: State,
}

impl Registration {
    pub(super) fn new(config: &Config, now: Instant) -> Self {
        Self {
            controllers: config.controllers.clone(),
            is_handoff: false,
            version: config.version,
            offered: config.version,
            profiles: config.profiles.clone(),
            current: 0,
            previous: None,
            silent: 0,
            state: State::Due(now),
        }
    }

    fn address(&self) -> SocketAddr {
        self.controllers[self.current]
    }

    pub(super) fn controller(&self) -> Option<SocketAddr> {
        (self.state == State::Registered).then(|| self.address())
    }

    pub(super) fn has_left(&self) -> bool {
        self.state == State::Left
    }

    pub(super) fn is_leaving(&self) -> bool {
        matches!(self.state, State::Leaving(..) | State::Left)
    }

    pub(super) fn awaits(&self, id: TransactionId) -> bool {
        matches!(self.state, State::Asking(sent, _) | State::Leaving(sent, _) if sent == id)
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        match self.state {
            State::Due(at) | State::Leaving(_, at) => Some(at),
            State::Asking(_, until) => until,
            _ => None,
        }
    }

    /// Whether a configured controller may give commands just now.
    pub(super) fn admit(&self, peer: SocketAddr) -> Result<(), ErrorDescriptor> {
        match self.state {
            State::Registered if peer == self.address() => Ok(()),
            State::Registered => Err(ErrorDescriptor::new(
                ErrorCode::UNAUTHORIZED_SENDER,
                "another controller is in charge",
            )),
            State::Due(_) | State::Asking(..) => Err(ErrorCode::NOT_REGISTERED.into()),
            State::Leaving(..) | State::Left => Err(ErrorDescriptor::new(
                ErrorCode::SERVICE_UNAVAILABLE,
                "the gateway is stopping",
            )),
        }
    }

    pub(super) fn advance(&mut self, link: &mut Link, now: Instant) {
        match self.state {
            State::Due(at) if at <= now => {
                let mut services = match self.previous {
                    None => Services::new(Method::Restart, "901 Cold Boot"),
                    Some(_) if self.is_handoff => {
                        Services::new(Method::Handoff, "903 MGC Directed Change")
                    }
                    Some(same) if same == self.current => {
                        Services::new(Method::Disconnected, "900 Service Restored")
                    }
                    Some(_) => Services::new(Method::Failover, "909 MGC Impending Failure"),
                };
                (services.version, services.profile) =
                    (Some(self.offered), self.profiles.first().cloned());
                link.set_version(self.address(), self.offered);
                let sent = self.send(services, link, now);
                let is_first_round = self.controllers.len() > self.silent.max(1);
                let until = is_first_round.then(|| now + FIRST_PATIENCE);
                self.state = sent.map_or(State::Due(now + PAUSE), |id| State::Asking(id, until));
            }
            State::Asking(id, Some(until)) if until <= now => {
                link.abandon(id);
                self.handle_outcome(None, link, now);
            }
            State::Leaving(id, until) if until <= now => {
                link.abandon(id);
                self.state = State::Left;
            }
            _ => {}
        }
    }

    fn send(&self, services: Services, link: &mut Link, now: Instant) -> Option<TransactionId> {
        let command = Command::new(CommandKind::ServiceChange, TerminationId::root());
        let action = ActionRequest::new(ContextId::NULL, [command.with(services)]);
        link.request(self.address(), vec![action], now).ok()
    }

    pub(super) fn handle_outcome(
        &mut self,
        outcome: Option<Outcome>,
        link: &mut Link,
        now: Instant,
    ) {
        let controller = self.address();
        if matches!(self.state, State::Leaving(..)) {
            self.state = State::Left;
            return;
        }
        let Some(outcome) = outcome else {
            warn!(%controller, "the controller does not answer; trying on");
            self.silent = self.silent.saturating_add(1);
            return self.try_next(None, now + PAUSE);
        };
        if let Some((_, error)) = first_error(&outcome) {
            warn!(%controller, "registration refused with {error}");
            // A controller of an older version may not even read the offer of a newer one.
            if error.code == ErrorCode::VERSION_NOT_SUPPORTED && self.offered > 1 {
                (self.offered, self.state) = (self.offered - 1, State::Due(now));
                return;
            }
            return self.try_next(None, now + PAUSE);
        }
        let mut replies = outcome.iter().flatten().flat_map(|action| &action.commands);
        let services = replies.find_map(|reply| reply.services());
        if let Some(other) = services.and_then(|services| services.mgc_id.as_ref()) {
            warn!(%controller, %other, "sent on to another controller, which must be configured");
            return self.try_next(other.socket_addr(TEXT_PORT), now + PAUSE);
        }
        let version = services.and_then(|services| services.version);
        let version = version.unwrap_or(self.offered).clamp(1, self.offered);
        let profile = services.and_then(|services| services.profile.as_ref());
        let is_ours = |chosen: &Profile| {
            self.profiles
                .iter()
                .any(|ours| ours.name == chosen.name && ours.version >= chosen.version)
        };
        if let Some(profile) =
            profile.filter(|chosen| !self.profiles.is_empty() && !is_ours(chosen))
        {
            warn!(%controller, %profile, "the controller wants a profile that is not configured");
            return self.try_next(None, now + PAUSE);
        }
        link.set_version(controller, version);
        info!(%controller, version, profile = profile.or(self.profiles.first()).map(tracing::field::display), "registered");
        (self.is_handoff, self.silent) = (false, 0);
        (self.state, self.previous) = (State::Registered, Some(self.current));
    }

    fn try_next(&mut self, proposed: Option<SocketAddr>, at: Instant) {
        let known = self.controllers.iter().position(|c| Some(*c) == proposed);
        self.current = known.unwrap_or((self.current + 1) % self.controllers.len());
        (self.state, self.offered, self.is_handoff) = (State::Due(at), self.version, false);
    }

    /// The controller has told us to register with `target`, or else with the next one.
    pub(super) fn hand_off(&mut self, target: Option<SocketAddr>, now: Instant) {
        self.try_next(target, now);
        self.is_handoff = true;
    }

    /// The controller has told us to begin afresh.
    pub(super) fn restart(&mut self, now: Instant) {
        (self.state, self.previous) = (State::Due(now), None);
    }

    /// Tells the controller to place no new calls. No reply is waited for.
    pub(super) fn announce_grace(&self, grace: Duration, link: &mut Link, now: Instant) {
        let services = Services {
            delay: Some(grace.as_secs() as u32),
            ..Services::new(Method::Graceful, OUT_OF_SERVICE)
        };
        self.controller()
            .and_then(|_| self.send(services, link, now));
    }

    /// The controller has stopped answering. Calls stay up while another is sought.
    pub(super) fn lose(&mut self, now: Instant) {
        if let Some(controller) = self.controller() {
            warn!(%controller, "lost the controller; registering again");
            self.try_next(None, now + PAUSE);
        }
    }

    pub(super) fn leave(&mut self, link: &mut Link, now: Instant) {
        let services = Services::new(Method::Forced, OUT_OF_SERVICE);
        if let State::Asking(id, _) = self.state {
            link.abandon(id);
        }
        let sent = self
            .controller()
            .and_then(|_| self.send(services, link, now));
        self.state = sent.map_or(State::Left, |id| State::Leaving(id, now + LEAVE_TIME));
    }
}
