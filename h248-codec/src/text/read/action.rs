//! Actions, context properties and commands.

use super::{descriptor, scalar};
use crate::text::item::Item;
use crate::text::keyword::Keyword;
use crate::text::syntax::{Read, Word};
use crate::text::token::Token;
use crate::*;

pub fn request(item: &Item<'_>) -> Read<ActionRequest> {
    let mut action = ActionRequest::new(context_id(item)?, []);
    item.some(CommandKind::EXPECTED, |part| {
        if part.token() == Some(Token::ContextAudit) {
            context_audit(part, &mut action.audit)?;
        } else if !context_property(part, &mut action.properties)? {
            action.commands.push(command(part)?);
        }
        Ok(())
    })?;
    Ok(action)
}

pub fn reply(item: &Item<'_>) -> Read<ActionReply> {
    let mut action = ActionReply::new(context_id(item)?, []);
    item.each(|part| {
        if part.token() == Some(Token::Error) {
            part.set(&mut action.error, descriptor::error(part)?)?;
        } else if !context_property(part, &mut action.properties)? {
            action.commands.push(command_reply(part)?);
        }
        Ok(())
    })?;
    Ok(action)
}

fn context_id(item: &Item<'_>) -> Read<ContextId> {
    match item.token() {
        Some(Token::Context) => scalar::context_id(item.id()?),
        _ => Err(item.name.fault("Context")),
    }
}

/// Takes `item` into `properties` and returns true, if it is one.
fn context_property(item: &Item<'_>, properties: &mut ContextProperties) -> Read<bool> {
    match item.token() {
        Some(Token::Priority) => {
            item.set(&mut properties.priority, scalar::uint16(item.setting()?)?)?
        }
        Some(token @ (Token::Emergency | Token::EmergencyOff)) => {
            item.bare()?;
            item.set(&mut properties.emergency, token == Token::Emergency)?;
        }
        Some(Token::Ieps) => item.set(&mut properties.ieps, item.setting()?.keyword()?)?,
        Some(Token::Topology) => topology(item, &mut properties.topology)?,
        Some(Token::ContextAttr) => {
            item.plain()?.some("a property or ContextList", |part| {
                match part.token() {
                    Some(Token::ContextList) => properties
                        .context_list
                        .extend(part.choices(scalar::context_id)?),
                    _ => properties.attributes.push(scalar::property(part)?),
                }
                Ok(())
            })?;
        }
        _ => return Ok(false),
    }
    Ok(true)
}

/// A flat list of `from, to, direction`, each perhaps followed by `Stream = n`.
fn topology(item: &Item<'_>, triples: &mut Vec<Topology>) -> Read<()> {
    let (mut from, mut to) = (None, None);
    item.plain()?.some("a termination id", |part| {
        if let (None, Some(last), Some(Token::Stream)) = (&from, triples.last_mut(), part.token())
            && part.has_operand()
        {
            return part.set(&mut last.stream, scalar::stream_id(part.setting()?)?);
        }
        let word = part.bare()?;
        if let (None, Some(last)) = (&from, triples.last_mut())
            && last.direction == TopologyDirection::Oneway
            && let Ok(refined @ (TopologyDirection::OnewayExternal | TopologyDirection::OnewayBoth)) = word.keyword()
        {
            (last.direction, last.after_oneway) = (refined, true);
            return Ok(());
        }
        match (from.take(), to.take()) {
            (None, _) => from = Some(scalar::termination_id(word)?),
            (first, None) => (from, to) = (first, Some(scalar::termination_id(word)?)),
            (Some(from), Some(to)) => {
                let direction = word.keyword()?;
                triples.push(Topology {
                    from,
                    to,
                    direction, after_oneway: false, stream: None,
                });
            }
        }
        Ok(())
    })?;
    match from {
        Some(_) => Err(item.fault_inside("triples of two terminations and a direction")),
        None => Ok(()),
    }
}

fn context_audit(item: &Item<'_>, audit: &mut Vec<ContextAuditItem>) -> Read<()> {
    item.plain()?
        .some("Topology, Emergency or Priority", |part| {
            // ContextAttr holds either values to select by, or a further list of what to report.
            if part.token() != Some(Token::ContextAttr) {
                audit.push(context_audit_item(part)?);
            } else if let Ok(properties) = part.plain()?.some("a property", scalar::property) {
                audit.push(ContextAuditItem::SelectAttributes(properties));
            } else {
                audit.extend(part.some("a property", context_audit_item)?);
            }
            Ok(())
        })
        .map(drop)
}

