//! Commands and their replies. Each verb has a sequence of its own for its descriptors.

use super::element::{Element, Read};
use super::form::Octets;
use super::form::{Ber, Form};
use super::writer::Writer;
use super::{descriptor, service_change};
use crate::CommandKind::*;
use crate::*;

/// The verbs, in the order of their alternatives.
const KINDS: [CommandKind; 8] = [
    Add,
    Move,
    Modify,
    Subtract,
    AuditCapability,
    AuditValue,
    Notify,
    ServiceChange,
];

fn kind(e: Element<'_>) -> Read<CommandKind> {
    let kind = e
        .position()
        .and_then(|position| KINDS.get(usize::from(position)));
    kind.copied().ok_or(e.fault("a command"))
}

fn position(kind: CommandKind) -> u8 {
    KINDS.iter().take_while(|&&other| other != kind).count() as u8
}

impl Ber for TerminationId {
    fn read(e: Element<'_>) -> Read<Self> {
        let wildcards: Vec<[u8; 1]> = e.or_default(0)?;
        let Octets(octets) = e.required(1, "id")?;
        let id = BinaryId::new(octets, wildcards.into_flattened());
        id.as_ref()
            .map(Self::from)
            .ok_or(e.fault("a termination id of 1 to 8 octets, with at most 11 wildcards"))
    }

    fn write(&self, w: &mut Writer) {
        match BinaryId::try_from(self) {
            Ok(id) => {
                w.list(0, id.wildcards().as_chunks::<1>().0);
                w.primitive(1, id.octets());
            }
            Err(error) => w.fail(error),
        }
    }
}

impl Ber for TerminationList {
    fn read(e: Element<'_>) -> Read<Self> {
        Self::new(e.read()?).ok_or(e.fault("a termination id"))
    }

    fn write(&self, w: &mut Writer) {
        self.iter().for_each(|id| w.member(id));
    }
}

impl Ber for Command {
    fn read(e: Element<'_>) -> Read<Self> {
        read_command(e).map_err(|fault| fault.within(ErrorCode::COMMAND_SYNTAX))
    }

    fn write(&self, w: &mut Writer) {
        w.nest(0, |w| {
            w.nest(position(self.kind), |w| write_arguments(w, self))
        });
        w.flag(1, self.optional);
        w.flag(2, self.wildcard_reply);
    }
}

fn read_command(request: Element<'_>) -> Read<Command> {
    let e = request.part(0, "command")?.chosen()?;
    let kind = kind(e)?;
    let terminations = match kind {
        AuditCapability | AuditValue => {
            let first: TerminationId = e.required(0, "terminationID")?;
            e.optional(2)?.unwrap_or(first.into())
        }
        _ => e.required(0, "terminationID")?,
    };
    let descriptors = match kind {
        Add | Move | Modify => e.part(1, "descriptors")?.each(descriptor::read_argument)?,
        Subtract => Vec::from_iter(e.optional(1)?.map(Descriptor::Audit)),
        AuditCapability | AuditValue => vec![Descriptor::Audit(e.required(1, "auditDescriptor")?)],
        Notify => {
            let observed = Descriptor::ObservedEvents(e.required(1, "observedEventsDescriptor")?);
            [observed]
                .into_iter()
                .chain(e.optional(2)?.map(Descriptor::Error))
                .collect()
        }
        ServiceChange => vec![e.required::<Services>(1, "serviceChangeParms")?.into()],
    };
    Ok(Command {
        kind,
        terminations,
        descriptors,
        optional: request.flag(1)?,
        wildcard_reply: request.flag(2)?,
    })
}

fn write_arguments(w: &mut Writer, command: &Command) {
    let is_audit = matches!(command.kind, AuditCapability | AuditValue);
    if is_audit {
        w.field(0, command.termination());
    } else {
        w.field(0, &command.terminations);
    }
    match (command.kind, command.descriptors.as_slice()) {
        (Add | Move | Modify, all) => w.nest(1, |w| {
            all.iter()
                .for_each(|each| descriptor::write_argument(w, each));
        }),
        (Subtract, []) => {}
        (AuditCapability | AuditValue, []) => w.field(1, &Audit::default()),
        (Subtract | AuditCapability | AuditValue, [Descriptor::Audit(audit)]) => w.field(1, audit),
        (Notify, [Descriptor::ObservedEvents(observed)]) => w.field(1, observed),
        (
            Notify,
            [
                Descriptor::ObservedEvents(observed),
                Descriptor::Error(error),
            ],
        ) => {
            w.field(1, observed);
            w.field(2, error);
        }
        (ServiceChange, [Descriptor::Services(services)]) => w.field(1, &**services),
        (kind, _) => w.refuse(format!("{kind} with these descriptors")),
    }
    if is_audit && command.terminations.len() > 1 {
        w.field(2, &command.terminations);
    }
}

