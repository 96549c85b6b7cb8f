//! The H.248 packages that the gateway realises.
//!
//! A package is a table of items, each with the functions that give it meaning. Checking commands,
//! raising events, statistics and audits all read these tables, so a new package is one file and
//! one row in [`PACKAGES`]. Its binary ids are in `h248-codec`.

mod al;
mod cg;
mod chp;
mod dd;
mod dg;
mod g;
mod h245tp;
mod h324;
mod hangterm;
mod it;
mod item;
mod key;
mod mdm;
mod mn324;
mod nt;
mod root;
mod rtp;
mod tdmc;
mod tonegen;

use h248_codec::{ErrorCode, ErrorDescriptor, ItemName};

use crate::engine::{Role, State, Stream};
pub(crate) use item::{Arming, Effect, Lasts, Property, Watch};
use item::{Event, Measure, Parameters, Play, Values, integer};
pub(crate) use mn324::list_transcodable;

const PACKAGES: &[&Package] = &[
    &g::PACKAGE,
    &root::PACKAGE,
    &nt::PACKAGE,
    &rtp::PACKAGE,
    &tdmc::PACKAGE,
    &tonegen::PACKAGE,
    &dg::PACKAGE,
    &cg::PACKAGE,
    &dd::TONEDET,
    &dd::PACKAGE,
    &al::PACKAGE,
    &it::PACKAGE,
    &hangterm::PACKAGE,
    &chp::PACKAGE,
    &key::PACKAGE,
    &key::KEYPAD,
    &mdm::PACKAGE,
    &mn324::PACKAGE,
    &mn324::ROOT_PART,
    &h324::PACKAGE,
    &h245tp::PACKAGE,
];

/// The terminations that carry sound.
const VOICED: &[Role] = &[Role::Circuit, Role::Transducer, Role::Rtp];

pub(crate) struct Package {
    name: &'static str,
    version: u16,
    /// Its items can also be named under this package's name.
    extends: Option<&'static Package>,
    realised_by: &'static [Role],
    /// In LocalControl.
    stream_properties: Items<Property<Stream>>,
    /// In TerminationState.
    state_properties: Items<Property<State>>,
    events: Items<Event>,
    signals: Items<Play>,
    statistics: Items<Measure>,
}

/// Items by name.
type Items<T> = &'static [(&'static str, T)];

impl Package {
    const EMPTY: Self = Self {
        name: "",
        version: 1,
        extends: None,
        realised_by: &[],
        stream_properties: &[],
        state_properties: &[],
        events: &[],
        signals: &[],
        statistics: &[],
    };
}

/// One kind of item, over all packages.
pub(crate) struct Table<T: 'static> {
    items: fn(&'static Package) -> Items<T>,
    /// The error for an item that its package lacks.
    absent: ErrorCode,
}

pub(crate) const STREAM_PROPERTIES: Table<Property<Stream>> = Table {
    items: |package| package.stream_properties,
    absent: ErrorCode::NO_SUCH_PROPERTY,
};
pub(crate) const STATE_PROPERTIES: Table<Property<State>> = Table {
    items: |package| package.state_properties,
    absent: ErrorCode::NO_SUCH_PROPERTY,
};
pub(crate) const EVENTS: Table<Event> = Table {
    items: |package| package.events,
    absent: ErrorCode::NO_SUCH_EVENT,
};
pub(crate) const SIGNALS: Table<Play> = Table {
    items: |package| package.signals,
    absent: ErrorCode::NO_SUCH_SIGNAL,
};
pub(crate) const STATISTICS: Table<Measure> = Table {
    items: |package| package.statistics,
    absent: ErrorCode::NO_SUCH_STATISTIC,
};

/// An item, under the name of the package that it was found through.
pub(crate) struct Found<T: 'static> {
    package: &'static str,
    item: &'static str,
    pub(crate) meaning: &'static T,
}

impl<T> Found<T> {
    pub(crate) fn name(&self) -> ItemName {
        ItemName::new(self.package, self.item)
    }
}

fn realised_by(role: Role) -> impl Iterator<Item = &'static Package> {
    let all = PACKAGES.iter().copied();
    all.filter(move |package| package.realised_by.contains(&role))
}

pub(crate) fn list(role: Role) -> Vec<h248_codec::Package> {
    let entry = |package: &Package| h248_codec::Package::new(package.name, package.version);
    realised_by(role).map(entry).collect()
}

impl<T> Table<T> {
    fn of(&self, owner: &'static Package, package: &'static str) -> impl Iterator<Item = Found<T>> {
        let found = move |(item, meaning): &'static (&'static str, T)| Found {
            package,
            item,
            meaning,
        };
        (self.items)(owner).iter().map(found)
    }

    /// Every item of a termination, each under the package that defines it.
    pub(crate) fn all(&self, role: Role) -> impl Iterator<Item = Found<T>> {
        realised_by(role).flat_map(|package| self.of(package, package.name))
    }

    /// The items that a name covers. A wildcard leaves inherited ones to the package that has them.
    pub(crate) fn covered<'a>(
        &'a self,
        role: Role,
        name: &'a ItemName,
    ) -> impl Iterator<Item = Found<T>> {
        let covers =
            |wanted: &str, known: &str| wanted == "*" || wanted.eq_ignore_ascii_case(known);
        let generations = if name.as_str().contains('*') {
            1
        } else {
            usize::MAX
        };
        realised_by(role)
            .filter(move |package| covers(name.package(), package.name))
            .flat_map(move |package| {
                let line = std::iter::successors(Some(package), |child| child.extends);
                line.take(generations)
                    .flat_map(|owner| self.of(owner, package.name))
            })
            .filter(move |found| covers(name.item(), found.item))
    }

    /// The one item that a name without wildcards stands for.
    pub(crate) fn find(&self, role: Role, name: &ItemName) -> Result<&'static T, ErrorDescriptor> {
        let found = self
            .covered(role, name)
            .find(|_| !name.as_str().contains('*'));
        found
            .map(|found| found.meaning)
            .ok_or_else(|| self.missing(role, name))
    }

    /// Why a name stands for nothing.
    pub(crate) fn missing(&self, role: Role, name: &ItemName) -> ErrorDescriptor {
        let package = name.package();
        if package == "*" || realised_by(role).any(|known| known.name.eq_ignore_ascii_case(package))
        {
            return ErrorDescriptor::new(self.absent, format!("{role} has no {name}"));
        }
        let known = Vec::from_iter(realised_by(role).map(|known| known.name)).join(", ");
        let text = format!("{role} has no package {package}, only {known}");
        ErrorDescriptor::new(ErrorCode::UNSUPPORTED_PACKAGE, text)
    }
}
