//! What the packets of a pcap or pcapng file carry, whichever protocol that is.

mod network;
mod sctp;
mod tcp;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::Read;
use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Context, bail};
use capture::Route;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};
use pcap_file::{DataLink, PcapError};

use self::network::Network;

const PCAPNG_MAGIC: u32 = 0x0A0D_0D0A;
/// Microseconds and nanoseconds.
const PCAP_MAGICS: [u32; 2] = [0xA1B2_C3D4, 0xA1B2_3C4D];

/// What carried a payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    /// One UDP datagram, or one whole message in a capture of ours.
    Datagram,
    /// The next octets of a TCP stream, in order and without repeats.
    Stream,
    /// One SCTP message.
    Sctp {
        /// The payload protocol identifier.
        protocol: u32,
    },
    /// The user part of an M3UA DATA message.
    Mtp3 {
        /// The service indicator.
        service: u8,
    },
}

/// Octets that went from one socket to another.
#[derive(Clone, Copy, Debug)]
pub struct Payload<'a> {
    /// The frame that completed it, numbered as Wireshark does.
    pub frame: usize,
    /// The sender.
    pub source: SocketAddr,
    /// The receiver.
    pub destination: SocketAddr,
    /// What carried it.
    pub carrier: Carrier,
    /// The content.
    pub octets: &'a [u8],
}

/// Whether the file starts as a pcap or pcapng does.
pub fn is_capture(path: &Path) -> bool {
    magic(path).is_some_and(|magic| {
        let is_pcap = |magic| PCAP_MAGICS.contains(&magic);
        magic == PCAPNG_MAGIC || is_pcap(magic) || is_pcap(magic.swap_bytes())
    })
}

fn magic(path: &Path) -> Option<u32> {
    let mut octets = [0; 4];
    File::open(path).ok()?.read_exact(&mut octets).ok()?;
    Some(u32::from_be_bytes(octets))
}

/// Gives each payload of a capture to `take`. A last frame that is cut short is left out.
pub fn read(path: &Path, take: &mut dyn FnMut(Payload<'_>)) -> anyhow::Result<()> {
    let mut read = || {
        let file = File::open(path)?;
        if magic(path) == Some(PCAPNG_MAGIC) {
            return read_pcapng(PcapNgReader::new(file)?, take);
        }
        let reader = PcapReader::new(file)?;
        match reader.header().datalink {
            DataLink::WIRESHARK_UPPER_PDU => read_exported(path, take),
            _ => read_pcap(reader, take),
        }
    };
    read().with_context(|| format!("cannot read the capture {}", path.display()))
}

fn read_pcap(
    mut reader: PcapReader<File>,
    take: &mut dyn FnMut(Payload<'_>),
) -> anyhow::Result<()> {
    let (link, mut network) = (reader.header().datalink, Network::default());
    while let Some(packet) = unless_cut(reader.next_raw_packet())? {
        network.take_frame(link, &packet.data, take)?;
    }
    Ok(())
}

fn read_pcapng(
    mut reader: PcapNgReader<File>,
    take: &mut dyn FnMut(Payload<'_>),
) -> anyhow::Result<()> {
    let (mut links, mut network) = (Vec::new(), Network::default());
    while let Some(block) = unless_cut(reader.next_block())? {
        let (interface, data) = match block {
            Block::EnhancedPacket(packet) => (packet.interface_id as usize, packet.data),
            Block::SimplePacket(packet) => (0, packet.data),
            Block::InterfaceDescription(interface) => {
                links.push(interface.linktype);
                continue;
            }
            Block::SectionHeader(_) => {
                links.clear();
                continue;
            }
            _ => continue,
        };
        let link = links
            .get(interface)
            .context("a packet names an unknown interface")?;
        if *link == DataLink::WIRESHARK_UPPER_PDU {
            bail!("exported PDUs are read from pcap only: convert it with `editcap -F pcap`");
        }
        network.take_frame(*link, &data, take)?;
    }
    Ok(())
}

fn read_exported(path: &Path, take: &mut dyn FnMut(Payload<'_>)) -> anyhow::Result<()> {
    let mut reader = capture::Reader::open(path)?;
    for frame in 1.. {
        let Some(record) = reader.next_record()? else {
            break;
        };
        if let Route::Ip {
            source,
            destination,
            ..
        } = record.route
        {
            let (carrier, octets) = (Carrier::Datagram, &record.payload[..]);
            take(Payload {
                frame,
                source,
                destination,
                carrier,
                octets,
            });
        }
    }
    Ok(())
}

/// A capture that was stopped abruptly ends inside a frame.
fn unless_cut<T>(next: Option<Result<T, PcapError>>) -> Result<Option<T>, PcapError> {
    match next {
        Some(Err(PcapError::IoError(error)))
            if error.kind() == std::io::ErrorKind::UnexpectedEof =>
        {
            Ok(None)
        }
        next => next.transpose(),
    }
}
