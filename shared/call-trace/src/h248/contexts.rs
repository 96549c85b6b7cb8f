//! Contexts, from CHOOSE to the last Subtract.

use std::rc::Rc;

use foldhash::HashMap;
use h248_codec::{CommandKind, ContextId, ErrorCode, ErrorDescriptor, TerminationId};

use super::outline::{Action, Command, Parts, is_one};
use super::peers::Node;
use super::{descriptors, label};
use crate::call::note;
use crate::join::{Ledger, Resource, Side};
use crate::leg::{Hold, LegId, Legs};
use crate::termination::canonical;
use crate::{Context, Evidence, Message};

/// Further terminations of a context are not followed.
const MAX_TERMINATIONS: usize = 256;

/// A message, and the gateway that it is about.
pub(super) struct Scene<'a> {
    pub ledger: &'a mut Ledger,
    pub gateway: &'a Node,
    pub at: &'a Message,
    pub parts: &'a Parts,
}

struct Member {
    id: TerminationId,
    name: Rc<str>,
    hold: Hold,
    /// Whether a reply has shown it in the context.
    is_confirmed: bool,
}

#[derive(Default)]
struct Gateway {
    contexts: HashMap<ContextId, LegId>,
    /// The context that each termination is in.
    homes: HashMap<Rc<str>, LegId>,
}

#[derive(Default)]
pub(super) struct Contexts {
    gateways: HashMap<usize, Gateway>,
    members: HashMap<LegId, Vec<Member>>,
}

impl Contexts {
    /// The leg of the action's one context. Each leg that it touches is added to `legs`.
    /// `named` is the leg that a reply has named, if that was captured first.
    pub fn request(
        &mut self,
        scene: &mut Scene<'_>,
        action: &Action,
        named: Option<LegId>,
        legs: &mut Legs,
    ) -> Option<LegId> {
        let commands = action.commands.of(&scene.parts.commands);
        let kinds = || commands.iter().map(|command| command.kind);
        let leg = match action.context {
            _ if named.is_some() => {
                scene.ledger.leg(named?)?.is_midway &= action.context != ContextId::CHOOSE;
                named
            }
            ContextId::CHOOSE if kinds().any(brings_in) => Some(scene.ledger.open(scene.at, false)),
            context => self.find(scene, context, kinds()),
        };
        for command in commands {
            self.take(scene, action.context, leg, command, legs);
        }
        legs.extend(leg);
        leg
    }

    /// As [`Contexts::request`]. `asked` is the leg of the request's action in the same place.
    pub fn reply(
        &mut self,
        scene: &mut Scene<'_>,
        action: &Action,
        asked: Option<LegId>,
        legs: &mut Legs,
    ) -> Option<LegId> {
        let commands = action.commands.of(&scene.parts.commands);
        let kinds = || commands.iter().map(|command| command.kind);
        let is_same = |known: &Context| known.id == action.context.0;
        let asked = asked.filter(|&leg| {
            let contexts = scene
                .ledger
                .leg(leg)
                .map(|leg| &leg.record.identities.contexts);
            !action.context.is_specific() || contexts.is_some_and(|all| all.iter().all(is_same))
        });
        let leg = match asked {
            Some(leg) => Some(leg).inspect(|&leg| _ = self.bind(scene, action.context, leg)),
            None => self.find(scene, action.context, kinds()),
        };
        for command in commands {
            self.take(scene, action.context, leg, command, legs);
        }
        if let Some((leg, error)) = leg.zip(action.error.as_ref()) {
            self.fail(scene, leg, error);
        }
        legs.extend(leg);
        leg
    }

    /// What was asked for has not happened.
    pub fn fail(&mut self, scene: &mut Scene<'_>, id: LegId, error: &ErrorDescriptor) {
        let is_gone = error.code == ErrorCode::UNKNOWN_CONTEXT;
        self.remove(scene, id, |member| is_gone || !member.is_confirmed);
        if let Some(leg) = scene.ledger.leg(id) {
            leg.record.cause = Some(label::of_error(error));
        }
    }

    fn gateway(&mut self, scene: &Scene<'_>) -> &mut Gateway {
        self.gateways.entry(scene.gateway.number).or_default()
    }

