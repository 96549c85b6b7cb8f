//! SCCP (Q.713): which connection a message belongs to, and what it carries.

use crate::{follow, measured, optional_part};

const DATA: u8 = 0x0F;

/// What a message does to a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// CR.
    Request,
    /// CREF, RLSD or RLC.
    Release,
    /// Any other message of a connection.
    Transfer,
    /// A message outside any connection.
    Connectionless,
}

/// One message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// Such as `CR`.
    pub name: &'static str,
    /// What it does to a connection.
    pub step: Step,
    /// The receiver's reference for the connection.
    pub destination: Option<u32>,
    /// The sender's reference.
    pub source: Option<u32>,
    /// The user's data, which may be empty.
    pub data: &'a [u8],
    /// The data goes on in the next message.
    pub has_more: bool,
}

/// Where the pointer to the data stands.
enum Data {
    Mandatory(usize),
    Optional(usize),
    Absent,
}

impl<'a> Message<'a> {
    /// Reads a message from its type on.
    pub fn read(octets: &'a [u8]) -> Option<Self> {
        use Data::*;
        use Step::*;
        let (name, step, destination, source, data) = match octets.first()? {
            0x01 => ("CR", Request, None, Some(1), Optional(6)),
            0x02 => ("CC", Transfer, Some(1), Some(4), Optional(8)),
            0x03 => ("CREF", Release, Some(1), None, Optional(5)),
            0x04 => ("RLSD", Release, Some(1), Some(4), Optional(8)),
            0x05 => ("RLC", Release, Some(1), Some(4), Absent),
            0x06 => ("DT1", Transfer, Some(1), None, Mandatory(5)),
            0x09 => ("UDT", Connectionless, None, None, Mandatory(4)),
            0x0F => ("ERR", Transfer, Some(1), None, Absent),
            0x10 => ("IT", Transfer, Some(1), Some(4), Absent),
            0x11 => ("XUDT", Connectionless, None, None, Mandatory(5)),
            _ => ("other", Connectionless, None, None, Absent),
        };
        let reference = |at: usize| {
            let [low, middle, high] = *octets.get(at..)?.first_chunk()?;
            Some(u32::from_le_bytes([low, middle, high, 0]))
        };
        let data = match data {
            Mandatory(at) => follow(octets, at).and_then(|at| measured(octets, at)),
            Optional(at) => {
                optional_part(octets, at).find_map(|(name, value)| (name == DATA).then_some(value))
            }
            Absent => None,
        };
        Some(Self {
            name,
            step,
            destination: destination.and_then(reference),
            source: source.and_then(reference),
            data: data.unwrap_or_default(),
            has_more: matches!(octets, [0x06, _, _, _, segmenting, ..] if segmenting & 1 == 1),
        })
    }
}