fn context_audit_item(item: &Item<'_>) -> Read<ContextAuditItem> {
    use ContextAuditItem as Audited;
    Ok(match (item.token(), item.is_bare()) {
        (Some(Token::Topology), true) => Audited::Topology,
        (Some(Token::Emergency), true) => Audited::Emergency,
        (Some(Token::Priority), true) => Audited::Priority,
        (Some(Token::Ieps), true) => Audited::Ieps,
        (Some(Token::AndLogic), true) => Audited::MatchAll,
        (Some(Token::OrLogic), true) => Audited::MatchAny,
        (Some(Token::Priority), _) => Audited::SelectPriority(scalar::uint16(item.setting()?)?),
        (Some(Token::Ieps), _) => Audited::SelectIeps(item.setting()?.keyword()?),
        (Some(Token::EmergencyValue), _) => Audited::SelectEmergency(emergency(item.setting()?)?),
        (Some(Token::ContextAttr), _) => {
            Audited::SelectAttributes(item.plain()?.some("a property", scalar::property)?)
        }
        _ => Audited::Attribute(scalar::item_name(item.bare()?)?),
    })
}

fn emergency(word: Word<'_>) -> Read<bool> {
    match word.token() {
        Some(Token::Emergency) => Ok(true),
        Some(Token::EmergencyOff) => Ok(false),
        _ => Err(word.fault("Emergency or EmergencyOff")),
    }
}

fn command(item: &Item<'_>) -> Read<Command> {
    let (optional, verb) = strip_flag(item.name, "O-");
    let (wildcard_reply, verb) = strip_flag(verb, "W-");
    let command = command_of_kind(verb.keyword()?, item)
        .map_err(|fault| fault.within(ErrorCode::COMMAND_SYNTAX))?;
    Ok(Command {
        optional,
        wildcard_reply,
        ..command
    })
}

fn strip_flag<'a>(word: Word<'a>, flag: &str) -> (bool, Word<'a>) {
    match word.text.split_at_checked(flag.len()) {
        Some((start, text)) if start.eq_ignore_ascii_case(flag) => (
            true,
            Word {
                text,
                at: word.at + flag.len(),
            },
        ),
        _ => (false, word),
    }
}

fn command_of_kind(kind: CommandKind, item: &Item<'_>) -> Read<Command> {
    let mut command = Command::new(kind, terminations(item)?);
    command.descriptors = item.all(descriptor::in_request)?;
    match kind {
        CommandKind::Notify if command.observed_events().is_none() && command.error().is_none() => {
            Err(item.fault_inside("ObservedEvents"))
        }
        CommandKind::ServiceChange if command.services().is_none() => {
            Err(item.fault_inside("Services"))
        }
        _ => Ok(command),
    }
}

fn terminations(item: &Item<'_>) -> Read<TerminationList> {
    let ids = item.assigned()?.operands(scalar::termination_id)?;
    TerminationList::new(ids).ok_or_else(|| item.fault_after("a termination id"))
}

fn command_reply(item: &Item<'_>) -> Read<CommandReply> {
    // Some gateways echo the request's flags, which mean nothing in a reply.
    let kind = strip_flag(strip_flag(item.name, "O-").1, "W-")
        .1
        .keyword()?;
    let is_audit = matches!(kind, CommandKind::AuditValue | CommandKind::AuditCapability);
    if is_audit && item.has_body() && item.id()?.token() == Some(Token::Context) {
        return context_members(kind, item);
    }
    let mut reply = CommandReply::new(kind, terminations(item)?);
    reply.descriptors = item.all(descriptor::in_reply)?;
    Ok(reply)
}

fn context_members(kind: CommandKind, item: &Item<'_>) -> Read<CommandReply> {
    let (mut members, mut descriptors) = (Vec::new(), Vec::new());
    item.some("a termination id or Error", |part| {
        if part.token() == Some(Token::Error) && part.has_operand() {
            descriptors.push(descriptor::error(part)?.into());
        } else {
            members.push(scalar::termination_id(part.bare()?)?);
        }
        Ok(())
    })?;
    let subject = ReplySubject::Context(members);
    Ok(CommandReply {
        kind,
        subject,
        descriptors,
    })
}
