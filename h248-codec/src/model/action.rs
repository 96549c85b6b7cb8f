//! Actions: the commands and properties addressed to one context.

use super::{
    Command, CommandReply, ContextId, ErrorDescriptor, ItemName, Property, StreamId, TerminationId,
};

/// What to do in one context.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ActionRequest {
    /// The context, or a wildcard.
    pub context: ContextId,
    /// Properties to set on the context.
    pub properties: ContextProperties,
    /// Properties of the context to report; empty for no audit.
    pub audit: Vec<ContextAuditItem>,
    /// Commands to carry out in order.
    pub commands: Vec<Command>,
}

impl ActionRequest {
    /// An action of `commands` alone.
    pub fn new(context: ContextId, commands: impl Into<Vec<Command>>) -> Self {
        Self {
            context,
            commands: commands.into(),
            ..Self::default()
        }
    }
}

/// What was done in one context.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ActionReply {
    /// The context; the chosen one if the request said CHOOSE.
    pub context: ContextId,
    /// Properties of the context that were set or audited.
    pub properties: ContextProperties,
    /// The replies to the commands that were started.
    pub commands: Vec<CommandReply>,
    /// Why the action stopped.
    pub error: Option<ErrorDescriptor>,
}

impl ActionReply {
    /// A reply that reports on `commands`.
    pub fn new(context: ContextId, commands: impl Into<Vec<CommandReply>>) -> Self {
        Self {
            context,
            commands: commands.into(),
            ..Self::default()
        }
    }

    /// A reply that refuses the whole action.
    pub fn failed(context: ContextId, error: impl Into<ErrorDescriptor>) -> Self {
        Self {
            context,
            error: Some(error.into()),
            ..Self::default()
        }
    }

    /// The first error of a command, or else the action's own.
    pub fn first_error(&self) -> Option<&ErrorDescriptor> {
        let of_command = self.commands.iter().find_map(CommandReply::error);
        of_command.or(self.error.as_ref())
    }
}

/// The properties of a context. Whatever is absent stays as it is.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ContextProperties {
    /// Precedence, 0 (lowest) to 15.
    pub priority: Option<u16>,
    /// Whether this is an emergency call.
    pub emergency: Option<bool>,
    /// Who hears whom.
    pub topology: Vec<Topology>,
    /// Whether the International Emergency Preference Scheme applies (version 3).
    pub ieps: Option<bool>,
    /// Properties that packages define for contexts (version 3).
    pub attributes: Vec<Property>,
    /// The contexts that an audit selected (version 3).
    pub context_list: Vec<ContextId>,
}

impl ContextProperties {
    /// Whether nothing is set.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// How media flows between two terminations of a context.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Topology {
    /// The first termination.
    pub from: TerminationId,
    /// The second termination.
    pub to: TerminationId,
    /// The flow between them.
    pub direction: TopologyDirection,
    /// Text spells a direction of version 3 after a plain Oneway (`a, b, Oneway, OnewayBoth`).
    /// Erlang/OTP megaco sends that form, and reads no other in full.
    pub after_oneway: bool,
    /// The one stream concerned; all if absent (version 2).
    pub stream: Option<StreamId>,
}

/// The flow of a [`Topology`] triple.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TopologyDirection {
    /// Each receives from the other.
    Bothway,
    /// Neither receives from the other.
    Isolate,
    /// The second receives from the first.
    Oneway,
    /// The second receives what the first sends outwards (version 3).
    OnewayExternal,
    /// The second receives what the first sends and receives (version 3).
    OnewayBoth,
}

/// A context property to report or, from version 3, a criterion that selects contexts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ContextAuditItem {
    /// Report the topology.
    Topology,
    /// Report the emergency indicator.
    Emergency,
    /// Report the priority.
    Priority,
    /// Report the IEPS indicator.
    Ieps,
    /// Report a package's property.
    Attribute(ItemName),
    /// Select contexts of this priority.
    SelectPriority(u16),
    /// Select contexts by their emergency indicator.
    SelectEmergency(bool),
    /// Select contexts by their IEPS indicator.
    SelectIeps(bool),
    /// Select contexts by properties of packages.
    SelectAttributes(Vec<Property>),
    /// A context must meet every criterion.
    MatchAll,
    /// A context must meet one criterion.
    MatchAny,
}