impl Ber for CommandReply {
    const FORM: Form = Form::Choice;

    fn read(e: Element<'_>) -> Read<Self> {
        let kind = kind(e)?;
        let descriptors = match kind {
            AuditCapability | AuditValue => return read_audit_reply(kind, e.chosen()?),
            Add | Move | Modify | Subtract => e
                .optional_with(1, descriptor::read_results)?
                .unwrap_or_default(),
            Notify => Vec::from_iter(e.optional(1)?.map(Descriptor::Error)),
            ServiceChange => Vec::from_iter(service_change::read_result(
                e.part(1, "serviceChangeResult")?.chosen()?,
            )?),
        };
        Ok(Self {
            kind,
            subject: ReplySubject::Terminations(e.required(0, "terminationID")?),
            descriptors,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.nest(position(self.kind), |w| match (self.kind, &self.subject) {
            (AuditCapability | AuditValue, _) => write_audit_reply(w, self),
            (kind, ReplySubject::Terminations(ids)) => {
                w.field(0, ids);
                write_results(w, kind, &self.descriptors);
            }
            (kind, ReplySubject::Context(_)) => {
                w.refuse(format!("a reply to {kind} for a whole context"))
            }
        });
    }
}

fn write_results(w: &mut Writer, kind: CommandKind, descriptors: &[Descriptor]) {
    match (kind, descriptors) {
        (ServiceChange, []) => w.nest(1, |w| service_change::write_result(w, &Services::default())),
        (ServiceChange, [Descriptor::Services(services)]) => {
            w.nest(1, |w| service_change::write_result(w, services))
        }
        (ServiceChange, [Descriptor::Error(error)]) => w.nest(1, |w| w.field(0, error)),
        (Notify, [Descriptor::Error(error)]) => w.field(1, error),
        (_, []) => {}
        (Notify | ServiceChange, _) => {
            w.refuse(format!("a reply to {kind} with these descriptors"))
        }
        _ => w.nest(1, |w| descriptor::write_results(w, descriptors)),
    }
}

fn read_audit_reply(kind: CommandKind, e: Element<'_>) -> Read<CommandReply> {
    let results = || descriptor::read_results(e.part(1, "terminationAuditResult")?);
    let (subject, descriptors) = match e.position() {
        Some(0) => (ReplySubject::Context(e.read()?), Vec::new()),
        Some(1) => (
            ReplySubject::Context(Vec::new()),
            vec![Descriptor::Error(e.read()?)],
        ),
        Some(2) => {
            let id: TerminationId = e.required(0, "terminationID")?;
            (ReplySubject::Terminations(id.into()), results()?)
        }
        Some(3) => (
            ReplySubject::Terminations(e.required(0, "terminationIDList")?),
            results()?,
        ),
        _ => return Err(e.fault("the result of an audit")),
    };
    Ok(CommandReply {
        kind,
        subject,
        descriptors,
    })
}

fn write_audit_reply(w: &mut Writer, reply: &CommandReply) {
    let results = |w: &mut Writer| w.nest(1, |w| descriptor::write_results(w, &reply.descriptors));
    match (&reply.subject, reply.descriptors.as_slice()) {
        (ReplySubject::Context(ids), []) => w.field(0, ids),
        (ReplySubject::Context(ids), [Descriptor::Error(error)]) if ids.is_empty() => {
            w.field(1, error)
        }
        (ReplySubject::Context(_), _) => w.refuse("descriptors beside the members of a context"),
        (ReplySubject::Terminations(ids), _) if ids.len() == 1 => w.nest(2, |w| {
            w.field(0, ids.first());
            results(w);
        }),
        (ReplySubject::Terminations(ids), _) => w.nest(3, |w| {
            w.field(0, ids);
            results(w);
        }),
    }
}
