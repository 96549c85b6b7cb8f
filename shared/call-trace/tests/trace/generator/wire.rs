//! Messages as octets, written from the standards with no help from the readers under test.

use std::net::{Ipv4Addr, SocketAddrV4};

use etherparse::{IpNumber, PacketBuilder};

/// A signalling point: its point code and its host.
pub type Point = (u32, Ipv4Addr);

fn ethernet() -> etherparse::PacketBuilderStep<etherparse::Ethernet2Header> {
    PacketBuilder::ethernet2([2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2])
}

pub fn udp(from: SocketAddrV4, to: SocketAddrV4, payload: &[u8]) -> Vec<u8> {
    let mut frame = Vec::new();
    let ip = ethernet().ipv4(from.ip().octets(), to.ip().octets(), 64);
    let written = ip.udp(from.port(), to.port()).write(&mut frame, payload);
    written.map(|()| frame).expect("a short payload")
}

fn tagged(tag: [u8; 2], value: &[u8]) -> Vec<u8> {
    let mut item = [&tag, &(4 + value.len() as u16).to_be_bytes(), value].concat();
    item.resize(item.len().next_multiple_of(4), 0);
    item
}

/// Where in the frame of [`sigtran`] the TSN is, which only the order of all frames can tell.
pub const TSN: std::ops::Range<usize> = 50..54;

/// BSSAP goes in M2UA, and the rest in M3UA.
pub fn sigtran(from: Point, to: Point, service: u8, is_m2ua: bool, user: &[u8]) -> Vec<u8> {
    let (protocol, port, class, parameters) = if is_m2ua {
        let label = (from.0 << 14 | to.0).to_le_bytes();
        let data = tagged([3, 0], &[&[0x80 | service], &label[..], user].concat());
        (2, 2_904_u16, 6, [tagged([0, 1], &[0; 4]), data].concat())
    } else {
        let label = [from.0.to_be_bytes(), to.0.to_be_bytes(), [service, 2, 0, 0]];
        let data = [label.as_flattened(), user].concat();
        (3, 2_905, 1, tagged([2, 0x10], &data))
    };
    let length = (8 + parameters.len() as u32).to_be_bytes();
    let header = [
        [0; 4],
        [0, 1, 0, 0],
        [0, 0, 0, protocol],
        [1, 0, class, 1],
        length,
    ];
    let chunk = tagged([0, 3], &[header.as_flattened(), &parameters].concat());
    let (port, tag) = (port.to_be_bytes(), (from.0 << 16 | to.0).to_be_bytes());
    let packet = [&port, &port, &tag[..], &[0; 4], &chunk].concat();
    let mut frame = Vec::new();
    let ip = ethernet().ipv4(from.1.octets(), to.1.octets(), 64);
    let written = ip.write(&mut frame, IpNumber::SCTP, &packet);
    written.map(|()| frame).expect("a short payload")
}

fn measured(value: &[u8]) -> Vec<u8> {
    [&[value.len() as u8], value].concat()
}

/// An odd last half is 0xF.
fn digits(number: &str) -> Vec<u8> {
    let pairs = number.as_bytes().chunks(2);
    pairs
        .map(|pair| pair.get(1).map_or(0xF0, |high| high << 4) | pair[0] & 0x0F)
        .collect()
}

/// ISUP and BICC from the message type on. Numbers have an even count of digits.
pub mod isup {
    use super::{digits, measured};

    pub const ACM: &[u8] = &[6, 0x16, 0x14, 0];
    pub const ANM: &[u8] = &[9, 0];
    pub const REL: &[u8] = &[0x0C, 2, 0, 2, 0x80, 0x90];
    pub const RLC: &[u8] = &[0x10, 0];

    pub fn iam(calling: &str, called: &str, sdp: Option<&str>) -> Vec<u8> {
        let called = measured(&[&[3, 0x10], &digits(called)[..]].concat());
        let calling = measured(&[&[3, 0x13], &digits(calling)[..]].concat());
        let fixed = [1, 0, 0x60, 1, 0x0A, 0, 2, 1 + called.len() as u8];
        let tunnel = sdp.map(tunnel).unwrap_or_default();
        [&fixed[..], &called, &[0x0A], &calling, &tunnel, &[0]].concat()
    }

    pub fn apm(sdp: &str) -> Vec<u8> {
        [&[0x41, 1], &tunnel(sdp)[..], &[0]].concat()
    }

    fn tunnel(sdp: &str) -> Vec<u8> {
        let length = 3 + sdp.len() as u8;
        let action = [0x85, 0x81, 0xC0, 0, 0, 1, 0x82, 0x83, 2];
        let element = [8, length & 0x7F, 0x80 | length >> 7, 0x83, 0x20, 0x20];
        let value = [&action[..], &element, sdp.as_bytes()].concat();
        [&[0x78], &measured(&value)[..]].concat()
    }
}

pub mod sccp {
    use super::measured;

    fn with(kind: u8, references: &[u32], rest: &[&[u8]]) -> Vec<u8> {
        let references = references
            .iter()
            .flat_map(|r| r.to_le_bytes().into_iter().take(3));
        [kind]
            .into_iter()
            .chain(references)
            .chain(rest.concat())
            .collect()
    }

