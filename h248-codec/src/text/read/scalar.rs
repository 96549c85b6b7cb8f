//! Numbers, ids and names: whatever is read from one word.

use crate::model::{NAME, split_at_first};
use crate::text::item::Item;
use crate::text::syntax::{Read, Word};
use crate::*;

pub fn uint16(word: Word<'_>) -> Read<u16> {
    word.read("a number from 0 to 65535", decimal)
}

pub fn two_digits(text: &str) -> Option<u8> {
    decimal(text).filter(|&number| number < 100)
}

pub fn version(word: Word<'_>) -> Read<u8> {
    word.read("a version number", two_digits)
}

pub fn mid(word: Word<'_>) -> Read<Mid> {
    word.read(
        "an mId such as [192.0.2.1]:2944 or <host.example>",
        |text| text.parse().ok(),
    )
}

pub fn transaction_id(word: Word<'_>) -> Read<TransactionId> {
    word.read("a transaction id from 0 to 4294967295", decimal)
        .map(TransactionId)
}

pub fn context_id(word: Word<'_>) -> Read<ContextId> {
    word.read(
        "a context id: a number, '-', '$' or '*'",
        |text| match text {
            "-" => Some(ContextId::NULL),
            "$" => Some(ContextId::CHOOSE),
            "*" => Some(ContextId::ALL),
            _ => decimal(text).map(ContextId),
        },
    )
}

pub fn request_id(word: Word<'_>) -> Read<RequestId> {
    word.read("a request id: a number or '*'", |text| match text {
        "*" => Some(RequestId::ALL),
        _ => decimal(text).map(RequestId),
    })
}

pub fn stream_id(word: Word<'_>) -> Read<StreamId> {
    word.read("a stream id from 0 to 65535", decimal)
        .map(StreamId)
}

pub fn termination_id(word: Word<'_>) -> Read<TerminationId> {
    word.read("a termination id of at most 64 characters", |text| {
        text.parse().ok()
    })
}

pub fn timestamp(word: Word<'_>) -> Read<Timestamp> {
    word.read("a timestamp such as 19990729T22000000", |text| {
        let (date, time) = text.split_once(['T', 't'])?;
        let field = |digits: &str| decimal(digits).filter(|_| digits.len() == 8);
        Some(Timestamp {
            date: field(date)?,
            time: field(time)?,
        })
    })
}

pub fn as_name(text: &str) -> Option<Name> {
    NAME.spells(text).then(|| text.into())
}

pub fn name(word: Word<'_>) -> Read<Name> {
    word.read("a name of letters, digits and '_'", as_name)
}

pub fn item_name(word: Word<'_>) -> Read<ItemName> {
    word.read("a name of the form package/item", |text| {
        let (package, item) = split_at_first(text, b'/')?;
        let valid = |part| part == "*" || NAME.spells(part);
        (valid(package) && valid(item)).then(|| text.into())
    })
}

pub fn package(word: Word<'_>) -> Read<Package> {
    word.read("a package and its version, such as nt-1", |text| {
        let (name, version) = text.rsplit_once('-')?;
        Some(Package::new(as_name(name)?, decimal(version)?))
    })
}

pub fn property(item: &Item<'_>) -> Read<Property> {
    Ok(item_name(item.name)?.set_to(item.parameter_value()?))
}

pub fn parameter(item: &Item<'_>) -> Read<Parameter> {
    Ok(Parameter::new(name(item.name)?, item.parameter_value()?))
}
