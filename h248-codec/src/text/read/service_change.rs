//! The Services descriptor.

use super::{audit, scalar};
use crate::text::item::Item;
use crate::text::keyword::{Keyword, is_extension};
use crate::text::syntax::{Read, Word};
use crate::text::token::Token;
use crate::*;

const A_PARAMETER: &str = "a ServiceChange parameter such as Method or Reason";

pub fn services(item: &Item<'_>) -> Read<Services> {
    let mut services = Services::default();
    item.plain()?
        .some(A_PARAMETER, |part| parameter(part, &mut services))?;
    Ok(services)
}

fn parameter(item: &Item<'_>, services: &mut Services) -> Read<()> {
    let name = item.name.text;
    match item.token() {
        Some(Token::Method) => item.set(&mut services.method, item.setting()?.keyword()?),
        Some(Token::Reason) => item.set(&mut services.reason, item.setting()?.value()?),
        Some(Token::Delay) => {
            let delay = item.setting()?.read("a delay in seconds", decimal)?;
            item.set(&mut services.delay, delay)
        }
        Some(Token::ServiceChangeAddress) => {
            item.set(&mut services.address, address(item.rest()?)?)
        }
        Some(Token::MgcIdToTry) => item.set(&mut services.mgc_id, scalar::mid(item.rest()?)?),
        Some(Token::Profile) => item.set(&mut services.profile, profile(item.setting()?)?),
        Some(Token::Version) => item.set(&mut services.version, scalar::version(item.setting()?)?),
        Some(Token::ServiceChangeInc) => item.bare().map(|_| services.incomplete = true),
        _ if DescriptorKind::read(name).is_some() => {
            audit::item(item).map(|info| services.info.push(info))
        }
        _ if is_extension(name) => item
            .parameter_value()
            .map(|value| services.extensions.push(Parameter::new(name, value))),
        _ if name.starts_with(|c: char| c.is_ascii_digit()) => {
            item.set(&mut services.timestamp, scalar::timestamp(item.bare()?)?)
        }
        _ => Err(item.name.fault(A_PARAMETER)),
    }
}

fn address(word: Word<'_>) -> Read<ServiceChangeAddress> {
    if word.text.bytes().all(|octet| octet.is_ascii_digit()) {
        return scalar::uint16(word).map(ServiceChangeAddress::Port);
    }
    scalar::mid(word).map(ServiceChangeAddress::Mid)
}

fn profile(word: Word<'_>) -> Read<Profile> {
    word.read("a profile and its version, such as IPPhone/1", |text| {
        let (name, version) = text.split_once('/')?;
        Some(Profile::new(
            scalar::as_name(name)?,
            scalar::two_digits(version)?,
        ))
    })
}
