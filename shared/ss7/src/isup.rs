//! ISUP (Q.763) and BICC (Q.1902.3), which differ only in the width of the circuit's code.

use crate::{digits, follow, measured, optional_part};

const CALLING_NUMBER: u8 = 0x0A;
const CAUSE: u8 = 0x12;
const APPLICATION_TRANSPORT: u8 = 0x78;
const BEARER_ASSOCIATION: u8 = 5;
const BEARER_CONTROL_INFORMATION: u8 = 8;

/// What a message does to a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// IAM.
    Start,
    /// SAM: the called number goes on.
    MoreDigits,
    /// ANM or CON.
    Answer,
    /// REL.
    Release,
    /// RLC.
    Released,
    /// RSC.
    Reset,
    /// Any other message of a call.
    Progress,
    /// Blocking, group messages and whatever is not known.
    Maintenance,
}

/// The code, name and step, then the octets of the fixed part and the number of variable
/// parameters, where there is an optional part behind them.
type Kind = (u8, &'static str, Step, Option<(usize, usize)>);

const KINDS: &[Kind] = &[
    (0x01, "IAM", Step::Start, Some((5, 1))),
    (0x02, "SAM", Step::MoreDigits, Some((0, 1))),
    (0x03, "INR", Step::Progress, None),
    (0x04, "INF", Step::Progress, Some((2, 0))),
    (0x05, "COT", Step::Progress, None),
    (0x06, "ACM", Step::Progress, Some((2, 0))),
    (0x07, "CON", Step::Answer, Some((2, 0))),
    (0x08, "FOT", Step::Progress, None),
    (0x09, "ANM", Step::Answer, Some((0, 0))),
    (0x0C, "REL", Step::Release, Some((0, 1))),
    (0x0D, "SUS", Step::Progress, None),
    (0x0E, "RES", Step::Progress, None),
    (0x10, "RLC", Step::Released, None),
    (0x11, "CCR", Step::Maintenance, None),
    (0x12, "RSC", Step::Reset, None),
    (0x13, "BLO", Step::Maintenance, None),
    (0x14, "UBL", Step::Maintenance, None),
    (0x15, "BLA", Step::Maintenance, None),
    (0x16, "UBA", Step::Maintenance, None),
    (0x17, "GRS", Step::Maintenance, None),
    (0x18, "CGB", Step::Maintenance, None),
    (0x19, "CGU", Step::Maintenance, None),
    (0x1A, "CGBA", Step::Maintenance, None),
    (0x1B, "CGUA", Step::Maintenance, None),
    (0x1F, "FAR", Step::Progress, None),
    (0x20, "FAA", Step::Progress, None),
    (0x21, "FRJ", Step::Progress, None),
    (0x29, "GRA", Step::Maintenance, None),
    (0x2C, "CPG", Step::Progress, Some((1, 0))),
    (0x2D, "USR", Step::Progress, None),
    (0x2E, "UCIC", Step::Maintenance, None),
    (0x2F, "CFN", Step::Progress, None),
    (0x31, "CRG", Step::Progress, None),
    (0x32, "NRM", Step::Progress, None),
    (0x33, "FAC", Step::Progress, None),
    (0x36, "IDR", Step::Progress, None),
    (0x37, "IRS", Step::Progress, None),
    (0x38, "SGM", Step::Progress, Some((0, 0))),
    (0x40, "LOP", Step::Progress, None),
    (0x41, "APM", Step::Progress, Some((0, 0))),
    (0x42, "PRI", Step::Progress, None),
];

/// One message of ISUP or BICC.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// The circuit identification code or, in BICC, the call instance code.
    pub cic: u32,
    /// The message type.
    pub code: u8,
    /// Such as `IAM`, if the type is known.
    pub name: Option<&'static str>,
    /// What it does to a call.
    pub step: Step,
    /// The called number or, in a SAM, its next digits.
    pub called: Option<String>,
    /// The calling number.
    pub calling: Option<String>,
    /// The cause of Q.850.
    pub cause: Option<u8>,
    /// The SDP of a tunnelled IPBCP message (Q.1970).
    pub tunnelled: Option<&'a [u8]>,
}

