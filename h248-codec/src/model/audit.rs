//! The Audit descriptor: whole descriptors or, from version 2, single items of them.

use super::{
    DescriptorKind, ItemName, Name, Package, Property, RequestId, ServiceState, SignalRequest,
    StreamId, StreamMode,
};

/// What a command is to return. The default asks for nothing but the termination's id.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Audit {
    /// What is asked for.
    pub items: Vec<AuditItem>,
}

impl Audit {
    /// Asks for whole descriptors.
    pub fn new(kinds: impl IntoIterator<Item = DescriptorKind>) -> Self {
        let items = kinds.into_iter().map(AuditItem::Whole).collect();
        Self { items }
    }

    /// Whether the whole descriptor `kind` is asked for.
    pub fn asks_for(&self, kind: DescriptorKind) -> bool {
        self.items.contains(&AuditItem::Whole(kind))
    }
}

/// A whole descriptor, or one item of it (an individual audit).
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum AuditItem {
    /// A whole descriptor.
    Whole(DescriptorKind),
    /// Parts of the Media descriptor.
    Media(MediaAudit),
    /// One requested event.
    Event {
        /// The Events descriptor that holds it.
        request_id: Option<RequestId>,
        /// `package/event`.
        name: ItemName,
        /// The stream that it is watched on.
        stream: Option<StreamId>,
    },
    /// One buffered event.
    EventBuffer {
        /// `package/event`.
        name: ItemName,
        /// The stream that it is watched on.
        stream: Option<StreamId>,
        /// One of its parameters.
        parameter: Option<Name>,
    },
    /// One signal or sequence; `None` is the `Signals { }` that the grammar allows.
    Signal(Option<SignalRequest>),
    /// One digit map.
    DigitMap(Name),
    /// One statistic.
    Statistic(ItemName),
    /// One package.
    Package(Package),
}

/// The parts of a Media descriptor to return.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct MediaAudit {
    /// Items of TerminationState.
    pub termination_state: Vec<PropertyAudit>,
    /// Streams with ids, or a single one without.
    pub streams: Vec<StreamAudit>,
}

/// The parts of a stream to return.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct StreamAudit {
    /// Absent in the short form, which means stream 1.
    pub id: Option<StreamId>,
    /// Items of LocalControl.
    pub local_control: Vec<PropertyAudit>,
    /// SDP lines of Local (version 3).
    pub local: Option<String>,
    /// SDP lines of Remote (version 3).
    pub remote: Option<String>,
    /// One statistic (version 3).
    pub statistic: Option<ItemName>,
}

/// An item of LocalControl or TerminationState to return or, from version 3, to select by.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum PropertyAudit {
    /// The stream's mode.
    Mode,
    /// ReservedGroup.
    ReservedGroup,
    /// ReservedValue.
    ReservedValue,
    /// The termination's service state.
    ServiceState,
    /// The event buffer control.
    Buffer,
    /// A package's property.
    Property(ItemName),
    /// Select terminations by mode.
    SelectMode(Comparison, StreamMode),
    /// Select terminations by service state.
    SelectServiceState(Comparison, ServiceState),
    /// Select terminations by a package's property.
    SelectProperty(Property),
}

/// How an audit compares a mode or service state with the one that it selects by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    /// `=`
    Equal,
    /// `#`
    NotEqual,
    /// `>`
    GreaterThan,
    /// `<`
    LessThan,
}
