//! A context's own properties: its topology, priority and emergency mark (RFC 3525 6.1.1, 7.1.18).

use std::collections::BTreeMap;

use h248_codec::{
    ActionRequest, CommandKind, ContextAuditItem, ContextId, ContextProperties, ErrorCode,
    StreamId, TerminationId, Topology, TopologyDirection,
};

use super::{Engine, Outcome, Scope, fault};

/// Every pair of a full context, for each of two streams.
const MAX_TRIPLES: usize = 256;

#[derive(Default)]
pub(super) struct Context {
    /// In the order they were added.
    pub(super) members: Vec<TerminationId>,
    /// Whether media flows from the first to the second, on one stream or on all. Unlisted, it does.
    flows: BTreeMap<(TerminationId, TerminationId), BTreeMap<Option<StreamId>, bool>>,
    priority: u16,
    emergency: bool,
    ieps: bool,
}

impl Context {
    pub(super) fn lets(
        &self,
        from: &TerminationId,
        to: &TerminationId,
        stream: Option<StreamId>,
    ) -> bool {
        if self.flows.is_empty() {
            return true;
        }
        let rules = self.flows.get(&(from.clone(), to.clone()));
        let rule = rules.and_then(|rules| rules.get(&stream).or(rules.get(&None)));
        rule.copied().unwrap_or(true)
    }

    pub(super) fn remove(&mut self, id: &TerminationId) {
        self.members.retain(|member| member != id);
        self.flows.retain(|(from, to), _| from != id && to != id);
    }

    /// `chosen` is what `$` stands for.
    fn connect(&mut self, triple: &Topology, chosen: Option<&TerminationId>) {
        let named = |pattern: &TerminationId| {
            let is_it = |member: &&TerminationId| match pattern.has_choose() {
                true => Some(*member) == chosen,
                false => pattern.matches(member),
            };
            Vec::from_iter(self.members.iter().filter(is_it).cloned())
        };
        let forwards = triple.direction != TopologyDirection::Isolate;
        let backwards = triple.direction == TopologyDirection::Bothway;
        let (firsts, seconds) = (named(&triple.from), named(&triple.to));
        for (first, second) in firsts
            .iter()
            .flat_map(|first| seconds.iter().map(move |second| (first, second)))
        {
            for (from, to, flows) in [(first, second, forwards), (second, first, backwards)] {
                let rules = self.flows.entry((from.clone(), to.clone())).or_default();
                rules.retain(|_, _| triple.stream.is_some());
                rules.insert(triple.stream, flows);
                // Of more streams than two terminations can have, the lowest go back to the default.
                if rules.len() > super::streams::MAX_STREAMS + 1 {
                    let lowest = rules.keys().copied().find(Option::is_some);
                    rules.remove(&lowest.flatten());
                }
            }
        }
    }

    /// Every pair, and then each stream that differs from its pair.
    fn topology(&self) -> Vec<Topology> {
        let mut triples = Vec::new();
        for (index, first) in self.members.iter().enumerate() {
            for second in &self.members[index + 1..] {
                let rules = self.flows.get(&(first.clone(), second.clone()));
                let streams = rules
                    .into_iter()
                    .flat_map(BTreeMap::keys)
                    .filter(|id| id.is_some());
                for stream in [None].into_iter().chain(streams.copied()) {
                    let (from, to, direction) = match (
                        self.lets(first, second, stream),
                        self.lets(second, first, stream),
                    ) {
                        (true, true) => (first, second, TopologyDirection::Bothway),
                        (true, false) => (first, second, TopologyDirection::Oneway),
                        (false, true) => (second, first, TopologyDirection::Oneway),
                        (false, false) => (first, second, TopologyDirection::Isolate),
                    };
                    let (from, to) = (from.clone(), to.clone());
                    triples.push(Topology {
                        from,
                        to,
                        direction,
                        stream,
                        after_oneway: false,
                    });
                }
            }
        }
        triples
    }

    pub(super) fn is_selected_by(&self, audit: &[ContextAuditItem]) -> bool {
        let verdicts = Vec::from_iter(audit.iter().filter_map(|item| match item {
            ContextAuditItem::SelectPriority(priority) => Some(self.priority == *priority),
            ContextAuditItem::SelectEmergency(emergency) => Some(self.emergency == *emergency),
            ContextAuditItem::SelectIeps(ieps) => Some(self.ieps == *ieps),
            _ => None,
        }));
        match audit.contains(&ContextAuditItem::MatchAny) {
            true => verdicts.is_empty() || verdicts.contains(&true),
            false => !verdicts.contains(&false),
        }
    }

    /// What an action is told: what it audits and, if it has no command to be answered, what it set.
    pub(super) fn report(&self, action: &ActionRequest) -> ContextProperties {
        let mut report = match action.commands.is_empty() {
            true => action.properties.clone(),
            false => ContextProperties::default(),
        };
        for item in &action.audit {
            match item {
                ContextAuditItem::Topology => report.topology = self.topology(),
                ContextAuditItem::Priority => report.priority = Some(self.priority),
                // Version 1 cannot write "no emergency", and its absence means the same.
                ContextAuditItem::Emergency => report.emergency = self.emergency.then_some(true),
                ContextAuditItem::Ieps => report.ieps = Some(self.ieps),
                _ => {}
            }
        }
        // The grammar has no empty reply.
        if report.is_empty() && action.commands.is_empty() {
            report.priority = Some(self.priority);
        }
        report
    }
}

