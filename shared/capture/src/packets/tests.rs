use std::io::Write;

use etherparse::{IpFragOffset, IpNumber, Ipv4Header, PacketBuilder, VlanId};
use pcap_file::DataLink;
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

/// The frames and the content of each payload.
type Payloads = Vec<(Vec<usize>, Vec<u8>)>;

fn found(capture: &[u8]) -> Result<(Payloads, Vec<String>), Error> {
    let file = tempfile::NamedTempFile::new().expect("a scratch file");
    std::fs::write(&file, capture).expect("a scratch file");
    let mut all = Vec::new();
    let warnings = read(file.path(), &mut |payload| {
        let frames = [payload.earlier_frames, &[payload.frame]].concat();
        all.push((frames, payload.octets.to_vec()));
    })?;
    Ok((all, warnings))
}

fn payloads(capture: &[u8]) -> Result<Payloads, Error> {
    found(capture).map(|found| found.0)
}

fn gzip(octets: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(octets).expect("memory");
    encoder.finish().expect("memory")
}

fn ipv4(protocol: IpNumber, content: &[u8]) -> Vec<u8> {
    let header = Ipv4Header::new(content.len() as u16, 64, protocol, FROM, TO).expect("a length");
    [&header.to_bytes()[..], content].concat()
}

fn sctp(flags: u8, tsn: u8, protocol: u8, data: &[u8]) -> Vec<u8> {
    let header = [0, 1, 0, 2, 0, 0, 0, 9, 0, 0, 0, 0];
    let chunk = [0, flags, 0, 16 + data.len() as u8, 0, 0, 0, tsn];
    let stream = [0, 0, 0, 0, 0, 0, 0, protocol];
    ipv4(
        IpNumber::SCTP,
        &[&header, &chunk[..], &stream, data].concat(),
    )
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
    let qinq = [0x88, 0xA8, 0, 1, 0x81, 0, 0, 2];
    let mpls = [0x88, 0x47, 0, 1, 0, 9, 0, 2, 1, 9];
    let erspan = [0x10, 0, 0x88, 0xBE];
    for (link, frame) in [
        (DataLink::ETHERNET, tagged),
        (DataLink::LINUX_SLL, after(&[&[0; 14], &[8, 0]])),
        (DataLink::from(276), after(&[&[8, 0], &[0; 18]])),
        (DataLink::NULL, after(&[&[2, 0, 0, 0]])),
        (DataLink::RAW, after(&[])),
        (DataLink::ETHERNET, after(&[&[0; 12], &qinq, &[8, 0]])),
        (DataLink::ETHERNET, after(&[&[0; 12], &mpls])),
        (DataLink::RAW, ipv4(IpNumber::IPV4, &after(&[]))),
        (
            DataLink::RAW,
            ipv4(IpNumber::GRE, &after(&[&erspan, &[0; 24], &[8, 0]])),
        ),
    ] {
        let capture = pcap(link, &[vec![0; 20], frame]);
        let expected = [(vec![2], b"hello".to_vec())];
        assert_eq!(payloads(&capture).unwrap(), expected, "{link:?}");
        assert_eq!(
            payloads(&as_pcapng(&capture)).unwrap(),
            expected,
            "{link:?}"
        );
        assert_eq!(payloads(&gzip(&capture)).unwrap(), expected, "{link:?}");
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
        [(vec![1, 2], vec![7; 40])]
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
            .flat_map(|piece| piece.1)
            .collect::<Vec<_>>(),
        b"abcdefg"
    );
}

#[test]
fn segments_behind_a_lost_one_still_come() {
    let frames = [tcp(1, b"abc"), tcp(9, b"xyz")];
    assert_eq!(
        payloads(&pcap(DataLink::RAW, &frames)).unwrap(),
        [(vec![1], b"abc".to_vec()), (vec![2], b"xyz".to_vec())]
    );
}

#[test]
fn ipv6_fragments_are_joined() {
    let datagram = udp(&[7; 40]).split_off(Ipv4Header::MIN_LEN);
    let fragment = |place: u8, piece: &[u8]| {
        let header = [0x60, 0, 0, 0, 0, 8 + piece.len() as u8, 44, 64];
        [&header[..], &[1; 32], &[17, 0, 0, place, 0, 0, 0, 5], piece].concat()
    };
    let frames = [fragment(1, &datagram[..24]), fragment(24, &datagram[24..])];
    assert_eq!(
        payloads(&pcap(DataLink::RAW, &frames)).unwrap(),
        [(vec![1, 2], vec![7; 40])]
    );
}

#[test]
fn sctp_pieces_are_joined_and_repeats_left_out() {
    let (first, last) = (sctp(2, 1, 7, b"ab"), sctp(1, 2, 7, b"cd"));
    let frames = [first.clone(), first, last.clone(), last];
    assert_eq!(
        payloads(&pcap(DataLink::RAW, &frames)).unwrap(),
        [(vec![1, 3], b"abcd".to_vec())]
    );
}

#[test]
fn m2pa_and_signalling_links_give_the_user_part() {
    let mtp3 = b"\x85\x02\x40\x00\x00user";
    let m2pa = [&[1, 0, 11, 1][..], &[0; 13], mtp3].concat();
    for (link, frame) in [
        (DataLink::RAW, sctp(3, 1, 5, &m2pa)),
        (DataLink::MTP2, [&[0, 0, 9][..], mtp3, b"ck"].concat()),
        (DataLink::MTP3, mtp3.to_vec()),
    ] {
        let found = payloads(&pcap(link, &[frame])).unwrap();
        assert_eq!(found, [(vec![1], b"user".to_vec())], "{link:?}");
    }
}

#[test]
fn a_truncated_file_gives_its_whole_packets_and_a_warning() {
    let whole = pcap(DataLink::RAW, &[udp(b"one"), udp(b"two")]);
    for whole in [as_pcapng(&whole), gzip(&whole), whole] {
        assert_eq!(found(&whole).unwrap().1, [""; 0]);
        let (payloads, warnings) = found(&whole[..whole.len() - 12]).unwrap();
        assert_eq!(payloads, [(vec![1], b"one".to_vec())]);
        assert!(warnings[0].contains("truncated after packet 1"));
    }
    assert!(matches!(found(b""), Err(Error::Empty { .. })));
    assert!(matches!(found(b"INVITE"), Err(Error::NotACapture { .. })));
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
            !found(&damaged).is_ok_and(|found| found.1.is_empty())
        });
        assert!((1..500).contains(&refused.count()));
    }
}
