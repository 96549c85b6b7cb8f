//! The message header and transactions.

use std::net::IpAddr;

use super::element::{Element, Read};
use super::form::Octets;
use super::form::{Ber, Form};
use super::writer::Writer;
use crate::*;

impl Ber for Message {
    fn read(e: Element<'_>) -> Read<Self> {
        let message = e.part(1, "mess")?;
        let version = message.required(0, "version")?;
        if !VERSIONS.contains(&version) {
            return Err(message.fault("a known version"));
        }
        Ok(Self {
            authentication: e.optional(0)?,
            version,
            mid: message.required(1, "mId")?,
            body: message.required(2, "messageBody")?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.optional(0, &self.authentication);
        w.nest(1, |w| {
            w.field(0, &self.version);
            w.field(1, &self.mid);
            w.field(2, &self.body);
        });
    }
}

impl Ber for Authentication {
    fn read(e: Element<'_>) -> Read<Self> {
        let Octets(data) = e.required(2, "ad")?;
        if !(12..=32).contains(&data.len()) {
            return Err(e.fault("12 to 32 octets of authentication data"));
        }
        Ok(Self {
            security_parameter_index: u32::from_be_bytes(e.required(0, "secParmIndex")?),
            sequence_number: u32::from_be_bytes(e.required(1, "seqNum")?),
            data,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.security_parameter_index.to_be_bytes());
        w.field(1, &self.sequence_number.to_be_bytes());
        w.primitive(2, &self.data);
    }
}

impl Ber for Mid {
    const FORM: Form = Form::Choice;

    fn read(e: Element<'_>) -> Read<Self> {
        read_mid(e, 0)
    }

    fn write(&self, w: &mut Writer) {
        write_mid(w, self, 0);
    }
}

/// Reads the five forms of an mId, which stand in their choice from position `first`.
pub fn read_mid(e: Element<'_>, first: u8) -> Read<Mid> {
    let ip = |address: IpAddr| {
        Ok(Mid::Ip {
            address,
            port: e.optional(1)?,
        })
    };
    match e
        .position()
        .and_then(|position| position.checked_sub(first))
    {
        Some(0) => ip(e.required::<[u8; 4]>(0, "address")?.into()),
        Some(1) => ip(e.required::<[u8; 16]>(0, "address")?.into()),
        Some(2) => Ok(Mid::Domain {
            name: host(e.part(0, "name")?)?,
            port: e.optional(1)?,
        }),
        Some(3) => host(e).map(Mid::Device),
        Some(4) if (2..=4).contains(&e.octets().len()) => Ok(Mid::Mtp(e.octets().into_owned())),
        _ => Err(e.fault("an mId")),
    }
}

/// Peers are logged by their names, so a name holds no control character.
fn host(e: Element<'_>) -> Read<Name> {
    let name: String = e.read()?;
    let valid = (1..=64).contains(&name.len()) && name.chars().all(|c| matches!(c, ' '..='~'));
    valid
        .then(|| name.into())
        .ok_or(e.fault("a name of 1 to 64 printable characters"))
}

pub fn write_mid(w: &mut Writer, mid: &Mid, first: u8) {
    let mut with_port = |form: u8, host: &[u8], port| {
        w.nest(first + form, |w| {
            w.primitive(0, host);
            w.optional(1, port);
        })
    };
    match mid {
        Mid::Ip {
            address: IpAddr::V4(address),
            port,
        } => with_port(0, &address.octets(), port),
        Mid::Ip {
            address: IpAddr::V6(address),
            port,
        } => with_port(1, &address.octets(), port),
        Mid::Domain { name, port } => with_port(2, name.as_str().as_bytes(), port),
        Mid::Device(name) => w.primitive(first + 3, name.as_str().as_bytes()),
        Mid::Mtp(octets) => w.primitive(first + 4, octets),
    }
}

impl Ber for Body {
    const FORM: Form = Form::Choice;

    fn read(e: Element<'_>) -> Read<Self> {
        match e.position() {
            Some(0) => e.read().map(Self::Error),
            Some(1) if e.children()?.next().is_some() => e.read().map(Self::Transactions),
            _ => Err(e.fault("a transaction or an error")),
        }
    }

    fn write(&self, w: &mut Writer) {
        match self {
            Self::Error(error) => w.field(0, error),
            Self::Transactions(transactions) => w.field(1, transactions),
        }
    }
}

impl Ber for Transaction {
    const FORM: Form = Form::Choice;

    fn read(e: Element<'_>) -> Read<Self> {
        match e.position() {
            Some(0) => e.read().map(Self::Request),
            Some(1) => e.required(0, "transactionId").map(Self::Pending),
            Some(2) => e.read().map(Self::Reply),
            Some(3) => e.read().map(Self::ResponseAck),
            Some(4) => e.read().map(Self::SegmentReply),
            _ => Err(e.fault("a transaction")),
        }
    }

    fn write(&self, w: &mut Writer) {
        match self {
            Self::Request(request) => w.field(0, request),
            Self::Pending(id) => w.nest(1, |w| w.field(0, id)),
            Self::Reply(reply) => w.field(2, reply),
            Self::ResponseAck(ranges) => w.field(3, ranges),
            Self::SegmentReply(reply) => w.field(4, reply),
        }
    }
}

impl Ber for TransactionRequest {
    fn read(e: Element<'_>) -> Read<Self> {
        let request = Self::new(e.required(0, "transactionId")?, e.or_default::<Vec<_>>(1)?);
        if request.actions.is_empty() {
            return Err(e.fault("an action"));
        }
        Ok(request)
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.id);
        w.field(1, &self.actions);
    }
}

impl Ber for TransactionReply {
    fn read(e: Element<'_>) -> Read<Self> {
        let result = e.part(2, "transactionResult")?.chosen()?;
        let last = e.flag(4)?;
        Ok(Self {
            id: e.required(0, "transactionId")?,
            immediate_ack: e.flag(1)?,
            result: match result.position() {
                Some(0) => Err(result.read()?),
                Some(1) => Ok(result.read()?),
                _ => return Err(result.fault("action replies or an error")),
            },
            segment: e.optional(3)?.map(|number| Segment { number, last }),
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.id);
        w.flag(1, self.immediate_ack);
        w.nest(2, |w| match &self.result {
            Err(error) => w.field(0, error),
            Ok(actions) => w.field(1, actions),
        });
        if let Some(segment) = self.segment {
            w.field(3, &segment.number);
            w.flag(4, segment.last);
        }
    }
}

impl Ber for SegmentReply {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            id: e.required(0, "transactionId")?,
            segment: Segment {
                number: e.required(1, "segmentNumber")?,
                last: e.flag(2)?,
            },
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.id);
        w.field(1, &self.segment.number);
        w.flag(2, self.segment.last);
    }
}

impl Ber for AckRange {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            first: e.required(0, "firstAck")?,
            last: e.optional(1)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.first);
        w.optional(1, &self.last);
    }
}
