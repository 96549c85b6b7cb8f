//! The tags that lead each record of link type 252: type, length and value, all big-endian.

use std::net::{IpAddr, SocketAddr};

use crate::{Protocol, Route, Transport};

const END: u16 = 0;
const DISSECTOR: u16 = 12;
const PORT_TYPE: u16 = 24;
const DIRECTION: u16 = 35;
const PROTOCOL_TEXT: u16 = 33;

/// The tags that describe one end of a message.
struct End {
    ipv4: u16,
    ipv6: u16,
    port: u16,
}

const SOURCE: End = End {
    ipv4: 20,
    ipv6: 22,
    port: 25,
};
const DESTINATION: End = End {
    ipv4: 21,
    ipv6: 23,
    port: 26,
};

/// The dissector for a bare H.245 message; `h245` expects TPKT around it.
const H245_DISSECTOR: &str = "h245dg";
const MAX_LINE_NAME: usize = 255;

fn dissector(protocol: Protocol) -> &'static str {
    match protocol {
        Protocol::Sip => "sip",
        Protocol::Megaco => "megaco",
        Protocol::MegacoBer => "h248",
        Protocol::Rtp => "rtp",
    }
}

fn port_type(transport: Transport) -> u32 {
    match transport {
        Transport::Tcp => 2,
        Transport::Udp => 3,
    }
}

/// What follows the line's name in the field `exported_pdu.col_proto_str`.
fn direction_note(sent: bool) -> &'static str {
    if sent { " sent" } else { " received" }
}

pub(crate) fn write_tags(route: &Route, out: &mut Vec<u8>) {
    match route {
        Route::Ip {
            protocol,
            transport,
            source,
            destination,
        } => {
            write_tag(DISSECTOR, dissector(*protocol).as_bytes(), out);
            write_tag(PORT_TYPE, &port_type(*transport).to_be_bytes(), out);
            write_end(&SOURCE, *source, out);
            write_end(&DESTINATION, *destination, out);
        }
        Route::H245 { line, sent } => {
            let name = &line[..line.floor_char_boundary(MAX_LINE_NAME)];
            write_tag(DISSECTOR, H245_DISSECTOR.as_bytes(), out);
            write_tag(DIRECTION, &u32::from(!sent).to_be_bytes(), out);
            write_tag(
                PROTOCOL_TEXT,
                [name, direction_note(*sent)].concat().as_bytes(),
                out,
            );
        }
    }
    write_tag(END, &[], out);
}

fn write_end(end: &End, address: SocketAddr, out: &mut Vec<u8>) {
    match address.ip() {
        IpAddr::V4(ip) => write_tag(end.ipv4, &ip.octets(), out),
        IpAddr::V6(ip) => write_tag(end.ipv6, &ip.octets(), out),
    }
    write_tag(end.port, &u32::from(address.port()).to_be_bytes(), out);
}

/// Values are padded with zeros to a multiple of four octets, and the length counts the padding.
fn write_tag(tag: u16, value: &[u8], out: &mut Vec<u8>) {
    let padded = value.len().next_multiple_of(4);
    out.extend(tag.to_be_bytes());
    out.extend((padded as u16).to_be_bytes());
    out.extend(value);
    out.resize(out.len() + padded - value.len(), 0);
}

/// Splits a record into its route and its payload.
pub(crate) fn read(record: &[u8]) -> Option<(Route, &[u8])> {
    let (tags, payload) = Tags::split(record)?;
    Some((tags.route()?, payload))
}

struct Tags<'a>(Vec<(u16, &'a [u8])>);

impl<'a> Tags<'a> {
    fn split(mut record: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let mut tags = Vec::new();
        loop {
            let (tag, rest) = record.split_first_chunk()?;
            let (length, rest) = rest.split_first_chunk()?;
            let (value, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
            match u16::from_be_bytes(*tag) {
                END => return Some((Self(tags), rest)),
                tag => tags.push((tag, value)),
            }
            record = rest;
        }
    }

    fn route(&self) -> Option<Route> {
        let name = self.text(DISSECTOR)?;
        if name == H245_DISSECTOR {
            let sent = self.number(DIRECTION)? == 0;
            let line = self
                .text(PROTOCOL_TEXT)?
                .strip_suffix(direction_note(sent))?;
            return Some(Route::H245 {
                line: line.to_owned(),
                sent,
            });
        }
        Some(Route::Ip {
            protocol: [
                Protocol::Sip,
                Protocol::Megaco,
                Protocol::MegacoBer,
                Protocol::Rtp,
            ]
            .into_iter()
            .find(|&protocol| dissector(protocol) == name)?,
            transport: [Transport::Udp, Transport::Tcp]
                .into_iter()
                .find(|&transport| Some(port_type(transport)) == self.number(PORT_TYPE))?,
            source: self.address(&SOURCE)?,
            destination: self.address(&DESTINATION)?,
        })
    }

    fn address(&self, end: &End) -> Option<SocketAddr> {
        let ipv4 = self.array::<4>(end.ipv4).map(IpAddr::from);
        let ip = ipv4.or_else(|| self.array::<16>(end.ipv6).map(IpAddr::from))?;
        Some(SocketAddr::new(ip, self.number(end.port)?.try_into().ok()?))
    }

    fn text(&self, tag: u16) -> Option<&'a str> {
        Some(
            str::from_utf8(self.value(tag)?)
                .ok()?
                .trim_end_matches('\0'),
        )
    }

    fn number(&self, tag: u16) -> Option<u32> {
        self.array(tag).map(u32::from_be_bytes)
    }

    fn array<const N: usize>(&self, tag: u16) -> Option<[u8; N]> {
        self.value(tag)?.try_into().ok()
    }

    fn value(&self, wanted: u16) -> Option<&'a [u8]> {
        self.0
            .iter()
            .find_map(|&(tag, value)| (tag == wanted).then_some(value))
    }
}
