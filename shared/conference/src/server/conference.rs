//! One conference: its parties' coming and going, and the SDP that each is sent.
//!
//! An event only records what a party has said. [`Conference::advance`] then does whatever has become
//! possible, so the order in which parties speak does not matter.

use std::time::Instant;

use sdp::{Description, Direction, Line, Media};
use sip_agent::{Command, Peer, Status};

use super::component::Component;
use super::member::{Link, Member, Progress, Role, Section, Stage};
use super::notifying::Roster;
use super::{ConferenceId, Desk};
use crate::Output;
use crate::qos::Qos;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// The invitees' 183s are awaited.
    Gathering,
    /// The initiator's PRACK is awaited.
    Choosing,
    /// Each component waits for an invitee to confirm it.
    Confirming,
    /// The initiator's resources are awaited.
    Reserving,
    /// Phones may ring, and parties may join.
    Open,
}

#[derive(Debug)]
pub(super) struct Conference {
    pub id: ConferenceId,
    /// The user part of its URI.
    pub name: String,
    /// The factory or group that the initiator called.
    pub dialled: String,
    /// The server, as the initiator reached it.
    pub host: Peer,
    pub hops: u8,
    pub components: Vec<Component>,
    /// The initiator comes first, for as long as it stays.
    pub members: Vec<Member>,
    /// The users who may join. There are no more of them than a conference may hold.
    pub listed: Vec<String>,
    pub phase: Phase,
    /// The end of the present phase's wait.
    pub due: Option<Instant>,
    /// What the initiator is told if no invitee is left.
    pub failure: Option<Status>,
    pub roster: Roster,
}

impl Conference {
    pub fn advance(&mut self, desk: &mut Desk, now: Instant) {
        for member in &mut self.members {
            if member.due.is_some_and(|due| due <= now) {
                member.dismiss(Status::REQUEST_TIMEOUT);
            }
        }
        loop {
            self.see_off(desk);
            if self.members.is_empty() {
                return;
            } else if !self.next_phase(desk, now) {
                break;
            }
        }
        self.serve_invitees(desk);
        self.serve_callers(desk);
        self.serve_bridges(desk);
        self.notify(desk, now);
    }

    pub fn deadline(&self) -> Option<Instant> {
        let members = self.members.iter().filter_map(|member| member.due);
        members.chain(self.due).chain(self.roster.due).min()
    }

    pub fn dissolve(&mut self, status: Status) {
        for member in &mut self.members {
            member.dismiss(status);
        }
    }

    pub fn invitees(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|it| it.role == Role::Invitee)
    }

    /// Removes the dismissed, and everyone if no conference is left without them.
    fn see_off(&mut self, desk: &mut Desk) {
        if self.members.iter().all(|member| member.exit.is_none()) {
            return;
        }
        for status in self.invitees().filter_map(|it| it.exit).collect::<Vec<_>>() {
            // A challenge or a redirection is not the initiator's to follow.
            let is_telling = matches!(status.0, 404 | 408 | 486 | 488 | 600 | 603);
            self.failure = Some(
                match self.failure.unwrap_or(status) == status && is_telling {
                    true => status,
                    false => Status::TEMPORARILY_UNAVAILABLE,
                },
            );
        }
        let staying = || self.members.iter().filter(|it| it.exit.is_none());
        let gives_up = |it: &Member| it.is_calling_up() && it.exit.is_some();
        if self.members.iter().any(gives_up)
            || !staying().any(|it| it.is_connected || it.role != Role::Invitee)
        {
            self.dissolve(Status::REQUEST_TERMINATED);
        } else if staying().count() < 2 {
            self.dissolve(self.failure.unwrap_or(Status::TEMPORARILY_UNAVAILABLE));
        }
        let gone: Vec<_> = (self.members.extract_if(.., |it| it.exit.is_some())).collect();
        for member in gone {
            self.roster.record(&member, &self.components, self.host);
            self.release(member, desk);
        }
    }

    fn release(&self, member: Member, desk: &mut Desk) {
        let (party, is_bridged) = (member.id, member.is_bridged());
        let status = member.exit.filter(|_| !member.is_connected);
        desk.parties.remove(&party);
        match (member.link, status) {
            (Link::Sip(dialog), Some(status)) if member.role != Role::Invitee => {
                desk.sip(Command::Reject { dialog, status })
            }
            (Link::Sip(dialog), _) => desk.sip(Command::HangUp { dialog }),
            (Link::Bridged(_), _) => desk.outputs.push_back(Output::Unbridge { party }),
            _ => {}
        }
        desk.outputs.extend((!is_bridged).then(|| Output::Left {
            party,
            status: status.unwrap_or(Status::OK),
            conference: self.name.clone(),
            caller: member.caller,
            user: member.user,
            account: member.account,
            is_initiator: member.role == Role::Initiator,
        }));
    }

    pub fn connect(&mut self, at: usize, desk: &mut Desk) {
        let member = &mut self.members[at];
        (member.is_connected, member.progress, member.due) = (true, Progress::Answered, None);
        let joined = (!member.is_bridged()).then(|| Output::Joined {
            party: member.id,
            conference: self.name.clone(),
            caller: member.caller.clone(),
            user: member.user.clone(),
            account: member.account.clone(),
            is_initiator: member.role == Role::Initiator,
        });
        desk.outputs.extend(joined);
    }

    /// The sections of an invitee, before it has accepted any.
    pub fn all_sections(&self) -> Vec<Section> {
        let section = |(at, component): (usize, &Component)| Section {
            refusal: component.media.refused(),
            component: Some(at),
            take: None,
        };
        self.components.iter().enumerate().map(section).collect()
    }

    /// Our next offer to an invitee, or answer to a caller.
    pub fn sdp_for(&mut self, at: usize) -> String {
        let mut sdp = self.next_description(at);
        let member = &self.members[at];
        for section in &member.sections {
            let is_open = section.take.is_some() || member.stage == Stage::Invited;
            let Some(component) = section.component.filter(|_| is_open) else {
                sdp.media.push(section.refusal.clone());
                continue;
            };
            let take = section.take.as_ref();
            let mut media = self.media(component, take.map(|it| it.direction.reversed()));
            let theirs = take.and_then(|take| take.qos);
            let ours = match member.role {
                Role::Invitee => self.components[component].qos,
                Role::Initiator => theirs.map(|it| self.best_qos(component, it)),
                Role::Joiner => theirs.map(Qos::granted),
            };
            (media.lines).extend(ours.into_iter().flat_map(|ours| ours.lines(theirs)));
            if member.role != Role::Invitee {
                media.lines.extend(theirs.and_then(Qos::confirmation));
            }
            sdp.media.push(media);
        }
        sdp.to_string()
    }

    pub fn next_description(&mut self, at: usize) -> Description {
        let member = &mut self.members[at];
        member.version += 1;
        Description::session(member.id.0, member.version, self.host.address.ip())
    }

    pub fn media(&self, component: usize, direction: Option<Direction>) -> Media {
        let mut media = self.components[component].media.clone();
        media.direction = Some(direction.unwrap_or_default());
        media.lines.push(Line::attribute("label", component + 1));
        media
    }

    /// The resources of the invitee that is furthest, since one is enough for a call.
    fn best_qos(&self, component: usize, initiators: Qos) -> Qos {
        let takes = self.invitees().filter_map(|it| it.take(component));
        let stated = takes.map(|take| take.qos.unwrap_or(initiators.granted()));
        (stated.max_by_key(|qos| qos.is_met())).unwrap_or(initiators.granted())
    }
}
