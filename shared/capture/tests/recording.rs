//! What is recorded can be read by Wireshark and by the reader, and never holds the caller up.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

use capture::{Capture, Error, Protocol, Reader, Record, Route, Transport, Writer};
use tempfile::NamedTempFile;

const SIP: &[u8] =
    b"OPTIONS sip:a@localhost SIP/2.0\r\nVia: SIP/2.0/TCP localhost;branch=z9hG4bK1\r\n\
    From: <sip:b@localhost>;tag=1\r\nTo: <sip:a@localhost>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\n\
    Content-Length: 0\r\n\r\n";
const MEGACO: &[u8] = b"MEGACO/2 [127.0.0.1]:7\nTransaction = 9 { Context = 1 { Subtract = a } }";
const RTP: &[u8] = &[0x80, 97, 0, 42, 0, 0, 0, 1, 0, 0, 0, 2, 0xF0, 0x7C];
const MASTER_SLAVE_DETERMINATION: &[u8] = &[0x01, 0x00, 0x80, 0x80, 0x12, 0x34, 0x56];
const CAPABILITY_SET_ACK: &[u8] = &[0x21, 0x80, 0x01];

fn record_one_of_each() -> NamedTempFile {
    let file = NamedTempFile::new().expect("a temporary file");
    let capture = Capture::create(&file).expect("a writable file");
    let at = |address: &str| address.parse().expect("a socket address");
    let (a, b) = (at("127.0.0.1:7"), at("127.0.0.2:8"));
    capture.record(
        Protocol::Sip,
        Transport::Tcp,
        at("[::1]:5"),
        at("[::2]:6"),
        SIP,
    );
    capture.record(Protocol::Megaco, Transport::Udp, a, b, MEGACO);
    capture.record(Protocol::Rtp, Transport::Udp, b, a, RTP);
    capture.record_h245("TDM_1/1", true, MASTER_SLAVE_DETERMINATION);
    capture.record_h245("TDM_1/2", false, CAPABILITY_SET_ACK);
    capture.finish();
    file
}

fn read(path: impl AsRef<Path>) -> Result<Vec<Record>, Error> {
    Reader::open(path)?.read_available()
}

#[test]
fn tshark_shows_every_protocol_with_its_addresses() {
    let file = record_one_of_each();
    let fields = [
        "_ws.col.Protocol",
        "_ws.col.Source",
        "_ws.col.Destination",
        "exported_pdu.src_port",
        "exported_pdu.dst_port",
        "exported_pdu.col_proto_str",
        "exported_pdu.p2p_dir",
        "_ws.malformed",
        "_ws.col.Info",
    ];
    let mut tshark = Command::new("tshark");
    tshark
        .args(["-n", "-Tfields", "-Eseparator=|", "-r"])
        .arg(file.path());
    let output = match tshark
        .args(fields.map(|field| format!("-e{field}")))
        .output()
    {
        Err(error) if error.kind() == ErrorKind::NotFound => return println!("skipped: no tshark"),
        output => String::from_utf8(output.unwrap().stdout).unwrap(),
    };
    let expected = [
        "SIP|::1|::2|5|6||||Request: OPTIONS",
        "MEGACO|127.0.0.1|127.0.0.2|7|8||||9 Request",
        "RTP|127.0.0.2|127.0.0.1|8|7||||PT=DynamicRTP-Type-97, SSRC=0x2, Seq=42",
        "H.245|||||TDM_1/1 sent|0||masterSlaveDetermination",
        "H.245|||||TDM_1/2 received|1||terminalCapabilitySetAck",
    ];
    assert_eq!(output.lines().count(), expected.len(), "{output}");
    for (line, expected) in output.lines().zip(expected) {
        assert!(line.starts_with(expected), "{output}");
    }
}

#[test]
fn records_come_back_and_can_be_written_with_other_times() {
    let file = record_one_of_each();
    let mut records = read(&file).unwrap();
    let payloads = Vec::from_iter(records.iter().map(|record| &record.payload[..]));
    assert_eq!(
        payloads,
        [
            SIP,
            MEGACO,
            RTP,
            MASTER_SLAVE_DETERMINATION,
            CAPABILITY_SET_ACK
        ]
    );
    let sip = Route::Ip {
        protocol: Protocol::Sip,
        transport: Transport::Tcp,
        source: "[::1]:5".parse().unwrap(),
        destination: "[::2]:6".parse().unwrap(),
    };
    assert_eq!(records[0].route, sip);
    assert_eq!(
        records[4].route,
        Route::H245 {
            line: "TDM_1/2".into(),
            sent: false
        }
    );

    records[1].time = UNIX_EPOCH + Duration::from_micros(1_000_000_123_456);
    Writer::create(&file).unwrap().write(&records).unwrap();
    assert_eq!(read(&file).unwrap(), records);
}

#[test]
fn a_file_that_grows_an_octet_at_a_time_is_read_whole() {
    let (whole, mut growing) = (record_one_of_each(), NamedTempFile::new().unwrap());
    let (mut reader, mut records) = (Reader::open(&growing).unwrap(), Vec::new());
    for octet in fs::read(&whole).unwrap() {
        records.extend(reader.read_available().unwrap());
        growing.write_all(&[octet]).unwrap();
    }
    assert_eq!(records.len(), 4);
    records.extend(reader.read_available().unwrap());
    assert_eq!(records, read(&whole).unwrap());
}

#[test]
fn a_record_reaches_the_file_without_finish() {
    let file = NamedTempFile::new().unwrap();
    let capture = Capture::create(&file).unwrap();
    capture.record_h245("TDM_1/1", true, CAPABILITY_SET_ACK);
    let arrived = (0..1000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        read(&file).unwrap().len() == 1
    });
    assert!(arrived);
}

#[test]
fn overlong_names_and_payloads_are_cut() {
    let file = NamedTempFile::new().unwrap();
    let capture = Capture::create(&file).unwrap();
    capture.record_h245(&"é".repeat(40_000), true, &vec![0; 300_000]);
    capture.record_h245("TDM_1/1", true, CAPABILITY_SET_ACK);
    capture.finish();
    let records = read(&file).unwrap();
    assert_eq!(
        records[0].route,
        Route::H245 {
            line: "é".repeat(127),
            sent: true
        }
    );
    assert_eq!(records[1].payload, CAPABILITY_SET_ACK);
}

#[test]
fn damage_anywhere_never_panics_and_damage_to_the_header_is_named() {
    let file = record_one_of_each();
    let whole = fs::read(&file).unwrap();
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 0xFF;
        fs::write(&file, damaged).unwrap();
        let refused = matches!(read(&file), Err(Error::Foreign { .. }));
        let in_magic_or_link_type = matches!(at, 0..4 | 20..24);
        assert!(refused || !in_magic_or_link_type, "octet {at}");
    }
}

/// A named pipe stands for a disk that first stalls and then fails.
#[test]
fn a_stalled_or_failed_disk_costs_records_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pipe");
    assert!(
        Command::new("mkfifo")
            .arg(&path)
            .status()
            .unwrap()
            .success()
    );
    let unread = File::options().read(true).write(true).open(&path).unwrap();
    let capture = Capture::create(&path).unwrap();
    let payload = vec![0; 1 << 20];
    for _ in 0..40 {
        capture.record_h245("TDM_1/1", true, &payload);
    }
    assert_eq!(capture.dropped(), 9);
    drop(unread);
    capture.finish();
    assert_eq!(capture.dropped(), 40);
}
