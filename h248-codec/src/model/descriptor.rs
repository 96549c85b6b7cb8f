//! Descriptors: the arguments and results of commands.

use super::{
    Audit, DigitMap, ErrorDescriptor, EventSpec, Events, ItemName, Media, Name, ObservedEvents,
    Property, Services, Signals, TerminationId, Value,
};

/// An argument or result of a command.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Descriptor {
    /// Streams and the termination's state.
    Media(Media),
    /// Modem types and properties. Deprecated from version 2.
    Modem(Modem),
    /// A multiplex and the bearers under it.
    Mux(Mux),
    /// Events to detect.
    Events(Events),
    /// Events to buffer while a notification awaits new orders.
    EventBuffer(Vec<EventSpec>),
    /// Signals to play.
    Signals(Signals),
    /// A dialling plan.
    DigitMap(DigitMap),
    /// What to return.
    Audit(Audit),
    /// Events that were detected.
    ObservedEvents(ObservedEvents),
    /// Counters returned or, from version 3, to be kept.
    Statistics(Vec<Statistic>),
    /// The packages that a termination realises.
    Packages(Vec<Package>),
    /// The parameters of a ServiceChange or of its reply.
    Services(Box<Services>),
    /// Why the command failed.
    Error(ErrorDescriptor),
    /// In a reply, an audited descriptor that has no content. Text writes the bare token, which
    /// for Events, EventBuffer, Signals and Statistics reads back as their own empty variant.
    Empty(DescriptorKind),
}

macro_rules! descriptor_from {
    ($($variant:ident($source:ty),)*) => {$(
        impl From<$source> for Descriptor {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }
    )*};
}

descriptor_from! {
    Media(Media),
    Modem(Modem),
    Mux(Mux),
    Events(Events),
    EventBuffer(Vec<EventSpec>),
    Signals(Signals),
    DigitMap(DigitMap),
    Audit(Audit),
    ObservedEvents(ObservedEvents),
    Statistics(Vec<Statistic>),
    Packages(Vec<Package>),
    Services(Services),
    Error(ErrorDescriptor),
}

/// The descriptors that can be audited.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum DescriptorKind {
    /// The Mux descriptor.
    Mux,
    /// The Modem descriptor.
    Modem,
    /// The Media descriptor.
    Media,
    /// The Events descriptor.
    Events,
    /// The Signals descriptor.
    Signals,
    /// The DigitMap descriptor.
    DigitMap,
    /// The Statistics descriptor.
    Statistics,
    /// The ObservedEvents descriptor.
    ObservedEvents,
    /// The Packages descriptor.
    Packages,
    /// The EventBuffer descriptor.
    EventBuffer,
}

/// A multiplex and the bearers that carry it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mux {
    /// The multiplexing protocol.
    pub kind: MuxKind,
    /// The bearers, in order. At least one.
    pub terminations: Vec<TerminationId>,
}

impl Mux {
    /// An H.223 multiplex on one bearer.
    pub fn h223(bearer: TerminationId) -> Self {
        Self {
            kind: MuxKind::H223,
            terminations: vec![bearer],
        }
    }
}

/// A multiplexing protocol.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum MuxKind {
    /// H.221.
    H221,
    /// H.223.
    H223,
    /// H.226.
    H226,
    /// V.76.
    V76,
    /// Several 64 kbit/s bearers as one (version 2).
    Nx64k,
    /// `X-name` or `X+name`.
    Extension(Name),
}

/// Modem types and their properties.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Modem {
    /// At least one type.
    pub kinds: Vec<ModemKind>,
    /// Properties that packages define.
    pub properties: Vec<Property>,
}

/// A modem type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ModemKind {
    /// V.18.
    V18,
    /// V.22.
    V22,
    /// V.22 bis.
    V22bis,
    /// V.32.
    V32,
    /// V.32 bis.
    V32bis,
    /// V.34.
    V34,
    /// V.90.
    V90,
    /// V.91.
    V91,
    /// Synchronous ISDN.
    SynchIsdn,
    /// `X-name` or `X+name`.
    Extension(Name),
}

/// A counter or measurement.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Statistic {
    /// `package/statistic`.
    pub name: ItemName,
    /// None where only the name is meant, usually one, and from version 3 perhaps several.
    pub values: Vec<Value>,
}

impl Statistic {
    /// `name = value`.
    pub fn new(name: impl Into<ItemName>, value: impl Into<Value>) -> Self {
        Self {
            name: name.into(),
            values: vec![value.into()],
        }
    }

    /// The first value.
    pub fn value(&self) -> Option<&Value> {
        self.values.first()
    }
}

/// A package and its version: `nt-1`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Package {
    /// The package's name.
    pub name: Name,
    /// Its version.
    pub version: u16,
}

impl Package {
    /// Version `version` of the package `name`.
    pub fn new(name: impl Into<Name>, version: u16) -> Self {
        let name = name.into();
        Self { name, version }
    }
}