impl Engine {
    pub(super) fn check_context(&self, context: ContextId) -> Outcome {
        if context.is_specific() && !self.contexts.contains_key(&context) {
            return fault(
                ErrorCode::UNKNOWN_CONTEXT,
                format!("there is no context {context}"),
            );
        }
        Ok(())
    }

    /// The id that the next context will get. Ids count up, so that one is not reused soon.
    pub(super) fn free_context(&self) -> Outcome<ContextId> {
        if self.draining {
            return fault(
                ErrorCode::SERVICE_UNAVAILABLE,
                "the gateway is going out of service",
            );
        }
        (self.last_context + 1..ContextId::CHOOSE.0)
            .chain(1..)
            .map(ContextId)
            .find(|id| !self.contexts.contains_key(id))
            .filter(|_| self.contexts.len() < super::MAX_CONTEXTS)
            .ok_or_else(|| ErrorCode::NO_CONTEXT_AVAILABLE.into())
    }

    /// Checks an action's context and what it says of it, before any of its commands runs.
    pub(super) fn check_action(&self, action: &ActionRequest) -> Outcome {
        self.check_context(action.context)?;
        let ActionRequest {
            context,
            properties,
            audit,
            commands,
        } = action;
        let names_attribute = |item: &_| {
            matches!(
                item,
                ContextAuditItem::Attribute(_) | ContextAuditItem::SelectAttributes(_)
            )
        };
        if !properties.attributes.is_empty() || audit.iter().any(names_attribute) {
            return fault(
                ErrorCode::UNSUPPORTED_PROPERTY,
                "no package has a property of contexts",
            );
        }
        let is_about_context = !properties.is_empty() || !audit.is_empty();
        let has_context = match *context {
            ContextId::NULL => false,
            ContextId::CHOOSE => !commands.is_empty(),
            ContextId::ALL => properties.topology.is_empty(),
            _ => true,
        };
        if (is_about_context || commands.is_empty()) && !(is_about_context && has_context) {
            return fault(
                ErrorCode::ILLEGAL_ACTION,
                format!("context {context} needs commands, and takes no such property"),
            );
        }
        if properties.priority.is_some_and(|priority| priority > 15) {
            return fault(ErrorCode::UNSUPPORTED_VALUE, "Priority takes 0 to 15");
        }
        if properties.topology.len() > MAX_TRIPLES {
            return fault(
                ErrorCode::INSUFFICIENT_RESOURCES,
                format!("Topology takes {MAX_TRIPLES} triples"),
            );
        }
        (properties.topology.iter()).try_for_each(|triple| self.check_triple(triple, action))
    }

    /// A triple may name what the action is about to bring in.
    fn check_triple(&self, triple: &Topology, action: &ActionRequest) -> Outcome {
        let Topology {
            from,
            to,
            direction,
            ..
        } = triple;
        let members = self.members(action.context);
        let brought = action
            .commands
            .iter()
            .filter(|it| matches!(it.kind, CommandKind::Add | CommandKind::Move));
        let brought = brought.flat_map(|command| command.terminations.iter());
        let known = Vec::from_iter(members.iter().map(|member| &member.id).chain(brought));
        for id in [from, to] {
            let is_it = |other: &&TerminationId| {
                if id.has_choose() {
                    other.has_choose()
                } else {
                    id.matches(other)
                }
            };
            if !known.iter().any(is_it) {
                self.select(id, action.context)?;
            }
        }
        match direction {
            TopologyDirection::Oneway
                if known.iter().any(|id| {
                    from.matches(id) && to.matches(id) && !from.has_choose() && !to.has_choose()
                }) =>
            {
                fault(
                    ErrorCode::UNSUPPORTED_TOPOLOGY,
                    "Oneway has a termination on both sides",
                )
            }
            TopologyDirection::OnewayExternal | TopologyDirection::OnewayBoth => fault(
                ErrorCode::UNSUPPORTED_TOPOLOGY,
                "Topology takes Bothway, Isolate and Oneway",
            ),
            _ => Ok(()),
        }
    }

    /// Runs after the action's commands, and before the worker hears of any of them.
    pub(super) fn set_context(
        &mut self,
        id: ContextId,
        properties: &ContextProperties,
        chosen: Option<&TerminationId>,
    ) {
        let Some(context) = self.contexts.get_mut(&id) else {
            return;
        };
        context.priority = properties.priority.unwrap_or(context.priority);
        context.emergency = properties.emergency.unwrap_or(context.emergency);
        context.ieps = properties.ieps.unwrap_or(context.ieps);
        for triple in &properties.topology {
            context.connect(triple, chosen);
            self.out.stale.insert(Scope::Context(id));
        }
    }
}
