//! The trait through which a type reads and writes itself, and the simple types.

use super::element::{Element, Read};
use super::tree::{BOOLEAN, ENUMERATED, IA5_STRING, INTEGER, OCTET_STRING};
use super::writer::Writer;
use crate::*;

/// What stands around a type's contents.
pub enum Form {
    /// A primitive, with this identifier where no field's tag replaces it.
    Primitive(u8),
    /// A sequence or a list.
    Sequence,
    /// Nothing in a list, and an explicit tag in a field.
    Choice,
}

pub trait Ber: Sized {
    const FORM: Form = Form::Sequence;

    /// Reads the element or, for a choice, the alternative.
    fn read(e: Element<'_>) -> Read<Self>;

    /// Writes the contents or, for a choice, the alternative.
    fn write(&self, w: &mut Writer);
}

impl<T: Ber> Ber for Vec<T> {
    fn read(e: Element<'_>) -> Read<Self> {
        e.each(Element::member)
    }

    fn write(&self, w: &mut Writer) {
        self.iter().for_each(|member| w.member(member));
    }
}

/// An OCTET STRING.
pub struct Octets(pub Vec<u8>);

impl Ber for Octets {
    const FORM: Form = Form::Primitive(OCTET_STRING);

    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self(e.octets().into_owned()))
    }

    fn write(&self, w: &mut Writer) {
        w.octets(&self.0);
    }
}

impl<const LEN: usize> Ber for [u8; LEN] {
    const FORM: Form = Form::Primitive(OCTET_STRING);

    fn read(e: Element<'_>) -> Read<Self> {
        Self::try_from(&*e.octets()).map_err(|_| e.fault("an OCTET STRING of the field's size"))
    }

    fn write(&self, w: &mut Writer) {
        w.octets(self);
    }
}

impl Ber for String {
    const FORM: Form = Form::Primitive(IA5_STRING);

    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self::from_utf8_lossy(&e.octets()).into_owned())
    }

    fn write(&self, w: &mut Writer) {
        for c in self.chars() {
            w.octets(&[if c.is_ascii() { c as u8 } else { b'?' }]);
        }
    }
}

impl Ber for bool {
    const FORM: Form = Form::Primitive(BOOLEAN);

    fn read(e: Element<'_>) -> Read<Self> {
        match *e.octets() {
            [octet] => Ok(octet != 0),
            _ => Err(e.fault("a BOOLEAN")),
        }
    }

    fn write(&self, w: &mut Writer) {
        w.octets(&[if *self { 0xFF } else { 0 }]);
    }
}

/// No field is negative, so a sender that leaves out the leading zero octet is understood.
fn unsigned<T: TryFrom<u32>>(e: Element<'_>) -> Option<T> {
    let append = |number: u32, &octet| Some(number.checked_mul(256)? + u32::from(octet));
    let octets = Some(e.octets()).filter(|octets| !octets.is_empty())?;
    octets.iter().try_fold(0, append)?.try_into().ok()
}

macro_rules! numbers {
    ($($number:ty: $expected:literal,)*) => {$(
        impl Ber for $number {
            const FORM: Form = Form::Primitive(INTEGER);

            fn read(e: Element<'_>) -> Read<Self> {
                unsigned(e).ok_or(e.fault($expected))
            }

            fn write(&self, w: &mut Writer) {
                w.integer((*self).into());
            }
        }
    )*};
}

numbers! {
    u8: "a number from 0 to 255",
    u16: "a number from 0 to 65535",
    u32: "a number from 0 to 4294967295",
}

macro_rules! ids {
    ($($id:ident),*) => {$(
        impl Ber for $id {
            const FORM: Form = Form::Primitive(INTEGER);

            fn read(e: Element<'_>) -> Read<Self> {
                e.read().map(Self)
            }

            fn write(&self, w: &mut Writer) {
                self.0.write(w);
            }
        }
    )*};
}

ids!(TransactionId, ContextId, StreamId, RequestId, ErrorCode);

/// Each variant's number is its place in the list; the last place, if it has two.
macro_rules! enumerations {
    ($($name:ident $expected:literal: $($variant:ident)*,)*) => {$(
        impl Ber for $name {
            const FORM: Form = Form::Primitive(ENUMERATED);

            fn read(e: Element<'_>) -> Read<Self> {
                let variants = [$(Self::$variant),*];
                let variant = unsigned(e).and_then(|number| variants.into_iter().nth(number));
                variant.ok_or(e.fault($expected))
            }

            fn write(&self, w: &mut Writer) {
                match [$(Self::$variant),*].iter().rposition(|variant| variant == self) {
                    Some(number) => w.integer(number as i128),
                    None => w.refuse(format!("{self:?} as {}", $expected)),
                }
            }
        }
    )*};
}

enumerations! {
    StreamMode "a stream mode": SendOnly ReceiveOnly SendReceive Inactive Loopback,
    BufferControl "an event buffer control": Off LockStep,
    ServiceState "a service state": Test OutOfService InService,
    MuxKind "a multiplex type": H221 H223 H226 V76 Nx64k,
    ModemKind "a modem type": V18 V22 V22bis V32 V32bis V34 V90 V91 SynchIsdn,
    SignalKind "a signal type": Brief OnOff TimeOut,
    // Wireshark numbers Both 2, and Erlang/OTP megaco 3.
    SignalDirection "a signal direction": Internal External Both Both,
    ServiceChangeMethod "a ServiceChange method":
        Failover Forced Graceful Restart Disconnected Handoff,
    TopologyDirection "a topology direction": Bothway Isolate Oneway,
}
