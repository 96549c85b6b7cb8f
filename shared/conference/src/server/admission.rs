//! New calls: those that start a conference, and those that join one.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Instant;

use sdp::{Description, Media};
use sha2::{Digest, Sha256};
use sip_agent::{Command, DialogId, Invitation, Need, Peer, Status};

use super::component::{self, Component, MAX_COMPONENTS};
use super::conference::{Conference, Phase};
use super::member::{Link, Member, Role, Section, Take};
use super::notifying::Roster;
use super::{ConferenceId, Server};
use crate::Output;
use crate::config::is_name;
use crate::qos::Qos;

/// A call that has passed the checks common to both kinds.
struct Call<'a> {
    dialog: DialogId,
    invitation: &'a Invitation,
    /// The account if there is one, since From can say anything.
    user: &'a str,
    offer: Description,
}

impl Server {
    pub(super) fn admit(&mut self, dialog: DialogId, invitation: &Invitation, now: Instant) {
        self.desk.dialogs.insert(dialog, None);
        match self.place(dialog, invitation, now) {
            Ok(id) => self.settle(id, now),
            Err(status) => self.desk.sip(Command::Reject { dialog, status }),
        }
    }

    fn place(
        &mut self,
        dialog: DialogId,
        invitation: &Invitation,
        now: Instant,
    ) -> Result<ConferenceId, Status> {
        if self.is_closed {
            return Err(Status::SERVICE_UNAVAILABLE);
        } else if invitation.extensions.focus.is_some() {
            // A conference that invited conferences could multiply without end.
            return Err(Status::LOOP_DETECTED);
        } else if invitation.extensions.reliability == Need::Absent {
            return Err(Status::EXTENSION_REQUIRED);
        }
        let offer = invitation.offer.as_deref().unwrap_or_default();
        let user = invitation.account.as_ref().unwrap_or(&invitation.caller);
        let call = Call {
            dialog,
            invitation,
            user: if is_name(user) { user } else { "anonymous" },
            offer: Description::parse(offer).map_err(|_| Status::NOT_ACCEPTABLE_HERE)?,
        };
        let (callee, config) = (&invitation.callee, &self.desk.config);
        let group = config.groups.iter().find(|group| group.name == *callee);
        let running = self.conferences.iter().find(|(_, it)| {
            it.name == *callee || group.is_some() && it.dialled == *callee && it.admits(call.user)
        });
        let invitees = match (running, group) {
            (Some((&id, _)), _) => return self.join(id, &call, now),
            (None, Some(group)) => group.members.clone(),
            (None, None) if *callee == config.factory => invitation.extensions.recipients.clone(),
            (None, None) => return Err(Status::NOT_FOUND),
        };
        self.start(&call, invitees, now)
    }

    fn start(
        &mut self,
        call: &Call,
        listed: Vec<String>,
        now: Instant,
    ) -> Result<ConferenceId, Status> {
        let mut users = vec![call.user.to_owned()];
        for user in listed {
            if !is_name(&user) {
                return Err(Status::BAD_REQUEST);
            } else if !users.contains(&user) {
                users.push(user);
            }
            if users.len() > self.desk.config.max_parties {
                return Err(Status::FORBIDDEN);
            }
        }
        let usable = call.offer.media.iter().enumerate();
        let usable = usable.filter(|(_, media)| component::is_usable(media));
        let usable: Vec<(usize, &Media)> = usable.take(MAX_COMPONENTS).collect();
        if users.len() < 2 {
            return Err(Status::BAD_REQUEST);
        } else if usable.is_empty() {
            return Err(Status::NOT_ACCEPTABLE_HERE);
        }
        let groups = (self.leases.take(usable.len())).ok_or(Status::SERVICE_UNAVAILABLE)?;
        let id = ConferenceId(self.desk.next_id());
        let config = &self.desk.config;
        let components = usable.iter().zip(groups);
        let components = components.map(|((_, it), group)| Component::new(it, group, config.ttl));
        let extensions = &call.invitation.extensions;
        let mut conference = Conference {
            id,
            name: self.name(id),
            dialled: call.invitation.callee.clone(),
            host: Peer {
                address: (extensions.host).unwrap_or(SocketAddr::from((Ipv4Addr::LOCALHOST, 5060))),
                ..call.invitation.peer
            },
            hops: call.invitation.hops.saturating_sub(1),
            components: components.collect(),
            members: Vec::new(),
            listed: users.clone(),
            phase: Phase::Gathering,
            due: Some(now + config.timers.answer),
            failure: None,
            roster: Roster::default(),
        };
        let component_at = |section| usable.iter().position(|(at, _)| *at == section);
        let places = (0..call.offer.media.len()).map(component_at).collect();
        let initiator = self.caller(&conference, call, Role::Initiator, places, now);
        conference.members.push(initiator);
        for user in users.into_iter().skip(1) {
            let party = self.desk.enrol(id);
            let mut invitee = Member::new(party, Role::Invitee, &user, Link::Locating);
            invitee.caller = call.user.to_owned();
            invitee.account.clone_from(&call.invitation.account);
            invitee.due = Some(now + self.desk.config.timers.ringing);
            invitee.sections = conference.all_sections();
            conference.members.push(invitee);
            self.desk.outputs.push_back(Output::Locate { party, user });
        }
        self.conferences.insert(id, conference);
        Ok(id)
    }

