//! Values, encoded by their type and then wrapped in an OCTET STRING (RFC 3525 A.2).

use super::element::{Element, Read};
use super::form::{Ber, Octets};
use super::name;
use super::tree::{self, BOOLEAN, ENUMERATED, IA5_STRING, INTEGER, OCTET_STRING, UTF8_STRING};
use super::writer::Writer;
use crate::model::{Hex, strip_prefix_in_any_case, whole_hex_octets};
use crate::packages::{ItemKind, ValueType};
use crate::{EncodeError, Value};

/// Starts the spelling of a value whose octets pass through untouched.
const OPAQUE: &str = "ber_";

/// One, with 32 bits after the point.
const FIXED_ONE: f64 = (1_u64 << 32) as f64;

pub fn read_all(list: Element<'_>, of: Option<ValueType>) -> Read<Vec<Value>> {
    list.each(|e| Ok(read(&e.checked_member::<Octets>()?.octets(), of)))
}

pub fn write_all<'a>(
    w: &mut Writer,
    position: u8,
    values: impl IntoIterator<Item = &'a Value>,
    of: Option<ValueType>,
) {
    w.nest(position, |w| {
        for value in values {
            w.element(OCTET_STRING, |w| write(w, value, of));
        }
    });
}

fn read(octets: &[u8], of: Option<ValueType>) -> Value {
    let typed = of.and_then(|of| match tree::sole_element(octets) {
        // A wrapper starts with a control character, so bare text cannot be taken for one.
        Some((tag @ ..b' ', contents)) => unwrapped(tag, contents, of),
        _ => bare(octets, of),
    });
    typed.unwrap_or_else(|| Value::new(format!("{OPAQUE}{}", Hex(octets))))
}

fn unwrapped(tag: u8, contents: &[u8], of: ValueType) -> Option<Value> {
    use ValueType::*;
    Some(match (tag, of) {
        (IA5_STRING | UTF8_STRING, _) => string(str::from_utf8(contents).ok()?, of),
        (OCTET_STRING, Octets) => Value::new(Hex(contents).to_string()),
        (OCTET_STRING, SignalName) => name::item_name(ItemKind::Signal, contents.try_into().ok()?)
            .name
            .as_str()
            .into(),
        (OCTET_STRING, Text | Word) => bare(contents, of)?,
        (BOOLEAN, Boolean) => match contents {
            [0] => "OFF".into(),
            [_] => "ON".into(),
            _ => return None,
        },
        (INTEGER | ENUMERATED, Integer) => integer(contents)?.to_string().into(),
        (INTEGER, FixedPoint) => decimal_fraction(integer(contents)?)?.into(),
        (INTEGER | ENUMERATED, Enumeration(names)) => {
            let number = integer(contents)?;
            let named = names.iter().find(|(_, code)| number == (*code).into());
            named.map_or_else(|| number.to_string().into(), |&(name, _)| name.into())
        }
        _ => return None,
    })
}

/// Erlang/OTP megaco sends the text of a value with no wrapper.
fn bare(octets: &[u8], of: ValueType) -> Option<Value> {
    let text = str::from_utf8(octets).ok()?;
    (!text.contains(char::is_control)).then(|| string(text, of))
}

/// Quotes keep a string from being taken for CHOOSE or for opaque octets.
fn string(text: &str, of: ValueType) -> Value {
    let plain = (of != ValueType::Text).then(|| Value::new(text));
    let plain = plain.filter(|value| !is_choose(value) && opaque(value).is_none());
    plain.unwrap_or_else(|| Value::quoted(text))
}

pub fn is_choose(value: &Value) -> bool {
    !value.is_quoted() && value.is("$")
}

fn opaque(value: &Value) -> Option<Vec<u8>> {
    let digits = strip_prefix_in_any_case(value.as_str(), OPAQUE).filter(|_| !value.is_quoted())?;
    whole_hex_octets(digits)
}

fn integer(contents: &[u8]) -> Option<i128> {
    let (&first, rest) = contents.split_first()?;
    let append = |number: i128, &octet| Some(number.checked_mul(256)? + i128::from(octet));
    rest.iter().try_fold(first.cast_signed().into(), append)
}

/// The shortest decimal that stands for exactly these bits.
fn decimal_fraction(bits: i128) -> Option<String> {
    (0..=10)
        .map(|places| format!("{:.places$}", bits as f64 / FIXED_ONE))
        .find(|text| fixed_point(text) == Some(bits))
}

fn fixed_point(text: &str) -> Option<i128> {
    let number = text
        .parse()
        .ok()
        .filter(|number| (0.0..FIXED_ONE).contains(number))?;
    Some(f64::round(number * FIXED_ONE) as i128)
}

fn number(text: &str) -> Option<i128> {
    match strip_prefix_in_any_case(text, "0x") {
        Some(digits) => i128::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

fn write(w: &mut Writer, value: &Value, of: Option<ValueType>) {
    let text = value.as_str();
    match (opaque(value), of) {
        (Some(octets), _) => w.octets(&octets),
        (None, None) => w.fail(EncodeError::UntypedValue(text.to_owned())),
        (None, Some(of)) => write_typed(w, value, of).unwrap_or_else(|| {
            let tag = if text.is_ascii() {
                IA5_STRING
            } else {
                UTF8_STRING
            };
            w.element(tag, |w| w.octets(text.as_bytes()));
        }),
    }
}

/// Writes nothing for a string, or for a value that does not fit the type.
fn write_typed(w: &mut Writer, value: &Value, of: ValueType) -> Option<()> {
    let text = value.as_str();
    let mut integer = |tag, number| w.element(tag, |w| w.integer(number));
    match of {
        ValueType::Text | ValueType::Word => return None,
        ValueType::Integer => integer(INTEGER, number(text)?),
        ValueType::FixedPoint => integer(INTEGER, fixed_point(text)?),
        ValueType::Enumeration(names) => {
            let named = names.iter().find(|(name, _)| value.is(name));
            integer(
                ENUMERATED,
                named
                    .map(|&(_, code)| code.into())
                    .or_else(|| number(text))?,
            );
        }
        ValueType::Boolean => {
            let words = [
                ("ON", true),
                ("OFF", false),
                ("true", true),
                ("false", false),
            ];
            let (_, truth) = words.into_iter().find(|(word, _)| value.is(word))?;
            w.element(BOOLEAN, |w| truth.write(w));
        }
        ValueType::Octets => w.member(&Octets(whole_hex_octets(text)?)),
        ValueType::SignalName => w.member(&name::item_id(ItemKind::Signal, &text.into())?.0),
    }
    Some(())
}