impl<'a> Message<'a> {
    /// Reads ISUP from its circuit code on.
    pub fn isup(octets: &'a [u8]) -> Option<Self> {
        let (cic, rest) = octets.split_first_chunk()?;
        Self::on_circuit((u16::from_le_bytes(*cic) & 0x0FFF).into(), rest)
    }

    /// Reads BICC from its call instance code on.
    pub fn bicc(octets: &'a [u8]) -> Option<Self> {
        let (cic, rest) = octets.split_first_chunk()?;
        Self::on_circuit(u32::from_le_bytes(*cic), rest)
    }

    /// Reads ISUP from its type on, as a SIP body holds it (RFC 3204).
    pub fn in_sip(octets: &'a [u8]) -> Option<Self> {
        Self::on_circuit(0, octets)
    }

    fn on_circuit(cic: u32, octets: &'a [u8]) -> Option<Self> {
        let (&code, body) = octets.split_first()?;
        let kind = KINDS.iter().find(|kind| kind.0 == code);
        let mut message = Self {
            cic,
            code,
            name: kind.map(|kind| kind.1),
            step: kind.map_or(Step::Maintenance, |kind| kind.2),
            called: None,
            calling: None,
            cause: None,
            tunnelled: None,
        };
        if let Some((fixed, variable)) = kind.and_then(|kind| kind.3) {
            message.read_parameters(body, fixed, variable);
        }
        Some(message)
    }

    fn read_parameters(&mut self, body: &'a [u8], fixed: usize, variable: usize) {
        let first = follow(body, fixed).and_then(|at| measured(body, at));
        match self.step {
            Step::Start => self.called = first.and_then(|value| number(value, 2)),
            Step::MoreDigits => self.called = first.and_then(|value| number(value, 1)),
            Step::Release => self.cause = first.and_then(digits::cause),
            _ => {}
        }
        for (name, value) in optional_part(body, fixed + variable) {
            match name {
                CALLING_NUMBER => self.calling = number(value, 2),
                CAUSE => self.cause = digits::cause(value),
                APPLICATION_TRANSPORT => self.tunnelled = self.tunnelled.or(tunnelled(value)),
                _ => {}
            }
        }
    }
}

/// Q.763 3.9: the top bit tells that the last half octet is only filling.
fn number(value: &[u8], indicators: usize) -> Option<String> {
    let octets = value.get(indicators..)?;
    let mut number = digits::read(octets, b"0123456789ABCDE");
    number.truncate((2 * octets.len()).checked_sub(usize::from(value[0] >> 7))?);
    Some(number).filter(|number| !number.is_empty())
}

/// Q.763 3.82, then the elements of Q.765.5 11.1, then the two octets of Q.1990.
fn tunnelled(value: &[u8]) -> Option<&[u8]> {
    let [context, _, segmentation @ ..] = value else {
        return None;
    };
    let is_bearer = context & 0x7F == BEARER_ASSOCIATION;
    let mut rest = digits::after_extended_octet(segmentation).filter(|_| is_bearer)?;
    for _address in ["originating", "destination"] {
        rest = &rest[1 + measured(rest, 0)?.len()..];
    }
    loop {
        let (&identifier, sized) = rest.split_first()?;
        let length = match *sized {
            [low @ 0x80..=0xFF, ..] => usize::from(low & 0x7F),
            [low, high, ..] => usize::from(high & 0x0F) << 7 | usize::from(low),
            _ => return None,
        };
        let content = digits::after_extended_octet(sized)?;
        if identifier == BEARER_CONTROL_INFORMATION {
            // The first of several segments is shorter than its length says.
            return content.get(3..length.min(content.len()));
        }
        rest = content.get(length..)?;
    }
}
