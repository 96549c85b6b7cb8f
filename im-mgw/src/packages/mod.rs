//! The H.248 packages that the gateway realises.
//!
//! A package is a table of items, each with the function that gives it meaning. Checking
//! commands, raising events, statistics and audits all read these tables, so a new package is one
//! file and one row in [`PACKAGES`].

mod mdm;
mod mn324;
mod nt;
mod rtp;

use std::time::Instant;

use h248_codec::{
    ErrorCode, ErrorDescriptor, ItemName, ObservedEvent, Parameter, ParameterValue, Signal, Value,
};

use crate::engine::{Role, Stream, Termination};
use crate::lines::Request;
use crate::orders::Happening;

const PACKAGES: &[Package] = &[nt::PACKAGE, rtp::PACKAGE, mdm::PACKAGE, mn324::PACKAGE];

pub(crate) struct Package {
    name: &'static str,
    version: u16,
    realised_by: &'static [Role],
    properties: &'static [Item<Property>],
    events: &'static [Item<Observe>],
    signals: &'static [Item<Play>],
    statistics: &'static [Item<Measure>],
}

/// An item's name and its meaning.
type Item<T> = (&'static str, T);

/// A property in a stream's LocalControl.
pub(crate) struct Property {
    /// Returns `None` for a value that the property cannot take.
    set: fn(&mut Stream, &Value) -> Option<()>,
    get: fn(&Stream) -> Option<Value>,
    /// What it takes, for error messages.
    takes: &'static str,
}

/// The event's parameters, if the happening is this event.
type Observe = fn(&Happening) -> Option<Vec<Parameter>>;
type Play = fn(&Signal) -> Result<Request, ErrorDescriptor>;
type Measure = fn(&Termination, Instant) -> Value;

impl Package {
    const EMPTY: Self = Self {
        name: "",
        version: 1,
        realised_by: &[],
        properties: &[],
        events: &[],
        signals: &[],
        statistics: &[],
    };
}

fn realised_by(role: Role) -> impl Iterator<Item = &'static Package> {
    PACKAGES
        .iter()
        .filter(move |package| package.realised_by.contains(&role))
}

/// Picks one of a package's tables.
type Table<T> = fn(&'static Package) -> &'static [Item<T>];

/// Every item of one table, over all the packages of a termination.
fn items<T>(role: Role, table: Table<T>) -> impl Iterator<Item = (ItemName, &'static T)> {
    realised_by(role).flat_map(move |package| {
        let named = |(name, item): &'static Item<T>| (ItemName::new(package.name, name), item);
        table(package).iter().map(named)
    })
}

/// The first item that `name` covers. `absent` is the error for an item that its package lacks.
fn find<T>(
    role: Role,
    name: &ItemName,
    table: Table<T>,
    absent: ErrorCode,
) -> Result<&'static T, ErrorDescriptor> {
    if let Some((_, item)) = items(role, table).find(|(known, _)| name.covers(known)) {
        return Ok(item);
    }
    let package = name.package();
    if realised_by(role).any(|known| known.name.eq_ignore_ascii_case(package)) {
        let text = format!("the gateway has no {name}");
        return Err(ErrorDescriptor::new(absent, text));
    }
    let known: Vec<_> = realised_by(role).map(|known| known.name).collect();
    let text = format!(
        "{role} has no package {package}, only [{}]",
        known.join(", ")
    );
    Err(ErrorDescriptor::new(ErrorCode::UNSUPPORTED_PACKAGE, text))
}

/// As [`find`], where a wildcard makes no sense.
fn find_one<T>(
    role: Role,
    name: &ItemName,
    table: Table<T>,
    absent: ErrorCode,
) -> Result<&'static T, ErrorDescriptor> {
    if name.as_str().contains('*') {
        let text = format!("{name} must name one item");
        return Err(ErrorDescriptor::new(absent, text));
    }
    find(role, name, table, absent)
}

pub(crate) fn list(role: Role) -> Vec<h248_codec::Package> {
    realised_by(role)
        .map(|package| h248_codec::Package::new(package.name, package.version))
        .collect()
}

pub(crate) fn set_property(
    role: Role,
    stream: &mut Stream,
    name: &ItemName,
    value: &ParameterValue,
) -> Result<(), ErrorDescriptor> {
    let property = find_one(role, name, |p| p.properties, ErrorCode::NO_SUCH_PROPERTY)?;
    let done = value.single().and_then(|one| (property.set)(stream, one));
    done.ok_or_else(|| {
        let text = format!("{name} takes {}", property.takes);
        ErrorDescriptor::new(ErrorCode::UNSUPPORTED_VALUE, text)
    })
}

pub(crate) fn properties(role: Role, stream: &Stream) -> Vec<h248_codec::Property> {
    items(role, |p| p.properties)
        .filter_map(|(name, property)| Some(name.set_to((property.get)(stream)?)))
        .collect()
}

pub(crate) fn check_event(role: Role, name: &ItemName) -> Result<(), ErrorDescriptor> {
    find(role, name, |p| p.events, ErrorCode::NO_SUCH_EVENT).map(drop)
}

/// The event that a happening is, whether or not anyone asked for it.
pub(crate) fn observe(role: Role, happening: &Happening) -> Option<ObservedEvent> {
    items(role, |p| p.events).find_map(|(name, observe)| {
        Some(ObservedEvent {
            parameters: observe(happening)?,
            ..ObservedEvent::new(name)
        })
    })
}

pub(crate) fn play(role: Role, signal: &Signal) -> Result<Request, ErrorDescriptor> {
    find_one(role, &signal.name, |p| p.signals, ErrorCode::NO_SUCH_SIGNAL)?(signal)
}

pub(crate) fn statistics(termination: &Termination, now: Instant) -> Vec<h248_codec::Statistic> {
    items(termination.role(), |p| p.statistics)
        .map(|(name, measure)| h248_codec::Statistic::new(name, measure(termination, now)))
        .collect()
}
