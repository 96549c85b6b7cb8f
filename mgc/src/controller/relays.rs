//! Calls between two SIP parties, and the carrying out of what they ask for.

use std::time::Instant;

use sip_agent::DialogId;

use super::{Controller, Timer, schedule};
use crate::call::{CallId, Callee};
use crate::ledger::Stage;
use crate::relay::Relay;

impl Controller {
    pub(super) fn begin_relay(
        &mut self,
        id: CallId,
        caller: DialogId,
        callee: Callee,
        offer: Option<&str>,
        now: Instant,
    ) {
        let dialogs = [caller, self.next_dialog()];
        let call = Relay::new(
            id,
            dialogs,
            callee,
            offer,
            self.config.max_call_duration,
            now,
        );
        self.add_dialogs(id, dialogs);
        self.relays.insert(id, call);
        self.with_relay(id, now, |_| {});
    }

    /// Gives a call one input, and carries out whatever follows from it.
    pub(super) fn with_relay(&mut self, id: CallId, now: Instant, input: impl FnOnce(&mut Relay)) {
        let Some(call) = self.relays.get_mut(&id) else {
            return;
        };
        let _in_call = call.span.clone().entered();
        input(call);
        let commands = call.commands.drain(..);
        self.commands
            .extend(commands.inspect(|it| self.ledger.observe(id, it)));
        self.ledger
            .follow(id, call.stage, now, |record| call.describe(record));
        schedule(&mut self.timers, Timer::Relay(id), call.deadline);
        if let Stage::Ending(_) = call.stage {
            self.relays.remove(&id);
            self.close(id);
        }
    }
}
