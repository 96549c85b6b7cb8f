use std::time::Duration;

use etherparse::{IpFragOffset, IpNumber, Ipv4Header, PacketBuilder, VlanId};
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use super::*;

const FROM: [u8; 4] = [192, 0, 2, 1];
const TO: [u8; 4] = [192, 0, 2, 2];

fn pcap(datalink: DataLink, frames: &[Vec<u8>]) -> Vec<u8> {
    let header = PcapHeader {
        datalink,
        ..PcapHeader::default()
    };
    let mut writer = PcapWriter::with_header(Vec::new(), header).expect("memory");
    for frame in frames {
        let packet = PcapPacket::new(Duration::ZERO, frame.len() as u32, frame);
        writer.write_packet(&packet).expect("memory");
    }
    writer.into_writer()
}

fn payloads(capture: &[u8]) -> anyhow::Result<Vec<(usize, Carrier, Vec<u8>)>> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, capture)?;
    let mut all = Vec::new();
    read(file.path(), &mut |payload| {
        all.push((payload.frame, payload.carrier, payload.octets.to_vec()))
    })?;
    Ok(all)
}

/// Wireshark's own conversion.
fn as_pcapng(capture: &[u8]) -> Vec<u8> {
    let folder = tempfile::tempdir().expect("a scratch folder");
    let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
    std::fs::write(&old, capture).expect("a scratch file");
    let mut editcap = std::process::Command::new("editcap");
    let status = editcap.args(["-F", "pcapng"]).args([&old, &new]).status();
    assert!(status.expect("editcap, which comes with tshark").success());
    std::fs::read(new).expect("the converted file")
}

fn udp(payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    let builder = PacketBuilder::ipv4(FROM, TO, 64).udp(1, 2);
    builder.write(&mut packet, payload).expect("memory");
    packet
}

fn tcp(sequence: u32, payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    let builder = PacketBuilder::ipv6([1; 16], [2; 16], 64).tcp(1, 2, sequence, 0);
    builder.write(&mut packet, payload).expect("memory");
    packet
}

#[test]
fn every_link_type_gives_the_datagram_in_both_formats() {
    let mut tagged = Vec::new();
    let ethernet = PacketBuilder::ethernet2([1; 6], [2; 6]).single_vlan(VlanId::ZERO);
    ethernet
        .ipv4(FROM, TO, 64)
        .udp(1, 2)
        .write(&mut tagged, b"hello")
        .unwrap();
    let after = |header: &[&[u8]]| [header.concat(), udp(b"hello")].concat();
    for (link, frame) in [
        (DataLink::ETHERNET, tagged),
        (DataLink::LINUX_SLL, after(&[&[0; 14], &[8, 0]])),
        (DataLink::from(276), after(&[&[8, 0], &[0; 18]])),
        (DataLink::NULL, after(&[&[2, 0, 0, 0]])),
        (DataLink::RAW, after(&[])),
    ] {
        let capture = pcap(link, &[vec![0; 20], frame]);
        let expected = [(2, Carrier::Datagram, b"hello".to_vec())];
        assert_eq!(payloads(&capture).unwrap(), expected, "{link:?}");
        assert_eq!(
            payloads(&as_pcapng(&capture)).unwrap(),
            expected,
            "{link:?}"
        );
        assert_eq!(payloads(&capture[..capture.len() - 1]).unwrap(), []);
    }
}

#[test]
fn ip_fragments_are_joined() {
    let datagram = udp(&[7; 40]).split_off(Ipv4Header::MIN_LEN);
    let fragment = |start: u16, piece: &[u8]| {
        let mut header = Ipv4Header::new(piece.len() as u16, 64, IpNumber::UDP, FROM, TO).unwrap();
        header.more_fragments = start == 0;
        header.fragment_offset = IpFragOffset::try_new(start / 8).unwrap();
        [&header.to_bytes()[..], piece].concat()
    };
    let frames = [fragment(24, &datagram[24..]), fragment(0, &datagram[..24])];
    assert_eq!(
        payloads(&pcap(DataLink::RAW, &frames)).unwrap(),
        [(2, Carrier::Datagram, vec![7; 40])]
    );
}

#[test]
fn a_tcp_stream_comes_in_order_and_once() {
    let frames = [
        tcp(u32::MAX - 1, b"abc"),
        tcp(3, b"fg"),
        tcp(u32::MAX - 1, b"abc"),
        tcp(0, b"cde"),
    ];
    let pieces = payloads(&pcap(DataLink::RAW, &frames)).unwrap();
    assert_eq!(
        pieces
            .into_iter()
            .flat_map(|piece| piece.2)
            .collect::<Vec<_>>(),
        b"abcdefg"
    );
}

#[test]
fn m3ua_gives_the_two_h248_messages_that_wireshark_finds() {
    let Some(corpus) = std::env::var_os("MN_CORPUS") else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    let capture = std::fs::read(Path::new(&corpus).join("traces/3gpp_mc.cap")).unwrap();
    let mut found = payloads(&capture).unwrap();
    found.retain(|(_, carrier, _)| *carrier == Carrier::Mtp3 { service: 14 });
    assert_eq!(
        found.iter().map(|found| found.0).collect::<Vec<_>>(),
        [31, 32]
    );
    assert!(
        found
            .iter()
            .all(|found| h248_codec::decode(&found.2).is_ok())
    );
}

#[test]
fn a_damaged_capture_is_read_in_part_or_refused() {
    let whole = pcap(DataLink::RAW, &[udp(b"hello"), tcp(1, b"abc")]);
    let mut random = fastrand::Rng::with_seed(1);
    for whole in [as_pcapng(&whole), whole] {
        let refused = (0..500).filter(|_| {
            let mut damaged = whole.clone();
            for _ in 0..3 {
                damaged[random.usize(4..whole.len())] = random.choice([0, 1, 4, 12, 0xFF]).unwrap();
            }
            payloads(&damaged).is_err()
        });
        assert!((1..500).contains(&refused.count()));
    }
}
