//! NOTIFY with the conference's state: in full first, and then what has changed.
//!
//! A NOTIFY does not wait for the response to the last, which would add a round trip to the news of
//! an answer. One that is overtaken gets 500, and any failure is mended by the full state.

use std::time::{Duration, Instant};

use sip_agent::{Command, Peer, Status, Target};

use super::Desk;
use super::component::Component;
use super::conference::{Conference, Phase};
use super::member::{Member, Stage};
use crate::roster::document;
use crate::{Participant, Share};

/// Changes within this time of a round of NOTIFYs share the next.
const PACE: Duration = Duration::from_millis(50);
/// NOTIFYs to one party without a response. Further changes wait.
const WINDOW: usize = 16;
/// Octets of users in one NOTIFY, which keeps it below 16 KiB. The rest follow as changes.
const MAX_USERS: usize = 12 * 1024;
/// The wait after a failure.
const PAUSE: Duration = Duration::from_millis(500);
/// After so many failures in a row, a party is told no more.
const MAX_FAILURES: u32 = 64;

#[derive(Debug)]
struct Entry {
    participant: Participant,
    xml: String,
    revision: u64,
}

/// Everyone who is or was a party, the last changed last.
#[derive(Debug, Default)]
pub(super) struct Roster {
    entries: Vec<Entry>,
    quiet_until: Option<Instant>,
    /// When a NOTIFY that has been held back can go.
    pub due: Option<Instant>,
}

/// What one party has been sent.
#[derive(Debug, Default)]
pub(super) struct Watcher {
    /// The last revision; 0 calls for the full state.
    revision: u64,
    version: u32,
    unanswered: usize,
    failures: u32,
    quiet_until: Option<Instant>,
}

impl Watcher {
    pub fn handle_outcome(&mut self, status: Status, now: Instant) {
        self.unanswered = self.unanswered.saturating_sub(1);
        self.failures = match status.0 {
            200..300 => 0,
            405 | 415 | 489 | 501 => MAX_FAILURES,
            _ => self.failures + 1,
        };
        if !status.is_success() {
            (self.revision, self.quiet_until) = (0, Some(now + PAUSE));
        }
    }
}

impl Roster {
    fn revision(&self) -> u64 {
        self.entries.last().map_or(0, |entry| entry.revision)
    }

    pub fn record(&mut self, member: &Member, components: &[Component], host: Peer) {
        let presence = member.presence();
        let takes = || member.takes().filter(|_| member.exit.is_none());
        let is_known = |known: &Participant| {
            let shares = known.shares.iter().map(|it| (it.label - 1, it.direction));
            known.presence == presence
                && known.user == member.user
                && shares.eq(takes().map(|(at, take)| (at, take.direction)))
        };
        if self
            .entries
            .iter()
            .any(|entry| is_known(&entry.participant))
        {
            return;
        }
        let shares = takes().map(|(at, take)| Share {
            label: at + 1,
            kind: components[at].media.kind.to_string(),
            direction: take.direction,
        });
        let participant = Participant {
            user: member.user.clone(),
            presence,
            shares: shares.collect(),
        };
        let revision = self.revision() + 1;
        self.entries.retain(|it| it.participant.user != member.user);
        self.entries.push(Entry {
            xml: participant.write(&Target::user_at(&member.user, host).uri),
            participant,
            revision,
        });
    }

    /// The next document for a watcher that is behind.
    fn next_for(&self, watcher: &mut Watcher, uri: &str) -> String {
        let (known, mut users) = (watcher.revision, String::new());
        for entry in self.entries.iter().filter(|entry| entry.revision > known) {
            if !users.is_empty() && users.len() + entry.xml.len() > MAX_USERS {
                break;
            }
            users += &entry.xml;
            watcher.revision = entry.revision;
        }
        watcher.version += 1;
        watcher.unanswered += 1;
        document(uri, watcher.version, known == 0, &users)
    }
}

impl Conference {
    pub fn notify(&mut self, desk: &mut Desk, now: Instant) {
        let roster = &mut self.roster;
        roster.due = roster.quiet_until.filter(|until| *until > now);
        if self.phase == Phase::Gathering || roster.due.is_some() {
            return;
        }
        for member in &self.members {
            roster.record(member, &self.components, self.host);
        }
        let mut uri = None;
        for member in &mut self.members {
            let Some(dialog) = member.dialog().filter(|_| member.stage > Stage::Invited) else {
                continue;
            };
            let watcher = &mut member.watcher;
            if let Some(until) = watcher.quiet_until.filter(|until| *until > now) {
                roster.due = Some(roster.due.map_or(until, |due| due.min(until)));
                continue;
            }
            while watcher.revision < roster.revision()
                && watcher.unanswered < WINDOW
                && watcher.failures < MAX_FAILURES
            {
                let uri = uri.get_or_insert_with(|| Target::user_at(&self.name, self.host).uri);
                let state = roster.next_for(watcher, uri);
                desk.sip(Command::Notify { dialog, state });
                roster.quiet_until = Some(now + PACE);
            }
        }
    }
}
