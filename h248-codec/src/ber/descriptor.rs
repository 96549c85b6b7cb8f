//! The descriptors of Add, Move and Modify and of replies, and the smaller descriptors themselves.

use super::element::{Element, Read};
use super::form::Ber;
use super::name::{self, Named};
use super::value;
use super::writer::Writer;
use crate::packages::ItemKind;
use crate::*;

pub fn read_argument(e: Element<'_>) -> Read<Descriptor> {
    match e.position() {
        Some(7) => e.read().map(Descriptor::Audit),
        Some(8) => e.read().map(Descriptor::Statistics),
        position => read_common(e, position),
    }
}

pub fn write_argument(w: &mut Writer, descriptor: &Descriptor) {
    match descriptor {
        Descriptor::Audit(audit) => w.field(7, audit),
        Descriptor::Statistics(statistics) => w.field(8, statistics),
        _ => write_common(w, descriptor, 0),
    }
}

pub fn read_results(list: Element<'_>) -> Read<Vec<Descriptor>> {
    let mut results = Vec::new();
    for e in list.children()? {
        match e.position() {
            Some(0) => results.push(Descriptor::Error(e.read()?)),
            Some(8) => results.push(Descriptor::ObservedEvents(e.read()?)),
            Some(9) => results.push(Descriptor::Statistics(e.read()?)),
            Some(10) => results.push(Descriptor::Packages(e.read()?)),
            Some(11) => results.extend(empty_descriptors(e.read()?)),
            position => results.push(read_common(
                e,
                position.and_then(|position| position.checked_sub(1)),
            )?),
        }
    }
    Ok(results)
}

fn empty_descriptors(audit: Audit) -> Vec<Descriptor> {
    let whole = |item: &AuditItem| match item {
        AuditItem::Whole(kind) => Some(Descriptor::Empty(*kind)),
        _ => None,
    };
    let kinds: Option<_> = audit.items.iter().map(whole).collect();
    kinds.unwrap_or_else(|| vec![audit.into()])
}

pub fn write_results(w: &mut Writer, results: &[Descriptor]) {
    let empty_kind = |result: &Descriptor| match result {
        Descriptor::Empty(kind) => Some(*kind),
        Descriptor::Statistics(none) if none.is_empty() => Some(DescriptorKind::Statistics),
        _ => None,
    };
    for run in results.chunk_by(|a, b| empty_kind(a).and(empty_kind(b)).is_some()) {
        match run {
            [Descriptor::Error(error)] => w.field(0, error),
            [Descriptor::ObservedEvents(observed)] => w.field(8, observed),
            [Descriptor::Statistics(statistics)] if !statistics.is_empty() => {
                w.field(9, statistics)
            }
            [Descriptor::Packages(packages)] => w.field(10, packages),
            [Descriptor::Audit(audit)] => w.field(11, audit),
            [result] if empty_kind(result).is_none() => write_common(w, result, 1),
            _ => w.field(11, &Audit::new(run.iter().filter_map(empty_kind))),
        }
    }
}

/// Seven descriptors stand in the same order among arguments and among results.
fn read_common(e: Element<'_>, place: Option<u8>) -> Read<Descriptor> {
    match place {
        Some(0) => e.read().map(Descriptor::Media),
        Some(1) => e.read().map(Descriptor::Modem),
        Some(2) => e.read().map(Descriptor::Mux),
        Some(3) => e.read().map(Descriptor::Events),
        Some(4) => e.read().map(Descriptor::EventBuffer),
        Some(5) => e.read().map(Descriptor::Signals),
        Some(6) => e.read().map(Descriptor::DigitMap),
        _ => Err(e.fault("a descriptor")),
    }
}

fn write_common(w: &mut Writer, descriptor: &Descriptor, first: u8) {
    match descriptor {
        Descriptor::Media(media) => w.field(first, media),
        Descriptor::Modem(modem) => w.field(first + 1, modem),
        Descriptor::Mux(mux) => w.field(first + 2, mux),
        Descriptor::Events(events) => w.field(first + 3, events),
        Descriptor::EventBuffer(events) => w.field(first + 4, events),
        Descriptor::Signals(signals) => w.field(first + 5, signals),
        Descriptor::DigitMap(map) => w.field(first + 6, map),
        _ => w.refuse("a descriptor that is not legal in its command or reply"),
    }
}

impl Ber for ErrorDescriptor {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            code: e.required(0, "errorCode")?,
            text: e.optional(1)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.code);
        w.optional(1, &self.text);
    }
}

impl Ber for Modem {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            kinds: e.required(0, "mtl")?,
            properties: e.or_default(1)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.kinds);
        w.field(1, &self.properties);
    }
}

impl Ber for Mux {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            kind: e.required(0, "muxType")?,
            terminations: e.required(1, "termList")?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.kind);
        w.field(1, &self.terminations);
    }
}

impl Ber for Statistic {
    fn read(e: Element<'_>) -> Read<Self> {
        let Named { name, definition } = name::read_item(e, 0, ItemKind::Statistic)?;
        let values = e.optional_with(1, |list| {
            value::read_all(list, definition.and_then(|item| item.value))
        })?;
        Ok(Self {
            name,
            values: values.unwrap_or_default(),
        })
    }

    fn write(&self, w: &mut Writer) {
        let definition = name::write_item(w, 0, ItemKind::Statistic, &self.name);
        if !self.values.is_empty() {
            value::write_all(w, 1, &self.values, definition.and_then(|item| item.value));
        }
    }
}

impl Ber for Package {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self::new(
            &*name::package_name(e.required(0, "packageName")?),
            e.required(1, "packageVersion")?,
        ))
    }

    fn write(&self, w: &mut Writer) {
        match name::package_id(self.name.as_str()) {
            Some(id) => w.field(0, &id.to_be_bytes()),
            None => w.fail(EncodeError::UnknownName(self.name.to_string())),
        }
        w.field(1, &self.version);
    }
}