    /// The leg of a context. One that is not known began before the capture, or out of its sight.
    fn find(
        &mut self,
        scene: &mut Scene<'_>,
        context: ContextId,
        mut kinds: impl Iterator<Item = CommandKind> + Clone,
    ) -> Option<LegId> {
        let context = Some(context).filter(|context| context.is_specific())?;
        let needs_life = (kinds.clone()).any(|kind| brings_in(kind) || kind == CommandKind::Modify);
        let known = self.gateway(scene).contexts.get(&context).copied();
        let known = known.filter(|&id| {
            let leg = scene.ledger.current(id, scene.at.time);
            leg.is_some_and(|leg| leg.end.is_none() || !needs_life)
        });
        // An audit walks through every context of a gateway, and tells nothing of their calls.
        let is_audit =
            |kind| matches!(kind, CommandKind::AuditValue | CommandKind::AuditCapability);
        if known.is_some() || kinds.all(is_audit) {
            return known;
        }
        let leg = scene.ledger.open(scene.at, true);
        self.gateway(scene).contexts.remove(&context);
        self.bind(scene, context, leg);
        Some(leg)
    }

    fn bind(&mut self, scene: &mut Scene<'_>, context: ContextId, id: LegId) -> Option<()> {
        let leg = scene.ledger.leg(id).filter(|_| context.is_specific())?;
        let name = &*scene.gateway.name;
        // A late reply must not take the id back from the context that has it now.
        let known = leg.record.identities.contexts.first();
        if known.is_some_and(|known| known.gateway == name) {
            return None;
        }
        let is_new = known.is_none() && !leg.is_midway;
        let gateway = self.gateways.entry(scene.gateway.number).or_default();
        let before = gateway.contexts.insert(context, id);
        leg.record.identities.contexts = vec![Context {
            gateway: name.to_owned(),
            id: context.0,
        }];
        leg.is_established = true;
        let before = before.filter(|&before| before != id)?;
        if is_new {
            self.remove(scene, before, |_| true);
        } else if scene.ledger.leg(before)?.end.is_none() {
            // The request went to an address that was not yet known to be this gateway's.
            let evidence = Evidence {
                by: "context",
                evidence: format!("context {context} at a second address of {name}"),
                frames: vec![scene.at.frame],
            };
            scene.ledger.join(id, before, evidence);
            scene.ledger.leg(id)?.finish(scene.at.time);
            self.gateway(scene).contexts.insert(context, before);
        }
        Some(())
    }

    fn take(
        &mut self,
        scene: &mut Scene<'_>,
        context: ContextId,
        leg: Option<LegId>,
        command: &Command,
        legs: &mut Legs,
    ) {
        for id in command.terminations.of(&scene.parts.terminations) {
            if let Some(leg) = leg {
                self.apply(scene, leg, id, command);
            } else if ends_many(context, id, command) {
                let mut all: Legs = self.gateway(scene).homes.values().copied().collect();
                super::tidy(&mut all);
                let fits = |member: &Member| id.is_root() || id.matches(&member.id);
                legs.extend(all.into_iter().filter(|&leg| self.remove(scene, leg, fits)));
            } else if let Some(&home) = self.gateway(scene).homes.get(&*canonical(id.as_str())) {
                legs.push(home);
                if context == ContextId::ALL {
                    self.apply(scene, home, id, command);
                }
            }
        }
    }

    fn apply(&mut self, scene: &mut Scene<'_>, leg: LegId, id: &TerminationId, command: &Command) {
        let member = is_one(id)
            .then(|| self.member(scene, leg, id, command))
            .flatten();
        if command.kind == CommandKind::Subtract {
            if member.is_some() || id.has_all() {
                self.remove(scene, leg, |member| id.matches(&member.id));
            }
        } else if let Some(whole) = scene.ledger.leg(leg).map(|leg| leg.hold.clone()) {
            let holder = (leg, member.as_ref().unwrap_or(&whole));
            let facts = command.facts.of(&scene.parts.facts);
            descriptors::claim(scene, holder, facts, member.is_some());
        }
    }

