//! BSSAP (TS 48.006 9.3) and its management part, BSSMAP (TS 48.008 3.2).

use std::net::SocketAddr;

use crate::access::{Bearer, Interface, Message, Step};
use crate::{measured, name_in, nas, nsap_address};

const ASSIGNMENT_REQUEST: u8 = 0x01;
const ASSIGNMENT_COMPLETE: u8 = 0x02;
const HANDOVER_REQUEST: u8 = 0x10;
const HANDOVER_ACKNOWLEDGE: u8 = 0x12;
const CLEAR_COMMAND: u8 = 0x20;
const COMMON_ID: u8 = 0x2F;
const PAGING: u8 = 0x52;
const COMPLETE_LAYER_3: u8 = 0x57;

const NAMES: &[(u8, &str)] = &[
    (ASSIGNMENT_REQUEST, "Assignment Request"),
    (ASSIGNMENT_COMPLETE, "Assignment Complete"),
    (0x03, "Assignment Failure"),
    (HANDOVER_REQUEST, "Handover Request"),
    (0x11, "Handover Required"),
    (HANDOVER_ACKNOWLEDGE, "Handover Request Acknowledge"),
    (0x13, "Handover Command"),
    (0x14, "Handover Complete"),
    (0x17, "Handover Performed"),
    (CLEAR_COMMAND, "Clear Command"),
    (0x21, "Clear Complete"),
    (0x22, "Clear Request"),
    (COMMON_ID, "Common ID"),
    (0x30, "Reset"),
    (0x31, "Reset Acknowledge"),
    (PAGING, "Paging"),
    (0x53, "Cipher Mode Command"),
    (0x54, "Classmark Update"),
    (0x55, "Cipher Mode Complete"),
    (COMPLETE_LAYER_3, "Complete Layer 3 Information"),
];

const CIRCUIT: u8 = 0x01;
const IMSI: u8 = 0x08;
const LAYER_3: u8 = 0x17;
const TRANSPORT_ADDRESS: u8 = 0x7C;

pub(crate) fn read(data: &[u8]) -> Option<Message> {
    let all_after = |at: usize| measured(data, at).filter(|rest| at + 1 + rest.len() == data.len());
    match data.first()? {
        0 => management(all_after(1)?),
        1 => {
            let mut message = Message::new(Interface::Bssap, "Direct Transfer".to_owned());
            nas::read(all_after(2)?, &mut message);
            Some(message)
        }
        _ => None,
    }
}

fn management(octets: &[u8]) -> Option<Message> {
    let (&code, mut rest) = octets.split_first()?;
    let name = name_in(NAMES, code).map_or_else(|| format!("BSSMAP 0x{code:02X}"), str::to_owned);
    let mut message = Message::new(Interface::Bssap, name);
    match code {
        ASSIGNMENT_REQUEST | ASSIGNMENT_COMPLETE | HANDOVER_REQUEST | HANDOVER_ACKNOWLEDGE => {
            message.step = Step::Progress;
        }
        CLEAR_COMMAND => message.step = Step::Clear,
        COMMON_ID | PAGING | COMPLETE_LAYER_3 => {}
        _ => return Some(message),
    }
    while let Some((name, value)) = next_element(&mut rest) {
        match (name, value) {
            (CIRCUIT, &[high, low]) => {
                (message.bearers).push(Bearer::Circuit(u16::from_be_bytes([high, low])));
            }
            (TRANSPORT_ADDRESS, &[ref address @ .., high, low]) => {
                let port = u16::from_be_bytes([high, low]);
                let socket = nsap_address(address).map(|ip| SocketAddr::new(ip, port));
                message.bearers.extend(socket.map(Bearer::Rtp));
            }
            (IMSI, _) => message.imsi = nas::imsi(value),
            (LAYER_3, _) if code == COMPLETE_LAYER_3 => nas::read(value, &mut message),
            _ => {}
        }
    }
    Some(message)
}

/// Most elements have a length octet. Those of fixed size in the messages above are listed.
fn next_element<'a>(rest: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let name = *rest.first()?;
    let (start, length) = match name {
        0x1B | 0x35 | 0x36 | 0x6A | 0x85 | 0x8C | 0x8E | 0x8F | 0x90 | 0x92 => (1, 0),
        0x14 | 0x15 | 0x19 | 0x1D | 0x21 | 0x23 | 0x24 | 0x2C | 0x2D | 0x31 | 0x33 | 0x38
        | 0x39 | 0x3F | 0x40 | 0x67 | 0x81 | 0x8A | 0x8B | 0x8D => (1, 1),
        CIRCUIT => (1, 2),
        0x7F => (1, 4),
        0x83 => (1, 16),
        _ => (2, usize::from(*rest.get(1)?)),
    };
    let value = rest.get(start..start + length)?;
    *rest = &rest[start + length..];
    Some((name, value))
}
