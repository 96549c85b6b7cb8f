//! Local and Remote: each line of SDP is a property (RFC 3525 C.11), each session a group.
//!
//! Any other property in a group is the attribute `a=h248item:package/item=value`.

use super::element::{Element, Read};
use super::name;
use super::parameter::AuditedProperty;
use super::tree::{self, IA5_STRING, OCTET_STRING};
use super::writer::Writer;
use crate::packages::{self, ItemKind};
use crate::text::sdp::lines;
use crate::*;

const ITEM: &str = "a=h248item:";

/// Starts a later group that has no `v=` line to do so.
const GROUP: &str = "a=h248group";

/// Room for one session with a codec or two.
const USUAL_LENGTH: usize = 192;

pub fn read(e: Element<'_>) -> Read<String> {
    let mut sdp = String::with_capacity(USUAL_LENGTH);
    for (index, group) in e.part(0, "propGrps")?.children()?.enumerate() {
        let start = sdp.len();
        for property in group.checked_member::<Vec<Property>>()?.children()? {
            match plain_line(property) {
                Some((letter, text)) => sdp.extend([letter, "=", text]),
                None => sdp.push_str(&line(&property.member()?)),
            }
            sdp.push_str("\r\n");
        }
        if index > 0 && !sdp[start..].starts_with("v=") {
            sdp.insert_str(start, &format!("{GROUP}\r\n"));
        }
    }
    Ok(sdp)
}

/// The letter and text of a property that is just one printable line, as nearly all are.
/// [`line`] gives the same, by way of a [`Property`] and several allocations.
fn plain_line(property: Element<'_>) -> Option<(&'static str, &str)> {
    let mut fields = property
        .checked_member::<Property>()
        .ok()?
        .children()
        .ok()?;
    let (id, values) = (fields.next()?, fields.next()?);
    let is_plain = [id, values].map(Element::position) == [Some(0), Some(1)];
    let (true, None, &[0, 0, high, low]) = (is_plain, fields.next(), id.contents()) else {
        return None;
    };
    let item =
        packages::ANNEX_C.item_with_id(ItemKind::Property, u16::from_be_bytes([high, low]))?;
    let value = values.chosen().ok()?;
    let text = match tree::sole_element(value.contents()) {
        Some((IA5_STRING, text)) => text,
        _ => value.contents(),
    };
    let is_printable = text
        .iter()
        .fold(true, |all, c| all & (b' '..=b'~').contains(c));
    let text = str::from_utf8(text).ok().filter(|_| is_printable)?;
    (value.identifier() == OCTET_STRING && item.name.len() == 1).then_some((item.name, text))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ber::tree::Tree;

    #[test]
    fn a_plain_line_is_what_its_property_spells_whichever_octet_is_changed() {
        let wrapped = b"\x30\x0F\x80\x04\0\0\xB0\x08\xA1\x07\x04\x05\x16\x03a $";
        let bare = b"\x30\x0D\x80\x04\0\0\xB0\x01\xA1\x05\x04\x03a\x01$";
        let mut compared = 0;
        for sample in [&wrapped[..], bare] {
            for (at, octet) in (0..sample.len()).flat_map(|at| (0..=255).map(move |n| (at, n))) {
                let mut octets = sample.to_vec();
                octets[at] = octet;
                let (tree, framing) = Tree::parse(&octets);
                let Ok(property) = framing.and(tree.root()) else {
                    continue;
                };
                if let Some((letter, text)) = plain_line(property) {
                    let slow = property.member().map(|property| line(&property));
                    assert_eq!(slow.ok(), Some(format!("{letter}={text}")), "{octets:02X?}");
                    compared += 1;
                }
            }
        }
        assert!(compared > 300, "{compared}");
    }
}