    /// A name that cannot be told from the one before.
    fn name(&self, id: ConferenceId) -> String {
        let input = [self.desk.config.seed.to_be_bytes(), id.0.to_be_bytes()];
        let digest = Sha256::digest(input.as_flattened());
        let digits = digest.iter().take(8).map(|octet| format!("{octet:02x}"));
        self.desk.prefix() + &digits.collect::<String>()
    }

    fn join(
        &mut self,
        id: ConferenceId,
        call: &Call,
        now: Instant,
    ) -> Result<ConferenceId, Status> {
        let places = (self.conferences.get(&id).ok_or(Status::NOT_FOUND)?).places_for(call)?;
        let mut conference = self.conferences.remove(&id).ok_or(Status::NOT_FOUND)?;
        // The phone may have lost its earlier call, or the user has picked up another phone.
        for earlier in (conference.members.iter_mut()).filter(|it| it.user == call.user) {
            earlier.dismiss(Status::REQUEST_TERMINATED);
        }
        let joiner = self.caller(&conference, call, Role::Joiner, places, now);
        conference.members.push(joiner);
        self.conferences.insert(id, conference);
        Ok(id)
    }

    /// The member for a received call. `places` gives the component of each section of its offer.
    fn caller(
        &mut self,
        conference: &Conference,
        call: &Call,
        role: Role,
        places: Vec<Option<usize>>,
        now: Instant,
    ) -> Member {
        let (party, dialog) = (self.desk.enrol(conference.id), call.dialog);
        self.desk.dialogs.insert(dialog, Some(party));
        let user = conference.name.clone();
        self.desk.sip(Command::Focus { dialog, user });
        let mut member = Member::new(party, role, call.user, Link::Sip(dialog));
        member.account.clone_from(&call.invitation.account);
        member.due = Some(now + self.desk.config.timers.ringing);
        for (media, place) in call.offer.media.iter().zip(places) {
            member.sections.push(Section {
                refusal: media.refused(),
                component: place,
                take: place.map(|at| Take {
                    formats: conference.components[at].shared_with(media),
                    direction: call.offer.direction_of(media),
                    qos: Qos::of(media),
                }),
            });
        }
        member
    }
}

impl Conference {
    fn admits(&self, user: &str) -> bool {
        self.listed.iter().any(|listed| listed == user)
    }

    /// Gives each section of a late joiner's offer the first free component that it can take.
    fn places_for(&self, call: &Call) -> Result<Vec<Option<usize>>, Status> {
        if !self.admits(call.user) {
            return Err(Status::FORBIDDEN);
        } else if self.members.iter().any(Member::is_calling_up) {
            return Err(Status::TEMPORARILY_UNAVAILABLE);
        }
        let mut places = Vec::new();
        for media in &call.offer.media {
            let fits = |at: &usize| {
                !places.contains(&Some(*at)) && !self.components[*at].shared_with(media).is_empty()
            };
            places.push((0..self.components.len()).find(fits));
        }
        let has_any = places.iter().any(Option::is_some);
        has_any.then_some(places).ok_or(Status::NOT_ACCEPTABLE_HERE)
    }
}
