//! The Signals descriptor.

use super::scalar;
use crate::text::item::Item;
use crate::text::syntax::{Read, Word};
use crate::text::token::Token;
use crate::*;

/// `Signals { }` and a bare `Signals` both mean none.
pub fn signals(item: &Item<'_>) -> Read<Signals> {
    let requests = item.plain()?.all(request)?;
    Ok(Signals { requests })
}

pub fn request(item: &Item<'_>) -> Read<SignalRequest> {
    if item.token() != Some(Token::SignalList) {
        return signal(item).map(SignalRequest::Signal);
    }
    Ok(SignalRequest::List {
        id: scalar::uint16(item.id()?)?,
        signals: item.all(signal)?,
    })
}

fn signal(item: &Item<'_>) -> Read<Signal> {
    let mut signal = Signal::new(scalar::item_name(item.name)?);
    item.plain()?.each(|part| match part.token() {
        Some(Token::Stream) => part.set(&mut signal.stream, scalar::stream_id(part.setting()?)?),
        Some(Token::SignalType) => part.set(&mut signal.kind, part.setting()?.keyword()?),
        Some(Token::Duration) => part.set(&mut signal.duration, scalar::uint16(part.setting()?)?),
        Some(Token::Direction) => part.set(&mut signal.direction, part.setting()?.keyword()?),
        Some(Token::RequestId) => {
            part.set(&mut signal.request_id, scalar::request_id(part.setting()?)?)
        }
        Some(Token::Intersignal) => part.set(
            &mut signal.intersignal_delay,
            scalar::uint16(part.setting()?)?,
        ),
        Some(Token::NotifyCompletion) => part
            .choices(Word::keyword)
            .map(|reasons: Vec<CompletionReason>| signal.notify_completion.extend(reasons)),
        Some(Token::KeepActive) if !part.has_operand() => {
            part.bare().map(|_| signal.keep_active = true)
        }
        _ => scalar::parameter(part).map(|parameter| signal.parameters.push(parameter)),
    })?;
    Ok(signal)
}
