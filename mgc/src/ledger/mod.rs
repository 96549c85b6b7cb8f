//! The records of the calls in progress, whatever their kind, and what goes to the store of them.

mod cause;
mod clock;
mod page;
mod saved;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Instant;

use sip_agent::Command;
use store::{Contact, Entry, OpenCall, Record, Timestamp};

pub(crate) use self::cause::Cause;
pub(crate) use self::clock::Clock;
pub(crate) use self::page::{Page, Stage};
pub(crate) use self::saved::{Resumable, Saved, SavedDialog};
use crate::Config;
use crate::call::CallId;
use crate::metrics::Origin;

/// In characters. A longer name, number or Call-ID is cut in the record.
const MAX_TEXT: usize = 256;

/// Work for the store.
#[derive(Clone, Debug, PartialEq)]
pub enum Job {
    /// For the journal, before any SIP command that is waiting is carried out.
    Write(Box<Entry>),
    /// Take over the calls that other controllers had on this gateway.
    Claim(String),
    /// Share all the contacts of this user.
    SaveContacts(String, Vec<Contact>),
}

/// Who calls whom.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parties<'a> {
    pub origin: Origin,
    pub caller: &'a str,
    pub callee: &'a str,
    pub call_id: &'a str,
    pub account: Option<&'a str>,
}

impl<'a> Parties<'a> {
    /// Those of a call that does not come by SIP.
    pub fn new(origin: Origin, caller: Option<&'a str>, callee: &'a str) -> Self {
        Self {
            origin,
            caller: caller.unwrap_or_default(),
            callee,
            call_id: "",
            account: None,
        }
    }
}

pub(crate) struct Ledger {
    pages: BTreeMap<CallId, Page>,
    /// The calls that each account has placed and that are not yet ending.
    by_account: HashMap<String, u32>,
    jobs: VecDeque<Job>,
    /// Without a reading, dates count from the first call.
    pub clock: Option<Clock>,
    controller: String,
    has_store: bool,
    /// With `serial`, makes record ids that no other run has.
    seed: u64,
    serial: u64,
}

fn uncount(by_account: &mut HashMap<String, u32>, page: &Page) {
    if let Some(account) = &page.record.account
        && let Some(calls) = by_account.get_mut(account)
    {
        *calls -= 1;
        if *calls == 0 {
            by_account.remove(account);
        }
    }
}

impl Ledger {
    pub fn new(config: &Config) -> Self {
        Self {
            pages: BTreeMap::new(),
            by_account: HashMap::new(),
            jobs: VecDeque::new(),
            clock: None,
            controller: config.name.clone(),
            has_store: config.has_store,
            seed: config.seed,
            serial: 0,
        }
    }

    pub fn clock(&mut self, now: Instant) -> Clock {
        *self.clock.get_or_insert(Clock(now, Timestamp(0)))
    }

    pub fn begin(&mut self, id: CallId, parties: Parties, now: Instant) {
        let (clock, cut) = (self.clock(now), |it: &str| {
            it.chars().take(MAX_TEXT).collect()
        });
        self.serial += 1;
        let record = Record {
            id: format!("{:016x}-{}", self.seed, self.serial),
            controller: self.controller.clone(),
            call_id: cut(parties.call_id),
            account: parties.account.map(str::to_owned),
            origin: parties.origin.name().into(),
            caller: cut(parties.caller),
            callee: cut(parties.callee),
            started: clock.date(now),
            ..Record::default()
        };
        self.insert(id, Page::new(record, parties.origin, clock));
    }

    /// Takes over the record of a call that an earlier process answered.
    pub fn reopen(&mut self, id: CallId, call: OpenCall, now: Instant) {
        let record = Record {
            controller: self.controller.clone(),
            ..call.record
        };
        let origin = Origin::named(&record.origin);
        let page = Page::new(record, origin, self.clock(now));
        self.insert(id, page.resumed(call.last_seen, now));
    }

    fn insert(&mut self, id: CallId, page: Page) {
        if let Some(account) = &page.record.account {
            *self.by_account.entry(account.clone()).or_default() += 1;
        }
        self.pages.insert(id, page);
    }

    pub fn page(&mut self, id: CallId) -> Option<&mut Page> {
        self.pages.get_mut(&id)
    }

    pub fn has(&self, id: CallId) -> bool {
        self.pages.contains_key(&id)
    }

    pub fn pages(&self) -> impl Iterator<Item = (&CallId, &Page)> {
        self.pages.iter()
    }

    /// Gives the record to the call that takes this one's place.
    pub fn transfer(&mut self, from: CallId, to: CallId) {
        if let Some(mut page) = self.pages.remove(&from) {
            page.cause = None;
            self.pages.insert(to, page);
        }
    }

    pub fn calls_of(&self, account: &str) -> u32 {
        self.by_account.get(account).copied().unwrap_or(0)
    }

    /// Names the cause of an end that is about to come.
    pub fn blame(&mut self, id: CallId, cause: Cause) {
        if let Some(page) = self.page(id) {
            page.cause.get_or_insert(cause);
        }
    }

    /// Notes a command that a call gives the SIP agent.
    pub fn observe(&mut self, id: CallId, command: &Command) {
        if let Some(page) = self.page(id) {
            page.observe_command(command);
        }
    }

    /// Follows a call's stage. If there is news, `describe` brings the record up to date and says
    /// how the call can be resumed, and an answered call is stored.
    pub fn follow(
        &mut self,
        id: CallId,
        stage: Stage,
        now: Instant,
        describe: impl FnOnce(&mut Record) -> Option<Resumable>,
    ) {
        let Some(page) = self.pages.get_mut(&id) else {
            return;
        };
        let was_ending = matches!(page.stage, Stage::Ending(_));
        page.advance(stage, now);
        if was_ending || !std::mem::take(&mut page.has_changed) {
            return;
        }
        if let Stage::Ending(_) = stage {
            uncount(&mut self.by_account, page);
        }
        let call = describe(&mut page.record);
        if page.is_answered && self.has_store {
            self.jobs.push_back(Job::Write(Box::new(Entry::Open {
                record: page.record.clone(),
                resume: Saved::new(page.saved_dialogs(), call).write(),
            })));
        }
    }

    /// Stores the record of a call that is over, unless writing it would add to an overload.
    pub fn close(&mut self, id: CallId) -> Option<Page> {
        let page = self.pages.remove(&id)?;
        if page.cause != Some(Cause::Overload) {
            self.write_closed(page.record.clone());
        }
        Some(page)
    }

    /// Drops a record that has only been begun.
    pub fn discard(&mut self, id: CallId) {
        if let Some(page) = self.pages.remove(&id) {
            uncount(&mut self.by_account, &page);
        }
    }

    pub fn write_closed(&mut self, record: Record) {
        self.order(Job::Write(Box::new(Entry::Close(record))));
    }

    pub fn order(&mut self, job: Job) {
        if self.has_store {
            self.jobs.push_back(job);
        }
    }

    pub fn poll_job(&mut self) -> Option<Job> {
        self.jobs.pop_front()
    }
}
