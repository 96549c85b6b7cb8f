//! What goes to the store and what comes from it, calls of an earlier process above all.

use std::net::SocketAddr;
use std::time::Instant;

use sip_agent::{Command, Credentials, DialogId, Status};
use store::{Account, Health, OpenCall, Timestamp, Update};

use super::Controller;
use crate::call::{Call, CallId, SavedGateway};
use crate::gateway::{Leftovers, Role};
use crate::ledger::{Cause, Clock, Job, Resumable, Saved, SavedDialog, Stage};
use crate::relay::Relay;

impl Controller {
    /// Says which date it is at `now`. Calls that begin later take their times from it.
    pub fn set_clock(&mut self, date: Timestamp, now: Instant) {
        self.ledger.clock = Some(Clock(now, date));
    }

    /// While the store is full, new calls get 503.
    pub fn set_store_health(&mut self, health: Health) {
        self.store = health;
        self.metrics.store_reachable.set(health.is_reachable.into());
        self.metrics.store_backlog.set(health.backlog as i64);
    }

    /// The next job for the store. There is none without [`Config::has_store`](crate::Config).
    pub fn poll_store(&mut self) -> Option<Job> {
        self.ledger.poll_job()
    }

    /// Takes news from the store.
    pub fn handle_store(&mut self, update: Update, now: Instant) {
        match update {
            Update::Accounts(accounts) => self.take_accounts(accounts),
            Update::Drained(names) => self.gateways.set_drained(names),
            Update::Contacts { user, contacts } => {
                self.registrar
                    .adopt(user, contacts, self.ledger.clock(now), now)
            }
            Update::Claimed { gateway, calls } => {
                let (address, is_answered) = (self.gateways.named(&gateway), calls.is_some());
                for call in calls.into_iter().flatten() {
                    self.resume_call(call, address, now);
                }
                if let Some(address) = address {
                    self.end_claim(address, is_answered, now);
                }
            }
        }
        self.settle(now);
    }

    fn take_accounts(&mut self, mut accounts: Vec<Account>) {
        let (realm, all) = (&self.config.realm, accounts.len());
        accounts.retain(|account| account.realm == *realm);
        if accounts.len() < all {
            let others = all - accounts.len();
            tracing::warn!(
                realm,
                others,
                "accounts of another realm cannot log in; add them again"
            );
        }
        let limit = |it: &Account| Some((it.name.clone(), it.max_calls?));
        self.call_limits = accounts.iter().filter_map(limit).collect();
        let credentials = |it: Account| Credentials {
            user: it.name,
            md5: it.md5,
            sha256: it.sha256,
        };
        let credentials = accounts.into_iter().map(credentials).collect();
        self.commands.push_back(Command::SetAccounts(credentials));
    }

    /// Takes over the calls that an earlier process of this name left open. Each is resumed if its
    /// gateway and its SIP parties still have it, and is otherwise released and gets its record.
    pub fn resume(&mut self, calls: Vec<OpenCall>, now: Instant) {
        calls
            .into_iter()
            .for_each(|call| self.resume_call(call, None, now));
        self.settle(now);
    }

    fn resume_call(&mut self, open: OpenCall, gateway: Option<SocketAddr>, now: Instant) {
        if open.record.ended.is_some() {
            return self.ledger.write_closed(open.record);
        }
        let Saved { dialogs, call, .. } = Saved::read(&open.resume);
        let id = match &call {
            Some(Resumable::Gateway(saved)) if self.is_free(CallId(saved.id)) => CallId(saved.id),
            _ => self.next_call_id(),
        };
        let since = open.record.answered.unwrap_or(open.last_seen);
        let age = self.ledger.clock(now).since(since, now);
        let left = self.config.max_call_duration.saturating_sub(age);
        self.ledger.reopen(id, open, now);
        let dialogs = Vec::from_iter(dialogs.into_iter().map(|it| self.resume_dialog(id, it)));
        let resumed = match (call, dialogs.as_slice()) {
            (Some(Resumable::Gateway(saved)), _) if saved.id == id.0 => {
                let gateway = gateway.or_else(|| self.recall_gateway(&saved.gateway, now));
                let call = gateway.and_then(|_| Call::resumed(&saved, &dialogs, left, now));
                call.map(|call| self.begin(call, gateway, now))
            }
            (Some(Resumable::Relay), [(caller, _), (callee, _)]) => {
                self.relays
                    .insert(id, Relay::resumed(id, [*caller, *callee], left, now));
                self.with_relay(id, now, |_| {});
                Some(())
            }
            _ => None,
        };
        if resumed.is_some() {
            return self.metrics.resumed.inc();
        }
        tracing::info!(call = id.0, "releasing a call that cannot be resumed");
        let hang_up = |(dialog, _)| Command::HangUp { dialog };
        self.commands.extend(dialogs.into_iter().map(hang_up));
        self.ledger.blame(id, Cause::ControllerLost);
        self.close_with(id, Status::SERVICE_UNAVAILABLE, now);
    }

    fn resume_dialog(&mut self, id: CallId, saved: SavedDialog) -> (DialogId, SavedDialog) {
        let (dialog, SavedDialog { state, sdp }) = (self.next_dialog(), saved.clone());
        self.commands
            .push_back(Command::Resume { dialog, state, sdp });
        self.by_dialog.insert(dialog, id);
        if let Some(page) = self.ledger.page(id) {
            page.add_dialog(dialog, saved.clone());
        }
        (dialog, saved)
    }

    /// A gateway does not notice a quick restart of its controller, and so does not register.
    fn recall_gateway(&mut self, saved: &SavedGateway, now: Instant) -> Option<SocketAddr> {
        let address = saved.address;
        if self.gateways.get(address).is_none() {
            let gateway =
                self.gateways
                    .register(address, &saved.mid.parse().ok()?, Role::Trunk, now)?;
            gateway.leftovers = Leftovers::Orphaned;
            self.speak_to(address, saved.version, saved.encoding);
            self.arm(address, now);
        }
        Some(address)
    }

    /// Has the events of these dialogs, the caller's first, go to a call and its record.
    pub(super) fn add_dialogs(&mut self, id: CallId, dialogs: impl IntoIterator<Item = DialogId>) {
        for dialog in dialogs {
            self.by_dialog.insert(dialog, id);
            if let Some(page) = self.ledger.page(id) {
                page.add_dialog(dialog, SavedDialog::default());
            }
        }
    }

    /// For a call that has a record and nothing else.
    pub(super) fn close_with(&mut self, id: CallId, status: Status, now: Instant) {
        self.ledger.follow(id, Stage::Ending(status), now, |_| None);
        self.close(id);
    }

    /// Stores and counts a call that is over.
    pub(super) fn close(&mut self, id: CallId) {
        let Some(page) = self.ledger.close(id) else {
            return;
        };
        for dialog in page.dialogs() {
            self.by_dialog.remove(&dialog);
        }
        if page.dialogs().next().is_some() || page.record.answered.is_some() {
            tracing::info!(cause = page.record.cause, "call released");
        }
        self.metrics.count_call(page.origin, &page.record);
    }
}
