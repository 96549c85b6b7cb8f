//! The items of an Audit descriptor.

use super::{media, scalar, signal};
use crate::text::item::Item;
use crate::text::syntax::Read;
use crate::text::token::Token;
use crate::*;

pub fn item(item: &Item<'_>) -> Read<AuditItem> {
    let kind = item.name.keyword()?;
    Ok(match kind {
        _ if item.is_bare() => AuditItem::Whole(kind),
        DescriptorKind::Media => AuditItem::Media(media(item)?),
        DescriptorKind::Events => AuditItem::Event {
            request_id: item
                .has_operand()
                .then(|| scalar::request_id(item.id()?))
                .transpose()?,
            name: only_name(item)?,
            stream: None,
        },
        DescriptorKind::EventBuffer => item.plain()?.one("an event", buffered_event)?,
        DescriptorKind::Signals => AuditItem::Signal(item.plain()?.optional(signal::request)?),
        DescriptorKind::DigitMap => AuditItem::DigitMap(scalar::name(item.setting()?)?),
        DescriptorKind::Statistics => AuditItem::Statistic(only_name(item.plain()?)?),
        DescriptorKind::Packages => AuditItem::Package(
            item.plain()?
                .one("a package", |part| scalar::package(part.bare()?))?,
        ),
        DescriptorKind::Mux | DescriptorKind::Modem | DescriptorKind::ObservedEvents => {
            item.bare().map(|_| AuditItem::Whole(kind))?
        }
    })
}

fn only_name(item: &Item<'_>) -> Read<ItemName> {
    item.one("a name of the form package/item", |part| {
        scalar::item_name(part.bare()?)
    })
}

fn buffered_event(item: &Item<'_>) -> Read<AuditItem> {
    let name = scalar::item_name(item.name)?;
    let (mut stream, mut parameter) = (None, None);
    item.plain()?.each(|part| match part.token() {
        Some(Token::Stream) if part.has_operand() => {
            part.set(&mut stream, scalar::stream_id(part.setting()?)?)
        }
        _ => part.set(&mut parameter, scalar::name(part.bare()?)?),
    })?;
    Ok(AuditItem::EventBuffer {
        name,
        stream,
        parameter,
    })
}

fn media(item: &Item<'_>) -> Read<MediaAudit> {
    let mut audit = MediaAudit::default();
    let mut short_form = None;
    item.plain()?
        .some("Stream, TerminationState or LocalControl", |part| {
            match part.token() {
                Some(Token::TerminationState) => audit.termination_state.extend(properties(part)?),
                Some(Token::Stream) => audit.streams.push(stream(part)?),
                _ => stream_part(part, short_form.get_or_insert_default())?,
            }
            media::one_form(part, short_form.is_some() && !audit.streams.is_empty())
        })?;
    audit.streams.extend(short_form);
    Ok(audit)
}

fn stream(item: &Item<'_>) -> Read<StreamAudit> {
    let mut stream = StreamAudit {
        id: Some(scalar::stream_id(item.id()?)?),
        ..StreamAudit::default()
    };
    item.some(media::A_STREAM_PART, |part| stream_part(part, &mut stream))?;
    Ok(stream)
}

fn stream_part(item: &Item<'_>, stream: &mut StreamAudit) -> Read<()> {
    match item.token() {
        Some(Token::LocalControl) => {
            properties(item).map(|found| stream.local_control.extend(found))
        }
        Some(Token::Local) => item.set(&mut stream.local, media::session(item)?),
        Some(Token::Remote) => item.set(&mut stream.remote, media::session(item)?),
        Some(Token::Statistics) => item.set(&mut stream.statistic, only_name(item.plain()?)?),
        _ => Err(item.name.fault(media::A_STREAM_PART)),
    }
}

fn properties(item: &Item<'_>) -> Read<Vec<PropertyAudit>> {
    item.plain()?.some("a property", property)
}

fn property(item: &Item<'_>) -> Read<PropertyAudit> {
    let Some(comparison) = item.comparison() else {
        return Ok(match item.bare()?.token() {
            Some(Token::Mode) => PropertyAudit::Mode,
            Some(Token::ReservedGroup) => PropertyAudit::ReservedGroup,
            Some(Token::ReservedValue) => PropertyAudit::ReservedValue,
            Some(Token::ServiceStates) => PropertyAudit::ServiceState,
            Some(Token::Buffer) => PropertyAudit::Buffer,
            _ => PropertyAudit::Property(scalar::item_name(item.name)?),
        });
    };
    Ok(match item.token() {
        Some(Token::Mode) => {
            PropertyAudit::SelectMode(comparison, item.leaf()?.operand()?.keyword()?)
        }
        Some(Token::ServiceStates) => {
            PropertyAudit::SelectServiceState(comparison, item.leaf()?.operand()?.keyword()?)
        }
        _ => PropertyAudit::SelectProperty(scalar::property(item)?),
    })
}