    /// The hold of a termination, which enters the context if the command shows that it is there.
    fn member(
        &mut self,
        scene: &mut Scene<'_>,
        id: LegId,
        termination: &TerminationId,
        command: &Command,
    ) -> Option<Hold> {
        let members = self.members.entry(id).or_default();
        let index = members.iter().position(|member| member.id == *termination);
        let index = index.or_else(|| self.admit(scene, id, termination, command))?;
        let member = self.members.get_mut(&id)?.get_mut(index)?;
        let (hold, name) = (member.hold.clone(), member.name.clone());
        let is_news = command.is_reply && !member.is_confirmed;
        member.is_confirmed |= command.is_reply;
        // If it was in another context, its Subtract there was missed.
        if is_news && let Some(before) = self.gateway(scene).homes.insert(name.clone(), id) {
            (before != id).then(|| self.remove(scene, before, |member| member.name == name));
        }
        Some(hold)
    }

    fn admit(
        &mut self,
        scene: &mut Scene<'_>,
        id: LegId,
        termination: &TerminationId,
        command: &Command,
    ) -> Option<usize> {
        let leg = scene.ledger.leg(id)?;
        let spelling = termination.as_str();
        let has_left =
            (leg.record.identities.terminations.iter()).any(|t| t.eq_ignore_ascii_case(spelling));
        let is_there =
            brings_in(command.kind) || (!has_left && (leg.is_midway || command.is_reply));
        let index =
            Some(self.members.get(&id)?.len()).filter(|&n| is_there && n < MAX_TERMINATIONS)?;
        note(&mut leg.record.identities.terminations, spelling.to_owned());
        leg.revive();
        let is_midway = leg.is_midway && command.kind != CommandKind::Add;
        let name: Rc<str> = canonical(spelling).into();
        let home = *self.gateway(scene).homes.entry(name.clone()).or_insert(id);
        let mut hold = Hold::default();
        if command.kind == CommandKind::Move && home != id {
            // Its claims go with it.
            let old = self.members.get_mut(&home).into_iter().flatten();
            old.filter(|old| old.name == name)
                .for_each(|old| hold = std::mem::take(&mut old.hold));
            let evidence = Evidence {
                by: "move",
                evidence: format!("termination {termination} is moved between contexts"),
                frames: vec![scene.at.frame],
            };
            scene.ledger.join(id, home, evidence);
        } else {
            let is_leaving = command.kind == CommandKind::Subtract;
            let side = Side::gateway(scene.gateway.aliases.clone(), is_midway, is_leaving);
            (scene.ledger).claim(Resource::Circuit(name.clone()), id, &hold, scene.at, side);
        }
        self.members.get_mut(&id)?.push(Member {
            id: termination.clone(),
            name,
            hold,
            is_confirmed: false,
        });
        Some(index)
    }

    /// Takes terminations out, and ends the context if none is left. Tells whether any went.
    fn remove(&mut self, scene: &mut Scene<'_>, id: LegId, goes: impl Fn(&Member) -> bool) -> bool {
        let homes = &mut self.gateways.entry(scene.gateway.number).or_default().homes;
        let members = self.members.entry(id).or_default();
        let before = members.len();
        for member in members.extract_if(.., |member| goes(member)) {
            member.hold.release(scene.at.time);
            if homes.get(&member.name) == Some(&id) {
                homes.remove(&member.name);
            }
        }
        if let Some(leg) = scene.ledger.leg(id).filter(|_| members.is_empty()) {
            leg.finish(scene.at.time);
        }
        members.len() < before
    }

    pub fn sweep(&mut self, ledger: &Ledger) {
        self.members.retain(|&leg, _| ledger.has(leg));
        self.gateways.retain(|_, gateway| {
            gateway.contexts.retain(|_, leg| ledger.has(*leg));
            gateway.homes.retain(|_, leg| ledger.has(*leg));
            !gateway.contexts.is_empty() || !gateway.homes.is_empty()
        });
    }
}

fn brings_in(kind: CommandKind) -> bool {
    matches!(kind, CommandKind::Add | CommandKind::Move)
}

/// A wildcard Subtract in all contexts that has succeeded, or a gateway that has lost them all.
fn ends_many(context: ContextId, id: &TerminationId, command: &Command) -> bool {
    match command.kind {
        CommandKind::Subtract => command.is_reply && context == ContextId::ALL && id.has_all(),
        _ => id.is_root() && command.is_loss,
    }
}
