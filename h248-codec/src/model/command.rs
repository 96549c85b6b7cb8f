//! The eight commands and their replies.

use std::fmt;

use super::{
    Audit, Descriptor, DigitMap, ErrorDescriptor, Events, Media, Mux, ObservedEvents, Package,
    Services, Signals, Statistic, TerminationId, TerminationList,
};

/// The verb of a command.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum CommandKind {
    /// Puts a termination into a context.
    Add,
    /// Changes a termination.
    Modify,
    /// Takes a termination out of its context.
    Subtract,
    /// Takes a termination from another context into this one.
    Move,
    /// Asks for current values.
    AuditValue,
    /// Asks for possible values.
    AuditCapability,
    /// Reports events.
    Notify,
    /// Announces a change of service state.
    ServiceChange,
}

impl fmt::Display for CommandKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// A verb, the terminations it applies to, and its descriptors.
///
/// Descriptors are kept as they came. Refusing one that is repeated (448) or not legal in the
/// command (447) is left to whoever carries the command out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Command {
    /// The verb.
    pub kind: CommandKind,
    /// What it applies to.
    pub terminations: TerminationList,
    /// Its arguments.
    pub descriptors: Vec<Descriptor>,
    /// `O-`: a failure does not stop the transaction.
    pub optional: bool,
    /// `W-`: one reply covers all that a wildcard matches.
    pub wildcard_reply: bool,
}

impl Command {
    /// A command without descriptors. Add them with [`Command::with`].
    pub fn new(kind: CommandKind, terminations: impl Into<TerminationList>) -> Self {
        Self {
            kind,
            terminations: terminations.into(),
            descriptors: Vec::new(),
            optional: false,
            wildcard_reply: false,
        }
    }

    /// The first termination named, which before version 3 is the only one.
    pub fn termination(&self) -> &TerminationId {
        self.terminations.first()
    }

    /// The plain reply that tells of success.
    pub fn reply(&self) -> CommandReply {
        CommandReply::new(self.kind, self.terminations.clone())
    }
}

/// The outcome of a command. A failure is an Error among the descriptors.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CommandReply {
    /// The verb that is answered.
    pub kind: CommandKind,
    /// What the reply speaks of.
    pub subject: ReplySubject,
    /// What is returned.
    pub descriptors: Vec<Descriptor>,
}

/// What a [`CommandReply`] speaks of.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ReplySubject {
    /// The terminations that the command applied to.
    Terminations(TerminationList),
    /// `AuditValue = Context { a, b }`: the members of the context, or none and an error.
    Context(Vec<TerminationId>),
}

impl CommandReply {
    /// A reply without descriptors. Add them, or an error, with [`CommandReply::with`].
    pub fn new(kind: CommandKind, terminations: impl Into<TerminationList>) -> Self {
        Self {
            kind,
            subject: ReplySubject::Terminations(terminations.into()),
            descriptors: Vec::new(),
        }
    }

    /// The terminations named.
    pub fn terminations(&self) -> &[TerminationId] {
        match &self.subject {
            ReplySubject::Terminations(ids) => ids,
            ReplySubject::Context(ids) => ids,
        }
    }

    /// The first termination named: the chosen one, if the command said CHOOSE.
    pub fn termination(&self) -> Option<&TerminationId> {
        self.terminations().first()
    }
}

macro_rules! descriptor_accessors {
    ($($method:ident: $variant:ident -> $output:ty,)*) => {
        descriptor_accessors!(Command, $($method $variant $output,)*);
        descriptor_accessors!(CommandReply, $($method $variant $output,)*);
    };
    ($holder:ident, $($method:ident $variant:ident $output:ty,)*) => {
        impl $holder {
            /// Adds a descriptor.
            #[must_use]
            pub fn with(mut self, descriptor: impl Into<Descriptor>) -> Self {
                self.descriptors.push(descriptor.into());
                self
            }

            $(
                #[doc = concat!("The first ", stringify!($variant), " descriptor.")]
                pub fn $method(&self) -> Option<&$output> {
                    self.descriptors.iter().find_map(|descriptor| -> Option<&$output> {
                        match descriptor {
                            Descriptor::$variant(found) => Some(found),
                            _ => None,
                        }
                    })
                }
            )*
        }
    };
}

descriptor_accessors! {
    media: Media -> Media,
    mux: Mux -> Mux,
    events: Events -> Events,
    signals: Signals -> Signals,
    digit_map: DigitMap -> DigitMap,
    audit: Audit -> Audit,
    observed_events: ObservedEvents -> ObservedEvents,
    statistics: Statistics -> [Statistic],
    packages: Packages -> [Package],
    services: Services -> Services,
    error: Error -> ErrorDescriptor,
}
