//! The focus. This module admits calls and hands each event to its conference.

mod admission;
mod bridging;
mod component;
mod conference;
mod events;
mod member;
mod notifying;
mod setup;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Instant;

use deadlines::Deadlines;
use sip_agent::{Command, DialogId, Event, Invitation, Scope, Status};

use self::conference::Conference;
use crate::pool::Leases;
use crate::{BridgeEvent, Config, Location, MAX_PARTIES, Output, PartyId};

/// The number of the first call placed, which leaves the lower ones to the server's user.
const FIRST_DIALOG: u64 = 1 << 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct ConferenceId(u64);

/// Sets up conferences and keeps their parties informed.
///
/// After [`new`](Self::new) and each `handle_*` call, drain [`poll_output`](Self::poll_output), and
/// wake it at [`poll_timeout`](Self::poll_timeout).
#[derive(Debug)]
pub struct Server {
    conferences: BTreeMap<ConferenceId, Conference>,
    deadlines: Deadlines<ConferenceId>,
    leases: Leases,
    desk: Desk,
    is_closed: bool,
}

/// What all conferences share.
#[derive(Debug)]
struct Desk {
    config: Config,
    outputs: VecDeque<Output>,
    /// Kept until the agent reports the end, which may be after the party has gone.
    dialogs: HashMap<DialogId, Option<PartyId>>,
    parties: HashMap<PartyId, ConferenceId>,
    last_id: u64,
}

impl Desk {
    fn sip(&mut self, command: Command) {
        self.outputs.push_back(Output::Sip(command));
    }

    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    fn enrol(&mut self, conference: ConferenceId) -> PartyId {
        let party = PartyId(self.next_id());
        self.parties.insert(party, conference);
        party
    }

    /// What the user part of every conference's URI starts with.
    fn prefix(&self) -> String {
        format!("{}~", self.config.factory)
    }
}

impl Server {
    /// A server without conferences. Its first output tells the agent which calls may use extensions.
    pub fn new(mut config: Config) -> Self {
        config.max_parties = config.max_parties.min(MAX_PARTIES);
        let names = config.groups.iter().map(|group| &group.name);
        let callees = names.chain([&config.factory]).cloned().collect();
        let leases = Leases::new(config.pool);
        let mut desk = Desk {
            config,
            outputs: VecDeque::new(),
            dialogs: HashMap::new(),
            parties: HashMap::new(),
            last_id: 0,
        };
        let prefix = Some(desk.prefix());
        desk.sip(Command::Extend(Scope { callees, prefix }));
        Self {
            conferences: BTreeMap::new(),
            deadlines: Deadlines::default(),
            leases,
            desk,
            is_closed: false,
        }
    }

    /// Whether a new call is for the factory, a group or a conference, even one that is over.
    pub fn wants(&self, invitation: &Invitation) -> bool {
        let (callee, config) = (&invitation.callee, &self.desk.config);
        *callee == config.factory
            || config.groups.iter().any(|group| group.name == *callee)
            || callee.starts_with(&self.desk.prefix())
    }

    /// Whether the events of this dialog belong here.
    pub fn owns(&self, dialog: DialogId) -> bool {
        self.desk.dialogs.contains_key(&dialog)
    }

    /// Takes a call that it [`wants`](Self::wants), or an event of a dialog that it [`owns`](Self::owns).
    pub fn handle_sip(&mut self, event: Event, now: Instant) {
        let Some(dialog) = event.dialog() else {
            return;
        };
        let party = match &event {
            Event::Invited { invitation, .. } if !self.owns(dialog) => {
                return self.admit(dialog, invitation, now);
            }
            Event::Ended { .. } => self.desk.dialogs.remove(&dialog),
            _ => self.desk.dialogs.get(&dialog).copied(),
        };
        if let Some(party) = party.flatten() {
            self.with(party, now, |conference, at, desk| {
                conference.handle_sip(at, event, desk, now)
            });
        }
    }

    /// Takes the answer to an [`Output::Locate`].
    pub fn handle_located(&mut self, party: PartyId, location: Location, now: Instant) {
        self.with(party, now, |conference, at, desk| {
            conference.handle_located(at, location, desk)
        });
    }

    /// Takes news of an [`Output::Bridge`].
    pub fn handle_bridge(&mut self, party: PartyId, event: BridgeEvent, now: Instant) {
        self.with(party, now, |conference, at, _| {
            conference.handle_bridge(at, event)
        });
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(id) = self.deadlines.pop_due(now) {
            self.settle(id, now);
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.deadlines.earliest()
    }

    /// The next thing to do.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.desk.outputs.pop_front()
    }

    /// Ends every conference, and refuses further calls with 503.
    pub fn shut_down(&mut self, now: Instant) {
        self.is_closed = true;
        while let Some(mut first) = self.conferences.first_entry() {
            first.get_mut().dissolve(Status::SERVICE_UNAVAILABLE);
            let id = *first.key();
            self.settle(id, now);
        }
    }

    /// How many conferences exist, in any state.
    pub fn conferences(&self) -> usize {
        self.conferences.len()
    }

    /// How many group addresses are in use.
    pub fn addresses(&self) -> usize {
        self.leases.len()
    }

    /// Lets `action` work on a party's conference, given the party's place in it.
    fn with(
        &mut self,
        party: PartyId,
        now: Instant,
        action: impl FnOnce(&mut Conference, usize, &mut Desk),
    ) {
        if let Some(&id) = self.desk.parties.get(&party)
            && let Some(conference) = self.conferences.get_mut(&id)
            && let Some(at) = conference.members.iter().position(|it| it.id == party)
        {
            action(conference, at, &mut self.desk);
            self.settle(id, now);
        }
    }

    fn settle(&mut self, id: ConferenceId, now: Instant) {
        let Some(conference) = self.conferences.get_mut(&id) else {
            return;
        };
        conference.advance(&mut self.desk, now);
        match conference.deadline() {
            Some(due) => self.deadlines.set(id, due),
            None => self.deadlines.cancel(&id),
        }
        if conference.members.is_empty() {
            for component in &conference.components {
                self.leases.give_back(component.group);
            }
            self.conferences.remove(&id);
            self.deadlines.cancel(&id);
        }
    }
}
