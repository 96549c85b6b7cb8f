//! Names as numbers. A number that no table knows is spelt `x` and four hex digits.

use std::borrow::Cow;

use super::element::{Element, Read};
use super::writer::Writer;
use crate::model::{Hex, decimal, strip_prefix_in_any_case, whole_hex_octets};
use crate::packages::{self, ItemDefinition, ItemKind};
use crate::*;

/// Stands for every package, or every item of one.
const WILDCARD: u16 = 0xFFFF;

/// Digit maps go by this name and two digits, one in each octet, as in Erlang/OTP megaco.
const DIALPLAN: &str = "Dialplan";

/// What the tables know of an item, if anything.
pub type Definition = Option<&'static ItemDefinition>;

pub struct Named {
    pub name: ItemName,
    pub definition: Definition,
}

pub fn numeric_name(id: [u8; 2]) -> String {
    format!("x{}", Hex(&id))
}

pub fn numeric_id(name: &str) -> Option<u16> {
    let octets = whole_hex_octets(strip_prefix_in_any_case(name, "x")?)?;
    octets.try_into().ok().map(u16::from_be_bytes)
}

pub fn package_name(id: [u8; 2]) -> Cow<'static, str> {
    let package = packages::with_id(u16::from_be_bytes(id));
    package.map_or_else(|| numeric_name(id).into(), |package| package.name.into())
}

pub fn package_id(name: &str) -> Option<u16> {
    packages::find(name)
        .map(|package| package.id)
        .or_else(|| numeric_id(name))
}

fn definition(kind: ItemKind, package: u16, item: u16) -> Definition {
    packages::with_id(package)?.item_with_id(kind, item)
}

pub fn item_name(kind: ItemKind, [a, b, c, d]: [u8; 4]) -> Named {
    let (package, item) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
    let definition = definition(kind, package, item);
    let name = match (package, item, definition) {
        (WILDCARD, WILDCARD, _) => "*/*".into(),
        (_, WILDCARD, _) => ItemName::new(&package_name([a, b]), "*"),
        (_, _, Some(known)) => ItemName::new(&package_name([a, b]), known.name),
        (_, _, None) => ItemName::new(&package_name([a, b]), &numeric_name([c, d])),
    };
    Named { name, definition }
}

pub fn item_id(kind: ItemKind, name: &ItemName) -> Option<([u8; 4], Definition)> {
    let (package, item) = match name.parts() {
        ("*", "*") => (WILDCARD, WILDCARD),
        (package, "*") => (package_id(package)?, WILDCARD),
        (package, item) => {
            let package = package_id(package)?;
            let known = packages::with_id(package).and_then(|package| package.item(kind, item));
            (
                package,
                known.map(|item| item.id).or_else(|| numeric_id(item))?,
            )
        }
    };
    let id = u32::from(package) << 16 | u32::from(item);
    Some((id.to_be_bytes(), definition(kind, package, item)))
}

pub fn read_item(e: Element<'_>, position: u8, kind: ItemKind) -> Read<Named> {
    Ok(item_name(
        kind,
        e.required(position, "the id of a package's item")?,
    ))
}

pub fn write_item(w: &mut Writer, position: u8, kind: ItemKind, name: &ItemName) -> Definition {
    let Some((id, definition)) = item_id(kind, name) else {
        let kind = format!("{kind:?}").to_lowercase();
        w.fail(EncodeError::UnknownName(format!("the {kind} {name}")));
        return None;
    };
    w.field(position, &id);
    definition
}

pub fn read_digit_map(e: Element<'_>) -> Read<Name> {
    Ok(match e.read::<[u8; 2]>()? {
        [tens @ ..10, units @ ..10] => format!("{DIALPLAN}{}", 10 * tens + units).into(),
        id => numeric_name(id).into(),
    })
}

pub fn write_digit_map(w: &mut Writer, position: u8, name: &Name) {
    let number = strip_prefix_in_any_case(name.as_str(), DIALPLAN).and_then(decimal::<u8>);
    match (number, numeric_id(name.as_str())) {
        (Some(number @ ..100), _) => w.field(position, &[number / 10, number % 10]),
        (_, Some(id)) => w.field(position, &id.to_be_bytes()),
        _ => w.fail(EncodeError::DigitMapName(name.to_string())),
    }
}
