//! Actions, and the properties and audits of contexts.

use super::element::{Element, Fault, Read};
use super::form::Ber;
use super::parameter::AuditedProperty;
use super::writer::Writer;
use crate::*;

impl Ber for ActionRequest {
    fn read(e: Element<'_>) -> Read<Self> {
        let action = || {
            Ok(Self {
                context: e.required(0, "contextId")?,
                properties: e.or_default(1)?,
                audit: e.optional_with(2, read_audit)?.unwrap_or_default(),
                commands: e.required(3, "commandRequests")?,
            })
        };
        action().map_err(|fault: Fault| fault.within(ErrorCode::ACTION_SYNTAX))
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.context);
        w.unless_default(1, &self.properties);
        if !self.audit.is_empty() {
            w.nest(2, |w| write_audit(w, &self.audit));
        }
        w.field(3, &self.commands);
    }
}

impl Ber for ActionReply {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            context: e.required(0, "contextId")?,
            error: e.optional(1)?,
            properties: e.or_default(2)?,
            commands: e.required(3, "commandReply")?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.context);
        w.optional(1, &self.error);
        w.unless_default(2, &self.properties);
        w.field(3, &self.commands);
    }
}

impl Ber for ContextProperties {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            priority: e.optional(0)?,
            emergency: e.optional(1)?,
            topology: e.or_default(2)?,
            ieps: e.optional(3)?,
            attributes: e.or_default(4)?,
            context_list: e.or_default(5)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.optional(0, &self.priority);
        w.optional(1, &self.emergency);
        w.unless_default(2, &self.topology);
        w.optional(3, &self.ieps);
        w.unless_default(4, &self.attributes);
        w.unless_default(5, &self.context_list);
    }
}

/// The directions of version 3, which stand in a field of their own beside Oneway.
const REFINED: [TopologyDirection; 2] = [
    TopologyDirection::OnewayExternal,
    TopologyDirection::OnewayBoth,
];

impl Ber for Topology {
    fn read(e: Element<'_>) -> Read<Self> {
        let refined = e.optional_with(4, |field| {
            let direction = REFINED.get(usize::from(field.read::<u8>()?));
            direction
                .copied()
                .ok_or(field.fault("a topology direction"))
        })?;
        Ok(Self {
            from: e.required(0, "terminationFrom")?,
            to: e.required(1, "terminationTo")?,
            direction: refined.unwrap_or(e.required(2, "topologyDirection")?),
            after_oneway: refined.is_some(),
            stream: e.optional(3)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        let refined = (0_u8..)
            .zip(REFINED)
            .find_map(|(number, direction)| (direction == self.direction).then_some(number));
        w.field(0, &self.from);
        w.field(1, &self.to);
        w.field(
            2,
            &refined.map_or(self.direction, |_| TopologyDirection::Oneway),
        );
        w.optional(3, &self.stream);
        w.optional(4, &refined);
    }
}

const REPORTED: &[(u8, ContextAuditItem)] = &[
    (0, ContextAuditItem::Topology),
    (1, ContextAuditItem::Emergency),
    (2, ContextAuditItem::Priority),
    (3, ContextAuditItem::Ieps),
];
const LOGIC: &[(u8, ContextAuditItem)] = &[
    (0, ContextAuditItem::MatchAll),
    (1, ContextAuditItem::MatchAny),
];

fn read_audit(e: Element<'_>) -> Read<Vec<ContextAuditItem>> {
    use ContextAuditItem::*;
    let (mut items, mut selectors) = (e.flags(REPORTED)?, Vec::new());
    for property in e.or_default::<Vec<_>>(4)? {
        match property {
            AuditedProperty::Named(name) => items.push(Attribute(name)),
            AuditedProperty::Selecting(property) => selectors.push(property),
        }
    }
    items.extend(e.optional(5)?.map(SelectPriority));
    items.extend(e.optional(6)?.map(SelectEmergency));
    items.extend(e.optional(7)?.map(SelectIeps));
    items.extend((!selectors.is_empty()).then_some(SelectAttributes(selectors)));
    items.extend(
        e.optional_with(8, |logic| logic.flags(LOGIC))?
            .unwrap_or_default(),
    );
    Ok(items)
}

fn write_audit(w: &mut Writer, items: &[ContextAuditItem]) {
    use ContextAuditItem::*;
    let mut properties = Vec::new();
    let (mut priority, mut emergency, mut ieps, mut logic) = (None, None, None, None);
    for item in items {
        match item {
            Topology | Emergency | Priority | Ieps => {}
            Attribute(name) => properties.push(AuditedProperty::Named(name.clone())),
            SelectAttributes(selectors) => {
                properties.extend(selectors.iter().cloned().map(AuditedProperty::Selecting))
            }
            SelectPriority(wanted) => priority = Some(*wanted),
            SelectEmergency(wanted) => emergency = Some(*wanted),
            SelectIeps(wanted) => ieps = Some(*wanted),
            MatchAll | MatchAny => logic = Some(item),
        }
    }
    w.flags(REPORTED, items);
    w.unless_default(4, &properties);
    w.optional(5, &priority);
    w.optional(6, &emergency);
    w.optional(7, &ieps);
    if let Some(logic) = logic {
        w.nest(8, |w| w.flags(LOGIC, std::slice::from_ref(logic)));
    }
}
