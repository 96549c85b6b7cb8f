//! The Media descriptor.

use super::{descriptor, scalar};
use crate::text::item::Item;
use crate::text::sdp;
use crate::text::syntax::Read;
use crate::text::token::Token;
use crate::*;

pub const A_STREAM_PART: &str = "LocalControl, Local, Remote or Statistics";

pub fn media(item: &Item<'_>) -> Read<Media> {
    let mut media = Media::default();
    let mut short_form = None;
    item.plain()?.braced()?.each(|part| {
        match part.token() {
            Some(Token::TerminationState) => {
                part.set(&mut media.termination_state, termination_state(part)?)?
            }
            Some(Token::Stream) => media.streams.push(stream(part)?),
            Some(_) => stream_part(part, short_form.get_or_insert_default())?,
            None => {
                return Err(part
                    .name
                    .fault("Stream, TerminationState, LocalControl, Local or Remote"));
            }
        }
        one_form(part, short_form.is_some() && !media.streams.is_empty())
    })?;
    media.streams.extend(short_form);
    Ok(media)
}

/// Refuses a Media descriptor that has `mixed` the short form with Stream descriptors.
pub fn one_form(part: &Item<'_>, mixed: bool) -> Read<()> {
    if mixed {
        return Err(part
            .name
            .fault("every stream in a Stream descriptor, or none"));
    }
    Ok(())
}

fn stream(item: &Item<'_>) -> Read<Stream> {
    let mut stream = Stream::new(scalar::stream_id(item.id()?)?);
    item.braced()?.each(|part| stream_part(part, &mut stream))?;
    Ok(stream)
}

fn stream_part(item: &Item<'_>, stream: &mut Stream) -> Read<()> {
    match item.token() {
        Some(Token::LocalControl) => item.set(&mut stream.local_control, local_control(item)?),
        Some(Token::Local) => item.set(&mut stream.local, session(item)?),
        Some(Token::Remote) => item.set(&mut stream.remote, session(item)?),
        Some(Token::Statistics) => item.set(&mut stream.statistics, descriptor::statistics(item)?),
        _ => Err(item.name.fault(A_STREAM_PART)),
    }
}

pub fn session(item: &Item<'_>) -> Read<String> {
    let enclosed = item
        .plain()?
        .enclosed()
        .ok_or_else(|| item.fault_after("'{'"))?;
    Ok(sdp::unescape(enclosed.text))
}

fn local_control(item: &Item<'_>) -> Read<LocalControl> {
    let mut control = LocalControl::default();
    item.plain()?.braced()?.each(|part| match part.token() {
        Some(Token::Mode) => part.set(&mut control.mode, part.setting()?.keyword()?),
        Some(Token::ReservedGroup) => {
            part.set(&mut control.reserved_group, part.setting()?.keyword()?)
        }
        Some(Token::ReservedValue) => {
            part.set(&mut control.reserved_value, part.setting()?.keyword()?)
        }
        _ if part.name.text.contains('/') => {
            scalar::property(part).map(|property| control.properties.push(property))
        }
        _ => Err(part
            .name
            .fault("Mode, ReservedGroup, ReservedValue or package/property")),
    })?;
    Ok(control)
}

fn termination_state(item: &Item<'_>) -> Read<TerminationState> {
    let mut state = TerminationState::default();
    item.plain()?.braced()?.each(|part| match part.token() {
        Some(Token::ServiceStates) => {
            part.set(&mut state.service_state, part.setting()?.keyword()?)
        }
        Some(Token::Buffer) => part.set(&mut state.buffer, part.setting()?.keyword()?),
        _ if part.name.text.contains('/') => {
            scalar::property(part).map(|property| state.properties.push(property))
        }
        _ => Err(part.name.fault("ServiceStates, Buffer or package/property")),
    })?;
    Ok(state)
}