    pub fn request(own: u32, subsystem: u8, data: &[u8]) -> Vec<u8> {
        let address = [2, 2, 4, 2, 0x42, subsystem, 0x0F];
        with(1, &[own], &[&address, &measured(data), &[0]])
    }

    pub fn confirm(peer: u32, own: u32) -> Vec<u8> {
        with(2, &[peer, own], &[&[2, 0]])
    }

    pub fn data(peer: u32, data: &[u8]) -> Vec<u8> {
        with(6, &[peer], &[&[0, 1], &measured(data)])
    }

    pub fn released(peer: u32, own: u32) -> Vec<u8> {
        with(4, &[peer, own], &[&[0, 0]])
    }

    pub fn complete(peer: u32, own: u32) -> Vec<u8> {
        with(5, &[peer, own], &[])
    }
}

/// The phone's own messages.
pub mod nas {
    use super::{digits, measured};

    pub const CONNECT: &[u8] = &[0x83, 0x07];
    pub const DISCONNECT: &[u8] = &[0x03, 0x25, 2, 0xE0, 0x90];

    pub fn service_request(imsi: &str) -> Vec<u8> {
        let identity = measured(&digits(&format!("9{imsi}")));
        [&[5, 0x24, 1, 3, 0x40, 0x10, 0], &identity[..]].concat()
    }

    pub fn setup(called: &str) -> Vec<u8> {
        let number = measured(&[&[0x81], &digits(called)[..]].concat());
        [&[3, 0x45, 4, 1, 0xA0, 0x5E], &number[..]].concat()
    }
}

pub mod bssap {
    use super::measured;

    pub const CLEAR: &[u8] = &[0, 4, 0x20, 4, 1, 9];

    fn management(parts: &[&[u8]]) -> Vec<u8> {
        [&[0], &measured(&parts.concat())[..]].concat()
    }

    pub fn initial(nas: &[u8]) -> Vec<u8> {
        management(&[&[0x57, 5, 5, 1, 0, 1, 0, 1, 0x17], &measured(nas)])
    }

    pub fn direct(nas: &[u8]) -> Vec<u8> {
        [&[1, 0], &measured(nas)[..]].concat()
    }

    pub fn assignment(circuit: u16) -> Vec<u8> {
        management(&[&[1, 0x0B, 3, 1, 8, 1, 1], &circuit.to_be_bytes()])
    }
}

pub mod ranap {
    use super::measured;

    pub const RELEASE: &[u8] = &[0, 1, 0, 8, 0, 0, 1, 0, 4, 0x40, 1, 0x22];

    fn initiating(procedure: u8, id: u8, value: &[u8]) -> Vec<u8> {
        let fields = [&[0, 0, 1, 0, id, 0x40], &measured(value)[..]].concat();
        [&[0, procedure, 0x40], &measured(&fields)[..]].concat()
    }

    pub fn initial(nas: &[u8]) -> Vec<u8> {
        initiating(19, 16, &measured(nas))
    }

    pub fn direct(nas: &[u8]) -> Vec<u8> {
        initiating(20, 16, &measured(nas))
    }

    /// One bearer, with no parameters but its NSAP and binding id.
    pub fn assignment(nsap: &[u8; 20], binding: u32) -> Vec<u8> {
        let first = [
            &[0x08, 0x02, 0x27, 0xC0],
            &nsap[..],
            &[0x40],
            &binding.to_be_bytes(),
        ];
        let pair = [
            &[0, 0, 1, 0, 53, 0],
            &measured(&first.concat())[..],
            &[0x40, 1, 0],
        ];
        initiating(0, 54, &pair.concat())
    }
}

pub fn sdp(address: SocketAddrV4) -> String {
    let (ip, port) = (address.ip(), address.port());
    format!(
        "v=0\r\no=- 1 1 IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\n\
         m=audio {port} RTP/AVP 8\r\na=rtpmap:8 PCMA/8000\r\n"
    )
}

/// What stays the same in the messages of one SIP leg.
pub struct Dialog<'a> {
    pub call_id: &'a str,
    pub calling: &'a str,
    pub called: &'a str,
}

impl Dialog<'_> {
    /// `start` is a method or a status, and `sequence` the CSeq. All but INVITE have a To tag.
    pub fn message(&self, start: &str, sequence: &str, sdp: &str) -> String {
        let Self {
            call_id,
            calling,
            called,
        } = self;
        let first = match start.contains(' ') {
            true => format!("SIP/2.0 {start}"),
            false => format!("{start} sip:{called}@example.net;user=phone SIP/2.0"),
        };
        let tag = if start == "INVITE" { "" } else { ";tag=b" };
        let kind = if sdp.is_empty() {
            ""
        } else {
            "Content-Type: application/sdp\r\n"
        };
        format!(
            "{first}\r\nVia: SIP/2.0/UDP example.com;branch=z9hG4bK{call_id}.{}\r\n\
             Max-Forwards: 70\r\nFrom: <sip:{calling}@example.com>;tag=a\r\n\
             To: <sip:{called}@example.net>{tag}\r\nCall-ID: {call_id}\r\nCSeq: {sequence}\r\n\
             Contact: <sip:example.com>\r\n{kind}Content-Length: {}\r\n\r\n{sdp}",
            &sequence[..1],
            sdp.len()
        )
    }
}
