//! What BER must know of packages: the ids of their items, and the types of their values.
//!
//! A new package is one file and one row in [`ALL`]. Text needs no table.
//!
//! ```
//! use h248_codec::packages::{self, ItemKind};
//!
//! let (package, duration) = packages::find_item(ItemKind::Statistic, "tdmc/dur").unwrap();
//! assert_eq!((package.id, duration.id), (0x000D, 1));
//! ```

mod annex_c;
mod definition;
mod generic;
mod h324;
mod housekeeping;
mod keys;
mod line;
mod mdm;
mod mn324;
mod network;
mod threegup;
mod tones;

pub(crate) use annex_c::ANNEX_C;
pub use definition::*;

use crate::ItemName;

/// Every package that has names in BER.
pub static ALL: &[&PackageDefinition] = &[
    &ANNEX_C,
    &generic::G,
    &generic::ROOT,
    &tones::TONEGEN,
    &tones::TONEDET,
    &tones::DG,
    &tones::DD,
    &tones::CG,
    &tones::CD,
    &line::AL,
    &line::CT,
    &network::NT,
    &network::RTP,
    &network::TDMC,
    &keys::KEY,
    &keys::KP,
    &housekeeping::CHP,
    &housekeeping::IT,
    &housekeeping::HANGTERM,
    &h324::H324,
    &h324::H324EXT,
    &h324::H245TP,
    &threegup::THREEGUP,
    &mn324::MN324,
    &mdm::MDM,
];

/// The package called `name`, in any case.
pub fn find(name: &str) -> Option<&'static PackageDefinition> {
    let mut all = ALL.iter().copied();
    all.find(|package| package.name.eq_ignore_ascii_case(name))
}

/// The package numbered `id`.
pub fn with_id(id: u16) -> Option<&'static PackageDefinition> {
    ALL.iter().copied().find(|package| package.id == id)
}

/// The package that `name` (`package/item`) starts with, and its own or inherited item.
pub fn find_item(
    kind: ItemKind,
    name: impl Into<ItemName>,
) -> Option<(&'static PackageDefinition, &'static ItemDefinition)> {
    let name = name.into();
    let package = find(name.package())?;
    Some((package, package.item(kind, name.item())?))
}
