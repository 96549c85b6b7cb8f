//! The user part of an SS7 message in M3UA (RFC 4666), M2UA (RFC 3331), M2PA (RFC 4165) or MTP3.

use super::sctp::tagged;
use super::{Carrier, Payload, array, be32};

const M2UA: u32 = 2;
const M3UA: u32 = 3;
const M2PA: u32 = 5;
/// For senders that leave the payload protocol identifier at 0.
const PORTS: [(u16, u32); 3] = [(2_904, M2UA), (2_905, M3UA), (3_565, M2PA)];

const M3UA_DATA: u16 = 0x0210;
/// Equipment from before the RFC sends MTP3 whole.
const M3UA_DRAFT_DATA: u16 = 0x0002;
const M2UA_DATA: u16 = 0x0300;
/// With a priority octet first.
const M2UA_TTC_DATA: u16 = 0x0301;

/// The user part; nothing for an adaptation layer's own messages; or else the message itself.
pub(super) fn unwrap(protocol: u32, message: Payload<'_>) -> Option<Payload<'_>> {
    let ports = [message.source.port(), message.destination.port()];
    let by_port = (PORTS.iter()).find(|(port, _)| protocol == 0 && ports.contains(port));
    let holding = |octets| Payload { octets, ..message };
    let parameters = || tagged(message.octets.get(8..).unwrap_or_default());
    match (by_port.map_or(protocol, |found| found.1), message.octets) {
        (M3UA, [1, _, 1, 1, ..]) => parameters().find_map(|(tag, data, _)| match tag {
            M3UA_DATA => Some(Payload {
                carrier: Carrier::Mtp3 {
                    from: be32(data, 0)?,
                    to: be32(data, 4)?,
                    service: *data.get(8)?,
                },
                ..holding(data.get(12..)?)
            }),
            M3UA_DRAFT_DATA => from_mtp3(holding(data)),
            _ => None,
        }),
        (M2UA, [1, _, 6, 1, ..]) => parameters().find_map(|(tag, data, _)| match tag {
            M2UA_DATA => from_mtp3(holding(data)),
            M2UA_TTC_DATA => from_mtp3(holding(data.get(1..)?)),
            _ => None,
        }),
        (M2PA, [1, _, 11, 1, ..]) => from_mtp3(holding(message.octets.get(17..)?)),
        (M3UA | M2UA | M2PA, _) => None,
        _ => Some(message),
    }
}

/// The routing label is that of the ITU, with 14-bit point codes (Q.704 2.2).
pub(super) fn from_mtp3(message: Payload<'_>) -> Option<Payload<'_>> {
    let label = u32::from_le_bytes(array(message.octets, 1)?);
    Some(Payload {
        carrier: Carrier::Mtp3 {
            from: label >> 14 & 0x3FFF,
            to: label & 0x3FFF,
            service: message.octets[0] & 0x0F,
        },
        octets: &message.octets[5..],
        ..message
    })
}
