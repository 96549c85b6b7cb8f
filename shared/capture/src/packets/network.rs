//! From a frame to its payloads: IP and its tunnels, then UDP, TCP or SCTP.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use etherparse::{IpNumber, Ipv6ExtensionSlice, LaxIpSlice, TcpSlice};

use super::fragments::{Fragment, Fragments};
use super::link::{self, Content};
use super::sctp::Associations;
use super::tcp::Streams;
use super::{Carrier, Frame, Payload, Take, be16, sigtran};
use crate::{Route, exported_pdu};

/// A packet inside more tunnels than this is passed over.
const MAX_TUNNELS: usize = 4;
const VXLAN_PORT: u16 = 4_789;
const NOWHERE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);

/// What a [`Network`] could not read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Losses {
    /// The number of frames of each link type that is not known.
    pub unknown_links: BTreeMap<u16, usize>,
    /// Frames that a snap length has cut.
    pub cut_frames: usize,
    /// IP packets and SCTP messages that lack a fragment.
    pub incomplete_packets: usize,
    /// Places where a TCP stream lacks a segment.
    pub stream_gaps: usize,
}

/// Peels frames, and holds the pieces of what is not yet whole.
#[derive(Default)]
pub struct Network {
    fragments: Fragments,
    streams: Streams,
    associations: Associations,
    losses: Losses,
}

impl Network {
    /// Gives what the frame completes. One that is damaged, or is not IP or SS7, gives nothing.
    pub fn take_frame(&mut self, frame: &Frame<'_>, take: Take<'_>) {
        let is_cut = frame.length as usize > frame.octets.len();
        self.losses.cut_frames += usize::from(is_cut);
        let holding = |octets| Payload {
            frame: frame.number,
            earlier_frames: &[],
            time: frame.time,
            source: NOWHERE,
            destination: NOWHERE,
            carrier: Carrier::Datagram,
            is_cut,
            octets,
        };
        match link::content(frame.link, frame.octets) {
            Content::Ip(packet) => self.take_ip(holding(packet), 0, take),
            Content::Mtp3(message) => sigtran::from_mtp3(holding(message)).map(take),
            Content::ExportedPdu(record) => take_exported(holding(record), take),
            Content::Other => None,
            Content::UnknownLink => {
                *self.losses.unknown_links.entry(frame.link).or_default() += 1;
                None
            }
        };
    }

    /// Gives the TCP segments that still wait for an earlier one.
    pub fn finish(&mut self, take: Take<'_>) {
        self.streams.flush(take);
    }

    /// The totals so far.
    pub fn losses(&self) -> Losses {
        Losses {
            incomplete_packets: self.fragments.incomplete() + self.associations.incomplete(),
            stream_gaps: self.streams.gaps,
            ..self.losses.clone()
        }
    }

    fn take_ip(&mut self, mut packet: Payload<'_>, depth: usize, take: Take<'_>) -> Option<()> {
        let (ip, _) = LaxIpSlice::from_slice(packet.octets).ok()?;
        let (hosts, content) = ([ip.source_addr(), ip.destination_addr()], ip.payload());
        [packet.source, packet.destination] = hosts.map(|host| SocketAddr::new(host, 0));
        (packet.octets, packet.is_cut) = (content.payload, content.incomplete);
        if !content.fragmented {
            return self.take_transport(content.ip_number, packet, depth, take);
        }
        let (id, offset, has_more) = fragment_fields(&ip)?;
        let fragment = Fragment {
            packet: (hosts, content.ip_number.0, id),
            offset: offset.into(),
            is_last: !has_more,
            octets: content.payload,
        };
        let (octets, mut frames) = self.fragments.take(&fragment, packet.frame, packet.time)?;
        frames.extend(packet.earlier_frames);
        let whole = Payload {
            earlier_frames: &frames,
            octets: &octets,
            ..packet
        };
        self.take_transport(content.ip_number, whole, depth, take)
    }

    fn take_transport(
        &mut self,
        protocol: IpNumber,
        mut packet: Payload<'_>,
        depth: usize,
        take: Take<'_>,
    ) -> Option<()> {
        // UDP, TCP and SCTP all start with the two ports.
        let whole = packet.octets;
        packet.source.set_port(be16(whole, 0)?);
        packet.destination.set_port(be16(whole, 2)?);
        packet.octets = match protocol {
            IpNumber::IPV4 | IpNumber::IPV6 => whole,
            IpNumber::GRE => link::in_gre(whole)?,
            IpNumber::UDP
                if packet.destination.port() == VXLAN_PORT && whole.get(8) == Some(&8) =>
            {
                link::in_ethernet(whole.get(16..)?)?
            }
            IpNumber::UDP => {
                packet.octets = whole.get(8..be16(whole, 4)?.into()).or(whole.get(8..))?;
                take(packet);
                return Some(());
            }
            IpNumber::TCP => {
                let segment = TcpSlice::from_slice(whole).ok()?;
                self.streams.take(packet, &segment, take);
                return Some(());
            }
            IpNumber::SCTP => return self.associations.take(packet, take),
            _ => return None,
        };
        (depth < MAX_TUNNELS).then(|| self.take_ip(packet, depth + 1, take))?
    }
}

/// The id, the offset in octets, and whether more fragments follow.
fn fragment_fields(ip: &LaxIpSlice<'_>) -> Option<(u32, u16, bool)> {
    match ip {
        LaxIpSlice::Ipv4(ip) => {
            let header = ip.header();
            let (id, offset) = (header.identification(), header.fragments_offset());
            Some((id.into(), offset.value() * 8, header.more_fragments()))
        }
        LaxIpSlice::Ipv6(ip) => (ip.extensions().clone().into_iter()).find_map(|extension| {
            let Ipv6ExtensionSlice::Fragment(header) = extension else {
                return None;
            };
            let offset = header.fragment_offset().value() * 8;
            Some((header.identification(), offset, header.more_fragments()))
        }),
    }
}

fn take_exported(record: Payload<'_>, take: Take<'_>) -> Option<()> {
    let (route, octets) = exported_pdu::read(record.octets)?;
    take(match &route {
        &Route::Ip {
            source,
            destination,
            ..
        } => Payload {
            source,
            destination,
            octets,
            ..record
        },
        Route::H245 { line, sent } => Payload {
            carrier: Carrier::H245 { line, sent: *sent },
            octets,
            ..record
        },
    });
    Some(())
}
