//! Captures, and the dissectors of `mnlab trace` behind them.
//!
//! The frames of any file survive writing and reading, and every form of report can be written.
//! The JSON is JSON, and no text from a packet reaches a terminal as a control character.

use std::path::Path;
use std::time::{Duration, SystemTime};

use call_trace::{Format, Job};
use capture::packets::{Excerpt, Frame, Frames};
use capture::{Protocol, Reader, Record, Route, Transport, Writer};
use tempfile::NamedTempFile;

use crate::gateway::address;
use crate::steps::{self, pick};
use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "capture",
    check,
    seeds,
};

const FORMATS: [Format; 4] = [Format::Json, Format::Ladders, Format::Table, Format::Csv];
const SEED_OCTETS: usize = 3_000;

/// The time, the link type and the octets.
type Kept = (Duration, u16, Vec<u8>);

fn check(input: &[u8]) -> bool {
    let file = saved(input);
    if let Ok(mut reader) = Reader::open(file.path()) {
        let _ = reader.read_available();
    }
    let frames = frames(file.path());
    if frames.is_empty() {
        return false;
    }
    let again = self::frames(saved(&excerpt(&frames)).path());
    let octets = |frames: Vec<Kept>| Vec::from_iter(frames.into_iter().map(|it| (it.1, it.2)));
    assert_eq!(octets(again), octets(frames));

    let choice = input.iter().fold(0, |sum, octet| sum ^ octet);
    let job = Job {
        captures: vec![file.path().into()],
        format: pick(&FORMATS, choice),
        lists_unjoined: choice >> 2 & 3 == 3,
        html: (choice & 16 > 0).then(|| "/dev/null".into()),
        pcap: (choice >> 5 == 7).then(|| "/dev/null".into()),
        ..Job::default()
    };
    let mut report = Vec::new();
    if job.run(&mut report, &mut |_| {}).is_err() {
        return false;
    }
    let report = String::from_utf8(report).expect("a report is UTF-8");
    if job.format == Format::Json {
        for value in serde_json::Deserializer::from_str(&report).into_iter::<serde_json::Value>() {
            value.unwrap_or_else(|error| panic!("{error}: {report}"));
        }
    } else {
        let is_odd = |c: char| c.is_control() && !"\t\r\n".contains(c);
        assert!(!report.contains(is_odd), "{report:?}");
    }
    true
}

fn saved(octets: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a temporary file");
    std::io::Write::write_all(&mut file, octets).expect("room for it");
    file
}

/// Those before any fault.
fn frames(path: &Path) -> Vec<Kept> {
    let mut kept = Vec::new();
    if let Ok(mut frames) = Frames::open(&[path]) {
        while let Ok(Some(frame)) = frames.next_frame() {
            kept.push((frame.time, frame.link, frame.octets.into()));
        }
    }
    kept
}

/// With frames of several link types, this is pcapng.
fn excerpt(frames: &[Kept]) -> Vec<u8> {
    let mut links = Vec::from_iter(frames.iter().map(|(_, link, _)| *link));
    links.sort_unstable();
    links.dedup();
    let mut excerpt = Excerpt::new(Vec::new(), &links, false).expect("memory");
    for (number, &(time, link, ref octets)) in (1..).zip(frames) {
        let length = octets.len() as u32;
        let frame = Frame {
            number,
            time,
            link,
            length,
            octets,
        };
        excerpt.write(&frame).expect("memory");
    }
    excerpt.finish().expect("memory")
}

/// A capture as our daemons write it.
fn recorded(route: &Route, payloads: impl Iterator<Item = Vec<u8>>) -> Vec<Kept> {
    let file = saved(&[]);
    let records = Vec::from_iter(payloads.map(|payload| Record {
        time: SystemTime::UNIX_EPOCH,
        route: route.clone(),
        payload,
    }));
    let mut writer = Writer::create(file.path()).expect("a capture");
    writer.write(&records).expect("room for it");
    frames(file.path())
}

fn seeds() -> Vec<Vec<u8>> {
    let udp = |protocol| Route::Ip {
        protocol,
        transport: Transport::Udp,
        source: address(2944),
        destination: address(40_002),
    };
    let line = Route::H245 {
        line: "TDM_1/1".into(),
        sent: false,
    };
    let messages = |seed: &Vec<u8>| Vec::from_iter(steps::split(seed).map(|it| it.1.to_vec()));
    let mut captures = vec![
        recorded(&udp(Protocol::Megaco), samples::h248().into_iter().take(12)),
        recorded(&line, super::srp::handset_messages().into_iter()),
    ];
    for (protocol, target) in [
        (Protocol::Sip, super::sip::TARGET),
        (Protocol::Rtp, super::rtp::TARGET),
    ] {
        let seeds = (target.seeds)();
        captures.push(recorded(
            &udp(protocol),
            seeds.iter().take(3).flat_map(messages),
        ));
    }
    // The same H.248 on bare IPv4, beside frames of another link type.
    let mut mixed = captures[1].clone();
    for message in samples::h248().iter().take(3) {
        let [ip, udp] = [28, 8].map(|header| header + message.len());
        let headers = format!("4500{ip:04x}00010000401100007f0000017f0000020b800b80{udp:04x}0000");
        let headers = hex::decode(headers).expect("hex");
        mixed.push((Duration::ZERO, 101, [&headers[..], message].concat()));
    }
    captures.push(mixed);
    captures.extend(
        samples::corpus("traces", "")
            .iter()
            .map(|it| frames(saved(it).path())),
    );
    let mut seeds = Vec::new();
    for frames in captures {
        let mut octets = 0;
        let pieces = frames.split_inclusive(|(.., frame)| {
            octets = octets % SEED_OCTETS + 16 + frame.len();
            octets >= SEED_OCTETS
        });
        seeds.extend(pieces.map(excerpt));
    }
    seeds
}
