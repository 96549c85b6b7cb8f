//! SCTP DATA chunks (RFC 4960 3.3.1), and the user part of M3UA (RFC 4666 3.3.1).

use std::collections::HashMap;
use std::net::SocketAddr;

use super::Carrier;

const COMMON_HEADER: usize = 12;
const DATA: u8 = 0;
const FIRST_PIECE: u8 = 2;
const LAST_PIECE: u8 = 1;
const M3UA: u32 = 3;
const M3UA_PORT: u16 = 2905;
const PROTOCOL_DATA: [u8; 2] = [0x02, 0x10];
/// With this many messages unfinished, all of them are dropped.
const MAX_UNFINISHED: usize = 256;
/// A longer message is dropped.
const MAX_MESSAGE: usize = 128 << 10;

/// The message that each direction has begun, and the TSN of its next piece.
#[derive(Default)]
pub(super) struct Associations(HashMap<(SocketAddr, SocketAddr), (u32, Vec<u8>)>);

impl Associations {
    pub fn take(
        &mut self,
        flow: (SocketAddr, SocketAddr),
        packet: &[u8],
        give: &mut dyn FnMut(Carrier, &[u8]),
    ) -> Option<()> {
        for ([kind, flags], chunk) in tagged(packet.get(COMMON_HEADER..)?) {
            if kind != DATA {
                continue;
            }
            let number = |at: usize| Some(u32::from_be_bytes(*chunk.get(at..)?.first_chunk()?));
            let (tsn, protocol) = (number(0)?, number(8)?);
            let Some(message) = self.assemble(flow, flags, tsn, chunk.get(12..)?) else {
                continue;
            };
            let on_m3ua_port = [flow.0.port(), flow.1.port()].contains(&M3UA_PORT);
            if protocol != M3UA && !(protocol == 0 && on_m3ua_port) {
                give(Carrier::Sctp { protocol }, &message);
            } else if let Some((service, octets)) = user_part(&message) {
                give(Carrier::Mtp3 { service }, octets);
            }
        }
        Some(())
    }

    fn assemble(
        &mut self,
        flow: (SocketAddr, SocketAddr),
        flags: u8,
        tsn: u32,
        piece: &[u8],
    ) -> Option<Vec<u8>> {
        let mut message = Vec::new();
        if flags & FIRST_PIECE == 0 {
            self.0.get(&flow).filter(|(next, _)| *next == tsn)?;
            message = self.0.remove(&flow)?.1;
        }
        message.extend(piece);
        if flags & LAST_PIECE != 0 {
            return Some(message);
        }
        if self.0.len() == MAX_UNFINISHED {
            self.0.clear();
        }
        if message.len() < MAX_MESSAGE {
            self.0.insert(flow, (tsn.wrapping_add(1), message));
        }
        None
    }
}

/// The service indicator and what follows the routing label.
fn user_part(message: &[u8]) -> Option<(u8, &[u8])> {
    let [1, _, 1, 1, _, _, _, _, parameters @ ..] = message else {
        return None;
    };
    let (_, data) = tagged(parameters).find(|(tag, _)| *tag == PROTOCOL_DATA)?;
    Some((*data.get(8)?, data.get(12..)?))
}

/// Chunks and parameters alike: two octets, a length that counts from them, a value, padding.
fn tagged(mut octets: &[u8]) -> impl Iterator<Item = ([u8; 2], &[u8])> {
    std::iter::from_fn(move || {
        let [a, b, high, low] = *octets.first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        let value = octets.get(4..length)?;
        octets = octets.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(([a, b], value))
    })
}
