//! Properties and parameters: an id, a list of values, and how to take the list.

use super::element::{Element, Read};
use super::form::Ber;
use super::name::{self, Definition, Named};
use super::value;
use super::writer::Writer;
use crate::packages::{ItemKind, ValueType};
use crate::*;

// The alternatives of extraInfo.
const RELATION: u8 = 0;
const RANGE: u8 = 1;
const SUBLIST: u8 = 2;

/// Reads fields 1 and 2. No value at all means CHOOSE, and several a choice (RFC 3525 A.2).
fn read_value(e: Element<'_>, of: Option<ValueType>) -> Read<ParameterValue> {
    use ParameterValue::*;
    let values = value::read_all(e.part(1, "value")?, of)?;
    let Some(extra) = e.optional_with(2, Element::chosen)? else {
        return Ok(plain(values));
    };
    Ok(
        match (extra.position(), extra.read::<u8>()?, values.as_slice()) {
            (Some(RELATION), 0, [value]) => GreaterThan(value.clone()),
            (Some(RELATION), 1, [value]) => LessThan(value.clone()),
            (Some(RELATION), 2, [value]) => NotEqual(value.clone()),
            (Some(RANGE), 1.., [low, high]) => Range(low.clone(), high.clone()),
            (Some(SUBLIST), 1.., _) => List(values),
            (Some(SUBLIST), 0, [_, ..]) => Alternatives(values),
            (Some(RANGE | SUBLIST), 0, _) => plain(values),
            _ => {
                return Err(
                    extra.fault("a relation with one value, a range with two, or a sublist")
                );
            }
        },
    )
}

fn plain(values: Vec<Value>) -> ParameterValue {
    match <[Value; 1]>::try_from(values) {
        Ok([value]) => value.into(),
        Err(values) if values.is_empty() => "$".into(),
        Err(values) => ParameterValue::Alternatives(values),
    }
}

fn write_value(w: &mut Writer, value: &ParameterValue, of: Option<ValueType>) {
    use ParameterValue::*;
    match value {
        Single(value) if value::is_choose(value) => value::write_all(w, 1, [], of),
        Single(_) | List(_) | Alternatives(_) => value::write_all(w, 1, value.values(), of),
        Range(low, high) => value::write_all(w, 1, [low, high], of),
        GreaterThan(value) | LessThan(value) | NotEqual(value) => {
            value::write_all(w, 1, [value], of)
        }
    }
    let (alternative, octet) = match value {
        Single(_) => return,
        GreaterThan(_) => (RELATION, 0),
        LessThan(_) => (RELATION, 1),
        NotEqual(_) => (RELATION, 2),
        Range(..) => (RANGE, 0xFF),
        List(_) => (SUBLIST, 0xFF),
        Alternatives(_) => (SUBLIST, 0),
    };
    w.nest(2, |w| w.primitive(alternative, &[octet]));
}

impl Ber for Property {
    fn read(e: Element<'_>) -> Read<Self> {
        let Named { name, definition } = name::read_item(e, 0, ItemKind::Property)?;
        Ok(name.set_to(read_value(e, value_type(definition))?))
    }

    fn write(&self, w: &mut Writer) {
        let definition = name::write_item(w, 0, ItemKind::Property, &self.name);
        write_value(w, &self.value, value_type(definition));
    }
}

/// Reads the parameters of the event or signal `owner`.
pub fn read_all(e: Element<'_>, position: u8, owner: Definition) -> Read<Vec<Parameter>> {
    let read = |e: Element<'_>| {
        let id = e.required(0, "the id of a parameter")?;
        let known = owner.and_then(|owner| owner.parameter_with_id(u16::from_be_bytes(id)));
        let name = known.map_or_else(|| name::numeric_name(id), |known| known.name.to_owned());
        Ok(Parameter::new(name, read_value(e, value_type(known))?))
    };
    Ok(e.optional_with(position, |list| list.each(read))?
        .unwrap_or_default())
}

/// Writes the parameters of the event or signal `item`, which the tables know as `owner`.
pub fn write_all(
    w: &mut Writer,
    position: u8,
    parameters: &[Parameter],
    item: &ItemName,
    owner: Definition,
) {
    let write = |w: &mut Writer, Parameter { name, value }: &Parameter| {
        let known = owner.and_then(|owner| owner.parameter(name.as_str()));
        let Some(id) = known
            .map(|known| known.id)
            .or_else(|| name::numeric_id(name.as_str()))
        else {
            return w.fail(EncodeError::UnknownName(format!(
                "the parameter {name} of {item}"
            )));
        };
        w.field(0, &id.to_be_bytes());
        write_value(w, value, value_type(known));
    };
    w.nest(position, |w| {
        for parameter in parameters {
            w.sequence(|w| write(w, parameter));
        }
    });
}

/// A property in an audit.
#[derive(PartialEq)]
pub enum AuditedProperty {
    /// To be returned.
    Named(ItemName),
    /// To select by (version 3).
    Selecting(Property),
}

impl Ber for AuditedProperty {
    fn read(e: Element<'_>) -> Read<Self> {
        let name = name::read_item(e, 0, ItemKind::Property)?.name;
        Ok(e.optional(1)?.map_or(Self::Named(name), Self::Selecting))
    }

    fn write(&self, w: &mut Writer) {
        let (Self::Named(name) | Self::Selecting(Property { name, .. })) = self;
        name::write_item(w, 0, ItemKind::Property, name);
        if let Self::Selecting(property) = self {
            w.field(1, property);
        }
    }
}

fn value_type(definition: Definition) -> Option<ValueType> {
    definition?.value
}
