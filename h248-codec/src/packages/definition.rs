//! The rows of the package tables.

/// A package: its name, its number and its items.
#[derive(Debug)]
pub struct PackageDefinition {
    /// Its name in text.
    pub name: &'static str,
    /// Its number in BER.
    pub id: u16,
    /// The package whose items it inherits.
    pub extends: Option<&'static PackageDefinition>,
    /// The items that it adds.
    pub own_items: &'static [ItemDefinition],
}

impl PackageDefinition {
    /// Its own items, then the inherited ones.
    pub fn items(&self) -> impl Iterator<Item = &'static ItemDefinition> {
        std::iter::successors(Some(self), |package| package.extends)
            .flat_map(|package| package.own_items)
    }

    /// The item called `name`, in any case.
    pub fn item(&self, kind: ItemKind, name: &str) -> Option<&'static ItemDefinition> {
        self.items()
            .find(|item| item.kind == kind && item.name.eq_ignore_ascii_case(name))
    }

    /// The item numbered `id`.
    pub fn item_with_id(&self, kind: ItemKind, id: u16) -> Option<&'static ItemDefinition> {
        self.items().find(|item| item.kind == kind && item.id == id)
    }
}

/// Each kind of item is named and numbered apart from the others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ItemKind {
    /// A property.
    Property,
    /// An event.
    Event,
    /// A signal.
    Signal,
    /// A statistic.
    Statistic,
    /// A parameter of an event or signal.
    Parameter,
}

/// A property, event, signal, statistic or parameter.
#[derive(Debug, Clone, Copy)]
pub struct ItemDefinition {
    /// Which of these it is.
    pub kind: ItemKind,
    /// Its name in text.
    pub name: &'static str,
    /// Its number in BER.
    pub id: u16,
    /// The type of its value, or of each value of a list. Events and signals have none.
    pub value: Option<ValueType>,
    /// The parameters of an event, both requested and observed, or of a signal.
    pub parameters: &'static [ItemDefinition],
    /// False where its name, id or values are not checked against the Recommendation, a
    /// capture or another stack.
    pub confirmed: bool,
}

impl ItemDefinition {
    /// The parameter called `name`, in any case.
    pub fn parameter(&self, name: &str) -> Option<&'static ItemDefinition> {
        let mut parameters = self.parameters.iter();
        parameters.find(|parameter| parameter.name.eq_ignore_ascii_case(name))
    }

    /// The parameter numbered `id`.
    pub fn parameter_with_id(&self, id: u16) -> Option<&'static ItemDefinition> {
        self.parameters.iter().find(|parameter| parameter.id == id)
    }

    pub(super) const fn unconfirmed(mut self) -> Self {
        self.confirmed = false;
        self
    }
}

/// How a value is written in text, and what BER wraps it as (RFC 3525 A.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueType {
    /// A quoted string; IA5String, or UTF8String beyond ASCII.
    Text,
    /// A string that text quotes only if it has to.
    Word,
    /// The types integer and double; INTEGER.
    Integer,
    /// A decimal fraction; INTEGER, with 32 bits after the point.
    FixedPoint,
    /// `ON` or `OFF`; BOOLEAN.
    Boolean,
    /// One of these names; ENUMERATED.
    Enumeration(&'static [(&'static str, u16)]),
    /// Hex digits; OCTET STRING.
    Octets,
    /// `package/signal`; OCTET STRING of the two ids.
    SignalName,
}

type Name = &'static str;

const fn item(kind: ItemKind, name: Name, id: u16, value: Option<ValueType>) -> ItemDefinition {
    ItemDefinition {
        kind,
        name,
        id,
        value,
        parameters: &[],
        confirmed: true,
    }
}

pub(super) const fn property(name: Name, id: u16, value: ValueType) -> ItemDefinition {
    item(ItemKind::Property, name, id, Some(value))
}

pub(super) const fn statistic(name: Name, id: u16, value: ValueType) -> ItemDefinition {
    item(ItemKind::Statistic, name, id, Some(value))
}

pub(super) const fn parameter(name: Name, id: u16, value: ValueType) -> ItemDefinition {
    item(ItemKind::Parameter, name, id, Some(value))
}

pub(super) const fn event(
    name: Name,
    id: u16,
    parameters: &'static [ItemDefinition],
) -> ItemDefinition {
    ItemDefinition {
        parameters,
        ..item(ItemKind::Event, name, id, None)
    }
}

pub(super) const fn signal(
    name: Name,
    id: u16,
    parameters: &'static [ItemDefinition],
) -> ItemDefinition {
    ItemDefinition {
        parameters,
        ..item(ItemKind::Signal, name, id, None)
    }
}
