//! The choice among descriptors, and the small ones.

use super::{audit, event, media, scalar, service_change, signal};
use crate::text::item::Item;
use crate::text::syntax::{Read, Word};
use crate::text::token::Token;
use crate::*;

pub fn in_request(item: &Item<'_>) -> Read<Descriptor> {
    Ok(match item.token() {
        Some(Token::Audit) => Audit {
            items: item.plain()?.braced()?.all(audit::item)?,
        }
        .into(),
        Some(Token::Services) => service_change::services(item)?.into(),
        Some(Token::Error) => error(item)?.into(),
        _ => match item.name.keyword()? {
            DescriptorKind::Media => media::media(item)?.into(),
            DescriptorKind::Modem => modem(item)?.into(),
            DescriptorKind::Mux => mux(item)?.into(),
            DescriptorKind::Events => event::events(item)?.into(),
            DescriptorKind::EventBuffer => item.plain()?.all(event::spec)?.into(),
            DescriptorKind::Signals => signal::signals(item)?.into(),
            DescriptorKind::DigitMap => event::digit_map(item)?.into(),
            DescriptorKind::ObservedEvents => event::observed_events(item)?.into(),
            DescriptorKind::Statistics => statistics(item)?.into(),
            DescriptorKind::Packages => item
                .plain()?
                .some("a package", |part| scalar::package(part.bare()?))?
                .into(),
        },
    })
}

/// A reply may also name a descriptor without giving it any content.
pub fn in_reply(item: &Item<'_>) -> Read<Descriptor> {
    in_request(item).or_else(|fault| match item.bare().and_then(Word::keyword) {
        Ok(kind) => Ok(Descriptor::Empty(kind)),
        Err(_) => Err(fault),
    })
}

pub fn error(item: &Item<'_>) -> Read<ErrorDescriptor> {
    let code = ErrorCode(item.id()?.read("an error code", decimal)?);
    let text = item.optional(|text| {
        let word = text.name;
        let quoted = word
            .unquoted()
            .ok_or(word.fault("the error text in quotes"))?;
        text.bare().map(|_| quoted.to_owned())
    })?;
    Ok(ErrorDescriptor { code, text })
}

pub fn statistics(item: &Item<'_>) -> Read<Vec<Statistic>> {
    item.plain()?.all(|statistic| {
        let name = scalar::item_name(statistic.name)?;
        let values = if statistic.is_bare() {
            Vec::new()
        } else {
            statistic.leaf()?.assigned()?.operands(Word::value)?
        };
        Ok(Statistic { name, values })
    })
}

fn mux(item: &Item<'_>) -> Read<Mux> {
    Ok(Mux {
        kind: item.id()?.keyword()?,
        terminations: item.some("a termination id", |bearer| {
            scalar::termination_id(bearer.bare()?)
        })?,
    })
}

fn modem(item: &Item<'_>) -> Read<Modem> {
    if item.comparison().is_some() {
        item.assigned()?;
    }
    Ok(Modem {
        kinds: item.operands(Word::keyword)?,
        properties: item.all(scalar::property)?,
    })
}
