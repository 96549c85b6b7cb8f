//! Link layers, tags and tunnels: the way from a frame to the packet inside.

use super::be16;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86DD;
const VLAN_TAGS: [u16; 3] = [0x8100, 0x88A8, 0x9100];
const MPLS: u16 = 0x8847;
const PPPOE: u16 = 0x8864;
const BRIDGED_ETHERNET: u16 = 0x6558;
const ERSPAN_1_OR_2: u16 = 0x88BE;
const ERSPAN_3: u16 = 0x22EB;

/// What a link layer holds.
pub(super) enum Content<'a> {
    Ip(&'a [u8]),
    /// From the service information octet on.
    Mtp3(&'a [u8]),
    ExportedPdu(&'a [u8]),
    Other,
    UnknownLink,
}

/// The numbers are those of tcpdump.org's list of link types.
pub(super) fn content(link: u16, frame: &[u8]) -> Content<'_> {
    let cooked = |type_at, length| of_ether_type(be16(frame, type_at)?, frame.get(length..)?);
    let content = match link {
        1 => in_ethernet(frame).map(Content::Ip),
        113 => cooked(14, 16).map(Content::Ip),
        276 => cooked(0, 20).map(Content::Ip),
        12 | 14 | 101 | 228 | 229 => Some(Content::Ip(frame)),
        0 | 108 => frame.get(4..).map(Content::Ip),
        139 => frame.get(4..).and_then(in_mtp2),
        140 => in_mtp2(frame),
        141 => Some(Content::Mtp3(frame)),
        252 => Some(Content::ExportedPdu(frame)),
        _ => Some(Content::UnknownLink),
    };
    content.unwrap_or(Content::Other)
}

/// Q.703 2.3.3: a length below 3 marks a unit with no message, and 63 stands for any longer one.
fn in_mtp2(unit: &[u8]) -> Option<Content<'_>> {
    match usize::from(unit.get(2)? & 0x3F) {
        0..3 => None,
        63 => unit.get(3..).map(Content::Mtp3),
        length => unit.get(3..3 + length).map(Content::Mtp3),
    }
}

pub(super) fn in_ethernet(frame: &[u8]) -> Option<&[u8]> {
    of_ether_type(be16(frame, 12)?, frame.get(14..)?)
}

fn of_ether_type(mut ether_type: u16, mut rest: &[u8]) -> Option<&[u8]> {
    while VLAN_TAGS.contains(&ether_type) {
        (ether_type, rest) = (be16(rest, 2)?, rest.get(4..)?);
    }
    match ether_type {
        IPV4 | IPV6 => Some(rest),
        PPPOE => rest.get(8..),
        MPLS => {
            let mut labels = rest.chunks_exact(4);
            rest.get(4 * (1 + labels.position(|label| label[2] & 1 == 1)?)..)
        }
        _ => None,
    }
}

/// The IP packet in GRE (RFC 2890), which is also how switches send a mirrored port.
pub(super) fn in_gre(packet: &[u8]) -> Option<&[u8]> {
    const CHECKSUM_KEY_AND_SEQUENCE: u8 = 0xB0;
    const SEQUENCE: u8 = 0x10;
    let fields = packet.first()? & CHECKSUM_KEY_AND_SEQUENCE;
    let rest = packet.get(4 + 4 * fields.count_ones() as usize..)?;
    match be16(packet, 2)? {
        ERSPAN_1_OR_2 if fields & SEQUENCE != 0 => in_ethernet(rest.get(8..)?),
        ERSPAN_1_OR_2 | BRIDGED_ETHERNET => in_ethernet(rest),
        ERSPAN_3 => in_ethernet(rest.get(12 + 8 * usize::from(rest.get(11)? & 1)..)?),
        ether_type => of_ether_type(ether_type, rest),
    }
}
