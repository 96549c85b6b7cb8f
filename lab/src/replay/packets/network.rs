//! From a link-layer frame down to the transport's payload.

use std::net::{IpAddr, SocketAddr};

use anyhow::bail;
use etherparse::defrag::IpDefragPool;
use etherparse::{EtherType, IpNumber, NetSlice, SlicedPacket, TcpSlice, UdpSlice};
use pcap_file::DataLink;

use super::sctp::Associations;
use super::tcp::Streams;
use super::{Carrier, Payload};

/// After this many IP fragments that complete nothing, all unfinished packets are dropped.
const MAX_LOOSE_FRAGMENTS: usize = 1_024;
/// Link type 276, which `tcpdump -i any` writes.
const LINUX_COOKED_V2: u32 = 276;

pub(super) struct Network {
    frame: usize,
    fragments: IpDefragPool<(), ()>,
    loose_fragments: usize,
    streams: Streams,
    associations: Associations,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            frame: 0,
            fragments: IpDefragPool::new(),
            loose_fragments: 0,
            streams: Streams::default(),
            associations: Associations::default(),
        }
    }
}

impl Network {
    /// A frame that is damaged, or is not IP, is passed over.
    pub fn take_frame(
        &mut self,
        link: DataLink,
        data: &[u8],
        take: &mut dyn FnMut(Payload<'_>),
    ) -> anyhow::Result<()> {
        self.frame += 1;
        let cooked = |type_at: usize, length: usize| {
            let ether_type = u16::from_be_bytes(*data.get(type_at..)?.first_chunk()?);
            SlicedPacket::from_ether_type(EtherType(ether_type), data.get(length..)?).ok()
        };
        let ip = |length: usize| SlicedPacket::from_ip(data.get(length..)?).ok();
        let packet = match link {
            DataLink::ETHERNET => SlicedPacket::from_ethernet(data).ok(),
            DataLink::LINUX_SLL => cooked(14, 16),
            DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => ip(0),
            DataLink::NULL | DataLink::LOOP => ip(4),
            _ if u32::from(link) == LINUX_COOKED_V2 => cooked(0, 20),
            _ => bail!("link type {link:?} is not read: capture Ethernet, Linux cooked or raw IP"),
        };
        packet.and_then(|packet| self.take_packet(&packet, take));
        Ok(())
    }

    fn take_packet(
        &mut self,
        packet: &SlicedPacket<'_>,
        take: &mut dyn FnMut(Payload<'_>),
    ) -> Option<()> {
        let (hosts, payload): ([IpAddr; 2], _) = match packet.net.as_ref()? {
            NetSlice::Ipv4(ip) => {
                let hosts = [ip.header().source_addr(), ip.header().destination_addr()];
                (hosts.map(IpAddr::from), ip.payload())
            }
            NetSlice::Ipv6(ip) => {
                let hosts = [ip.header().source_addr(), ip.header().destination_addr()];
                (hosts.map(IpAddr::from), ip.payload())
            }
            NetSlice::Arp(_) => return None,
        };
        if !payload.fragmented {
            return self.take_transport(hosts, payload.ip_number, payload.payload, take);
        }
        self.loose_fragments += 1;
        if self.loose_fragments > MAX_LOOSE_FRAGMENTS {
            (self.fragments, self.loose_fragments) = (IpDefragPool::new(), 1);
        }
        let whole = self
            .fragments
            .process_sliced_packet(packet, (), ())
            .ok()??;
        self.loose_fragments = self.loose_fragments.saturating_sub(2);
        self.take_transport(hosts, whole.ip_number, &whole.payload, take)
    }

    fn take_transport(
        &mut self,
        [from, to]: [IpAddr; 2],
        protocol: IpNumber,
        octets: &[u8],
        take: &mut dyn FnMut(Payload<'_>),
    ) -> Option<()> {
        // UDP, TCP and SCTP all start with the two ports.
        let [a, b, c, d] = *octets.first_chunk()?;
        let source = SocketAddr::new(from, u16::from_be_bytes([a, b]));
        let destination = SocketAddr::new(to, u16::from_be_bytes([c, d]));
        let (frame, flow) = (self.frame, (source, destination));
        let mut give = |carrier, octets: &[u8]| {
            take(Payload {
                frame,
                source,
                destination,
                carrier,
                octets,
            });
        };
        match protocol {
            IpNumber::UDP => give(
                Carrier::Datagram,
                UdpSlice::from_slice(octets).ok()?.payload(),
            ),
            IpNumber::TCP => {
                let segment = TcpSlice::from_slice(octets).ok()?;
                self.streams
                    .take(flow, &segment, &mut |octets| give(Carrier::Stream, octets));
            }
            IpNumber::SCTP => self.associations.take(flow, octets, &mut give)?,
            _ => {}
        }
        Some(())
    }
}
