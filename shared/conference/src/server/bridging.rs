//! Parties that take part through a gateway.

use sdp::{Description, Direction, Format, Port};

use super::Desk;
use super::conference::{Conference, Phase};
use super::member::{Link, Member, Progress, Stage, Take};
use crate::{BridgeEvent, Output};

/// What a gateway can mix or switch.
const FORMATS: [&str; 6] = ["PCMA", "PCMU", "H263-1998", "H263-2000", "MP4V-ES", "H264"];

impl Conference {
    /// Answers the INVITE on the party's behalf.
    pub fn needs_bridge(&mut self, at: usize, link: Link) {
        let member = &mut self.members[at];
        (member.link, member.stage, member.progress) = (link, Stage::Accepted, Progress::Silent);
        let is_known = |format: &&Format| FORMATS.iter().any(|name| format.is(name));
        for (section, component) in member.sections.iter_mut().zip(&self.components) {
            let formats = component.media.formats.iter().filter(is_known);
            section.take = Some(Take {
                formats: formats.map(|format| format.id.clone()).collect(),
                direction: Direction::SendReceive,
                qos: None,
            });
        }
        member.prune(&self.components);
    }

    pub fn handle_bridge(&mut self, at: usize, event: BridgeEvent) {
        let member = &mut self.members[at];
        match event {
            _ if !matches!(member.link, Link::Bridged(_)) => {}
            BridgeEvent::Ringing => member.progress = member.progress.max(Progress::Ringing),
            BridgeEvent::Answered { answer } => {
                let answer = Description::parse(&answer).unwrap_or_default();
                for (at, section) in member.sections.iter_mut().enumerate() {
                    if (answer.media.get(at)).is_none_or(|media| media.port == Port::Number(0)) {
                        section.take = None;
                    }
                }
                member.progress = Progress::Answered;
                member.prune(&self.components);
            }
            BridgeEvent::Ended(status) => {
                member.link = Link::Unbridged;
                member.dismiss(status);
            }
        }
    }

    /// Calls those whose turn has come, and keeps each from sending what nobody receives.
    pub fn serve_bridges(&mut self, desk: &mut Desk) {
        for at in 0..self.members.len() {
            let member = &self.members[at];
            let told = match &member.link {
                Link::Unbridged if self.phase == Phase::Open => None,
                Link::Bridged(told) => Some(told),
                _ => continue,
            };
            let taken = member.takes().map(|(component, _)| component);
            let heard: Vec<_> = taken.filter(|it| self.is_heard(member, *it)).collect();
            if told == Some(&heard) {
                continue;
            }
            let (party, is_new) = (member.id, told.is_none());
            if is_new {
                (self.members[at].sections).retain(|section| section.take.is_some());
            }
            let mut sdp = self.next_description(at);
            for section in &self.members[at].sections {
                sdp.media
                    .push(match section.take.as_ref().and(section.component) {
                        Some(it) => self.media(it, Some(Direction::new(heard.contains(&it), true))),
                        None => section.refusal.clone(),
                    });
            }
            let (member, offer) = (&mut self.members[at], sdp.to_string());
            member.link = Link::Bridged(heard);
            desk.outputs.push_back(match is_new {
                true => Output::Bridge {
                    party,
                    user: member.user.clone(),
                    caller: member.caller.clone(),
                    account: member.account.clone(),
                    offer,
                },
                false => Output::Rebridge { party, offer },
            });
        }
    }

    fn is_heard(&self, sender: &Member, component: usize) -> bool {
        let others = self.members.iter().filter(|it| it.id != sender.id);
        let mut takes = others
            .filter(|it| it.is_connected)
            .filter_map(|it| it.take(component));
        takes.any(|take| take.direction.receives())
    }
}
