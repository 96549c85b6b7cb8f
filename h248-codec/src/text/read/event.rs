//! Events and digit maps.

use super::{scalar, signal};
use crate::model::is_digit_map_char;
use crate::text::item::Item;
use crate::text::syntax::{Read, Word};
use crate::text::token::Token;
use crate::*;

pub fn events(item: &Item<'_>) -> Read<Events> {
    if !item.has_operand() {
        item.each(|_| item.assigned().map(drop))?;
        return Ok(Events::default());
    }
    let request_id = Some(scalar::request_id(item.id()?)?);
    let events = item.all(requested)?;
    Ok(Events { request_id, events })
}

fn requested(item: &Item<'_>) -> Read<RequestedEvent> {
    let mut event = RequestedEvent::new(scalar::item_name(item.name)?);
    // A token that takes no operand is a package's parameter when it has one.
    item.plain()?
        .each(|part| match (part.token(), part.has_operand()) {
            (Some(Token::Stream), _) => {
                part.set(&mut event.stream, scalar::stream_id(part.setting()?)?)
            }
            (Some(Token::DigitMap), _) => part.set(&mut event.digit_map, digit_map(part)?),
            (Some(Token::KeepActive), false) => part.bare().map(|_| event.keep_active = true),
            (Some(Token::ResetEvents), false) => part.bare().map(|_| event.reset_events = true),
            (Some(Token::Embed), false) => embed(part, &mut event.embedded),
            (Some(Token::ImmediateNotify), false) => part
                .leaf()?
                .set(&mut event.notify, NotifyBehaviour::Immediate),
            (Some(Token::NeverNotify), false) => {
                part.leaf()?.set(&mut event.notify, NotifyBehaviour::Never)
            }
            (Some(Token::RegulatedNotify), false) => part.set(&mut event.notify, regulated(part)?),
            _ => scalar::parameter(part).map(|parameter| event.parameters.push(parameter)),
        })?;
    Ok(event)
}

fn embed(item: &Item<'_>, embedded: &mut Embedded) -> Read<()> {
    const EXPECTED: &str = "Signals or Events";
    let parts = item.plain()?.some(EXPECTED, |part| match part.token() {
        Some(Token::Signals) => part.set(&mut embedded.signals, signal::signals(part)?),
        Some(Token::Events) => part.set(&mut embedded.events, events(part)?),
        _ => Err(part.name.fault(EXPECTED)),
    });
    parts.map(drop)
}

fn regulated(item: &Item<'_>) -> Read<NotifyBehaviour> {
    let mut embedded = Embedded::default();
    item.each(|part| match part.token() {
        Some(Token::Embed) => embed(part, &mut embedded),
        _ => Err(part.name.fault("Embed")),
    })?;
    Ok(NotifyBehaviour::Regulated(embedded))
}

pub fn spec(item: &Item<'_>) -> Read<EventSpec> {
    let mut spec = EventSpec::new(scalar::item_name(item.name)?);
    item.plain()?.each(|part| match part.token() {
        Some(Token::Stream) => part.set(&mut spec.stream, scalar::stream_id(part.setting()?)?),
        _ => scalar::parameter(part).map(|parameter| spec.parameters.push(parameter)),
    })?;
    Ok(spec)
}

pub fn observed_events(item: &Item<'_>) -> Read<ObservedEvents> {
    let request_id = scalar::request_id(item.id()?)?;
    let events = item.some_stamped("an event", |event| {
        let timestamp = event.timestamp.map(scalar::timestamp).transpose()?;
        let EventSpec {
            name,
            stream,
            parameters,
        } = spec(event)?;
        Ok(ObservedEvent {
            name,
            timestamp,
            stream,
            parameters,
        })
    })?;
    Ok(ObservedEvents { request_id, events })
}

pub fn digit_map(item: &Item<'_>) -> Read<DigitMap> {
    let Some(enclosed) = item.enclosed() else {
        let name = Some(scalar::name(item.setting()?)?);
        return Ok(DigitMap { name, value: None });
    };
    Ok(DigitMap {
        name: item.operand().ok().map(scalar::name).transpose()?,
        value: Some(digit_map_value(enclosed)?),
    })
}

fn digit_map_value(enclosed: Word<'_>) -> Read<DigitMapValue> {
    let lines = enclosed.text.split(['\r', '\n']);
    let code = lines.filter_map(|line| line.split(';').next());
    let compact: String = code.flat_map(str::split_ascii_whitespace).collect();
    enclosed.read("a digit map such as T:10,(0|[1-7]xxx)", |_| {
        let mut value = DigitMapValue::default();
        let mut fields = compact.split(',');
        value.body = fields
            .next_back()
            .filter(|body| is_digit_map(body))?
            .to_owned();
        for field in fields {
            let (letter, seconds) = field.split_once(':')?;
            let timer = match letter {
                "T" | "t" => &mut value.start_timer,
                "S" | "s" => &mut value.short_timer,
                "L" | "l" => &mut value.long_timer,
                "Z" | "z" => &mut value.duration_timer,
                _ => return None,
            };
            *timer = Some(scalar::two_digits(seconds)?);
        }
        Some(value)
    })
}

/// Checks the alphabet only: what the patterns mean is for whoever collects the digits.
fn is_digit_map(body: &str) -> bool {
    !body.is_empty() && body.chars().all(is_digit_map_char)
}
