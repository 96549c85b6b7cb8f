//! The parameters of ServiceChange and of its reply.

use super::element::{Element, Read};
use super::form::{Ber, Form};
use super::writer::Writer;
use super::{message, value};
use crate::model::decimal;
use crate::packages::ValueType;
use crate::*;

const REASON: Option<ValueType> = Some(ValueType::Text);

impl Ber for Services {
    fn read(e: Element<'_>) -> Read<Self> {
        let reasons = value::read_all(e.part(4, "serviceChangeReason")?, REASON)?;
        Ok(Self {
            method: Some(e.required(0, "serviceChangeMethod")?),
            address: e.optional(1)?,
            version: e.optional(2)?,
            profile: e.optional(3)?,
            reason: reasons.into_iter().next(),
            delay: e.optional(5)?,
            mgc_id: e.optional(6)?,
            timestamp: e.optional(7)?,
            info: e.or_default::<Audit>(9)?.items,
            incomplete: e.flag(10)?,
            extensions: Vec::new(),
        })
    }

    fn write(&self, w: &mut Writer) {
        match &self.method {
            Some(method) => w.field(0, method),
            None => w.refuse("a ServiceChange without a method"),
        }
        w.optional(1, &self.address);
        w.optional(2, &self.version);
        w.optional(3, &self.profile);
        value::write_all(w, 4, &self.reason, REASON);
        w.optional(5, &self.delay);
        w.optional(6, &self.mgc_id);
        w.optional(7, &self.timestamp);
        w.unless_default(
            9,
            &Audit {
                items: self.info.clone(),
            },
        );
        w.flag(10, self.incomplete);
        if let Some(extension) = self.extensions.first() {
            w.refuse(format!("the ServiceChange parameter {}", extension.name));
        }
    }
}

/// An error, the parameters of the reply, or nothing where it has none.
pub fn read_result(e: Element<'_>) -> Read<Option<Descriptor>> {
    match e.position() {
        Some(0) => Ok(Some(Descriptor::Error(e.read()?))),
        Some(1) => {
            let services = Services {
                mgc_id: e.optional(0)?,
                address: e.optional(1)?,
                version: e.optional(2)?,
                profile: e.optional(3)?,
                timestamp: e.optional(4)?,
                ..Services::default()
            };
            Ok((services != Services::default()).then(|| services.into()))
        }
        _ => Err(e.fault("the result of a ServiceChange")),
    }
}

pub fn write_result(w: &mut Writer, services: &Services) {
    let rest = Services {
        mgc_id: None,
        address: None,
        version: None,
        profile: None,
        timestamp: None,
        ..services.clone()
    };
    if rest != Services::default() {
        w.refuse("a request's parameters in the reply to a ServiceChange");
    }
    w.nest(1, |w| {
        w.optional(0, &services.mgc_id);
        w.optional(1, &services.address);
        w.optional(2, &services.version);
        w.optional(3, &services.profile);
        w.optional(4, &services.timestamp);
    });
}

impl Ber for ServiceChangeAddress {
    const FORM: Form = Form::Choice;

    fn read(e: Element<'_>) -> Read<Self> {
        match e.position() {
            Some(0) => e.read().map(Self::Port),
            _ => message::read_mid(e, 1).map(Self::Mid),
        }
    }

    fn write(&self, w: &mut Writer) {
        match self {
            Self::Port(port) => w.field(0, port),
            Self::Mid(mid) => message::write_mid(w, mid, 1),
        }
    }
}

impl Ber for Profile {
    fn read(e: Element<'_>) -> Read<Self> {
        let text: String = e.required(0, "profileName")?;
        let profile = text
            .split_once('/')
            .and_then(|(name, version)| Some(Self::new(name, decimal(version)?)));
        profile
            .filter(|_| text.chars().all(|c| c.is_ascii_graphic()))
            .ok_or(e.fault("a profile and its version, such as IPPhone/1"))
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.to_string());
    }
}
