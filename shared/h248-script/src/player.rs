//! Plays one script after another against one peer.

use std::time::Instant;

use crate::exchange::Exchange;
use crate::item::{SERVICE_CHANGE, TRANSACTION};
use crate::outcome::Outcome;
use crate::run::Run;
use crate::script::{Action, Script};
use crate::stage::{Role, Stage};

const REGISTRATION: &str = r#"send Transaction = 1 { Context = - { ServiceChange = ROOT {
    Services { Method = Restart, Reason = "901 Cold Boot", Version = $version } } } }"#;

/// Plays one side of H.248 against one peer. It does no I/O and reads no clock.
pub struct Player {
    exchange: Exchange,
    has_registered: bool,
    run: Option<Run>,
    wake: Option<Instant>,
    outcome: Option<Outcome>,
}

impl Player {
    /// `seed` decides the transaction ids: give a fresh one to each run.
    pub fn new(stage: Stage, seed: u64) -> Self {
        Self {
            exchange: Exchange::new(stage, seed),
            has_registered: false,
            run: None,
            wake: None,
            outcome: None,
        }
    }

    /// Starts a script. Call it again once [`poll_outcome`](Self::poll_outcome) has given a result.
    pub fn start(&mut self, mut script: Script, now: Instant) {
        let stage = &self.exchange.stage;
        let timeout = stage.timeout;
        let is_first = !std::mem::replace(&mut self.has_registered, true);
        if is_first && stage.role == Role::Gateway && !script.registers() {
            script.register_first(stage.version);
        }
        self.exchange.awaits_registration = is_first && stage.role == Role::Controller;
        self.run = Some(Run::new(script, timeout));
        self.advance(now);
    }

    /// Takes one message from the peer, in any encoding.
    pub fn handle_message(&mut self, octets: &[u8], now: Instant) {
        let Some(run) = &mut self.run else { return };
        let taken = h248_codec::decode(octets).map_err(|error| error.to_string());
        let taken = taken.and_then(|message| {
            let mut requests = self.exchange.receive(&message, now).into_iter();
            requests.try_for_each(|received| run.admit(received, &mut self.exchange))
        });
        if let Err(cause) = taken {
            run.refuse(&cause);
        }
        self.advance(now);
    }

    /// Does whatever is due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.exchange.handle_timeout(now);
        self.advance(now);
    }

    /// The next message for the peer.
    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.exchange.outbox.pop_front()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout); `None` between scripts.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.wake
            .into_iter()
            .chain(self.exchange.poll_timeout())
            .min()
    }

    /// The result of the script, once it has ended.
    pub fn poll_outcome(&mut self) -> Option<Outcome> {
        self.outcome.take()
    }

    fn advance(&mut self, now: Instant) {
        if let Some(mut run) = self.run.take() {
            self.wake = run.advance(&mut self.exchange, now);
            match self.wake {
                Some(_) => self.run = Some(run),
                None => self.outcome = Some(run.finish(&mut self.exchange)),
            }
        }
    }
}

impl Script {
    /// Whether the first thing that the script sends is a ServiceChange of ROOT.
    fn registers(&self) -> bool {
        let first = self.steps.iter().find_map(|step| match &step.action {
            Action::Send(sent) => Some(&sent.outline),
            _ => None,
        });
        first.is_some_and(|sent| sent.is(TRANSACTION) && sent.concerns_root(&[SERVICE_CHANGE]))
    }

    fn register_first(&mut self, version: u8) {
        let text = REGISTRATION.replace("$version", &version.to_string());
        let registration = Self::parse("(registration)", &text, &self.variables);
        self.steps.splice(
            ..0,
            registration.into_iter().flat_map(|script| script.steps),
        );
    }
}
