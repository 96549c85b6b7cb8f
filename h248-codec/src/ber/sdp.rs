//! Local and Remote: each line of SDP is a property (RFC 3525 C.11), each session a group.
//!
//! Any other property in a group is the attribute `a=h248item:package/item=value`.

use super::element::{Element, Read};
use super::name;
use super::parameter::AuditedProperty;
use super::writer::Writer;
use crate::packages::{self, ItemKind};
use crate::text::sdp::lines;
use crate::*;

const ITEM: &str = "a=h248item:";

/// Starts a later group that has no `v=` line to do so.
const GROUP: &str = "a=h248group";

pub fn read(e: Element<'_>) -> Read<String> {
    let mut sdp = String::new();
    for (index, group) in e
        .required::<Vec<Vec<Property>>>(0, "propGrps")?
        .iter()
        .enumerate()
    {
        let lines: Vec<_> = group.iter().map(line).collect();
        if index > 0 && !lines.first().is_some_and(|line| line.starts_with("v=")) {
            sdp.extend([GROUP, "\r\n"]);
        }
        sdp.extend(lines.iter().flat_map(|line| [line, "\r\n"]));
    }
    Ok(sdp)
}

pub fn write(w: &mut Writer, sdp: &str) {
    let lines: Vec<_> = lines(sdp).collect();
    let groups = lines.chunk_by(|_, &next| !next.starts_with("v=") && next != GROUP);
    let properties = |group: &[&str]| {
        group
            .iter()
            .filter(|&&line| line != GROUP)
            .map(|line| property(line))
            .collect()
    };
    match groups.map(properties).collect::<Result<Vec<Vec<_>>, _>>() {
        Ok(groups) => w.field(0, &groups),
        Err(error) => w.fail(error),
    }
}

/// In an audit, a line with nothing after its `=` asks for that line.
pub fn read_audit(e: Element<'_>) -> Read<String> {
    let line = |audited: &AuditedProperty| match audited {
        AuditedProperty::Named(name) if is_sdp(name) => format!("{}=\r\n", name.item()),
        AuditedProperty::Named(name) => format!("{ITEM}{name}\r\n"),
        AuditedProperty::Selecting(property) => line(property) + "\r\n",
    };
    Ok(e.required::<Vec<_>>(1, "propGrps")?
        .iter()
        .map(line)
        .collect())
}

pub fn write_audit(w: &mut Writer, sdp: &str) {
    let audited = |line: &str| match line.strip_prefix(ITEM) {
        Some(name) if !name.contains(RELATIONS) => Ok(AuditedProperty::Named(name.into())),
        _ if line.len() == 2 => Ok(AuditedProperty::Named(property(line)?.name)),
        _ => property(line).map(AuditedProperty::Selecting),
    };
    match lines(sdp).map(audited).collect::<Result<Vec<_>, _>>() {
        Ok(group) => w.field(1, &group),
        Err(error) => w.fail(error),
    }
}

fn is_sdp(name: &ItemName) -> bool {
    name.package() == packages::ANNEX_C.name && name.item().len() == 1
}

fn line(Property { name, value }: &Property) -> String {
    match value {
        ParameterValue::Single(text)
            if is_sdp(name) && text.is_quoted() && !text.as_str().contains(['\r', '\n', '\0']) =>
        {
            [name.item(), "=", text.as_str()].concat()
        }
        _ => format!("{ITEM}{name}{}", text::spell_value(value)),
    }
}

/// What may stand between a property's name and its value.
const RELATIONS: [char; 4] = ['=', '>', '<', '#'];

fn property(line: &str) -> Result<Property, EncodeError> {
    let has_id = |name: &ItemName| name::item_id(ItemKind::Property, name).is_some();
    let item = line.strip_prefix(ITEM).and_then(text::read_property);
    let attribute = || {
        let (letter, text) = line.split_once('=')?;
        let name = ItemName::new(packages::ANNEX_C.name, letter);
        (is_sdp(&name) && has_id(&name)).then(|| name.set_to(Value::quoted(text)))
    };
    item.filter(|item| has_id(&item.name))
        .or_else(attribute)
        .ok_or_else(|| EncodeError::SdpLine(line.to_owned()))
}
