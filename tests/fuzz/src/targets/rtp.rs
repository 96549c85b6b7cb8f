//! One stream's RTP and RTCP, and the AMR and H.263 formats of `rtp-media`.
//!
//! Packets, frames and bitstreams come back unchanged from writing and reading. The jitter buffer
//! gives out no more than it took, and our report on any stream is RTCP.

use std::time::{Duration, Instant};

use rtp_media::amr::{self, Packing};
use rtp_media::{Arrival, JitterBuffer, Packet, Reception, Reporter, Sender, Timeline, h263};

use crate::{Target, samples, steps};

pub(super) const TARGET: Target = Target {
    name: "rtp",
    check,
    seeds,
};

const RTP: u8 = 0;
const RTCP: u8 = 1;
const AMR: u8 = 2;
const H263: u8 = 3;

/// Our SSRC is 1. Each packet is a picture loss, an intra request, a rate limit, or a goodbye.
pub(super) const FEEDBACK: &str = "81ce00020000000200000001\
    84ce000400000002000000000000000101000000\
    83cd00040000000200000000000000010177001c81cb000100000002";

fn check(input: &[u8]) -> bool {
    let mut now = Instant::now();
    let mut buffer = JitterBuffer::new(Duration::from_millis(40));
    let (mut reception, mut reporter) = (Reception::new(8000), Reporter::new(1, now));
    let mut timeline = Timeline::new(8000, 0, now);
    let (mut held, mut understood, mut written) = (0_usize, false, Vec::new());
    for (action, octets) in steps::split(input) {
        now += Duration::from_millis(u64::from(action / 4).pow(3));
        understood |= match action % 4 {
            RTP => Packet::parse(octets).is_ok_and(|packet| {
                packet.write(&mut written);
                assert_eq!(Packet::parse(&written), Ok(packet));
                reception.record(&packet, now);
                reporter.record_sent(&packet, 8000, now);
                reporter.capture_time(packet.ssrc, packet.timestamp, 8000);
                timeline.record(packet.timestamp, now);
                std::hint::black_box((timeline.promptest(now), timeline.usual(now)));
                held += usize::from(buffer.push(&packet, now) == Arrival::Held);
                true
            }),
            RTCP => reporter.handle(octets, now).is_ok(),
            AMR => check_amr(octets),
            _ => check_h263(octets, 3 + usize::from(action)),
        };
        while buffer.pop(now).is_some() {
            held = held.checked_sub(1).expect("no packet comes out twice");
        }
        reporter.write("fuzz", Some(&reception), now, &mut written);
        let report = Reporter::new(2, now).handle(&written, now);
        report.expect("our report is RTCP");
    }
    understood
}

fn check_amr(octets: &[u8]) -> bool {
    let (mut written, mut understood) = (Vec::new(), false);
    for packing in [Packing::OctetAligned, Packing::BandwidthEfficient] {
        if let Ok(payload) = amr::Payload::parse(octets, packing) {
            let frames = Vec::from_iter(payload.frames());
            amr::write_payload(packing, payload.mode_request(), &frames, &mut written);
            let again = amr::Payload::parse(&written, packing).expect("our payload");
            assert_eq!(Vec::from_iter(again.frames()), frames);
            assert_eq!(again.mode_request(), payload.mode_request());
            understood = true;
        }
    }
    for frame in amr::read_if2(octets).flatten() {
        written.clear();
        frame.append_if2(&mut written);
        assert_eq!(Vec::from_iter(amr::read_if2(&written)), [Ok(frame)]);
    }
    if let Ok(frames) = amr::read_storage(octets) {
        let mut file = amr::STORAGE_MAGIC.to_vec();
        frames.iter().for_each(|it| it.append_storage(&mut file));
        assert_eq!(amr::read_storage(&file), Ok(frames));
        understood = true;
    }
    understood
}

fn check_h263(octets: &[u8], limit: usize) -> bool {
    let (mut payload, mut joined) = (Vec::new(), Vec::new());
    for fragment in h263::packetise(octets, limit) {
        fragment.write_payload(&mut payload);
        assert!(payload.len() <= limit);
        let again = h263::Fragment::parse(&payload).expect("our payload");
        again.append_bitstream(&mut joined);
    }
    assert_eq!(joined, octets);
    let pieces = Vec::from_iter(h263::pieces(octets, limit));
    assert!(pieces.iter().all(|it| (1..=limit).contains(&it.len())));
    assert_eq!(pieces.concat(), octets);
    let header = h263::Fragment::parse(octets).map(|fragment| fragment.picture_header());
    let mut headers = h263::pictures(octets).filter_map(h263::PictureHeader::parse);
    headers.next().or(header.ok().flatten()).is_some()
}

fn seeds() -> Vec<Vec<u8>> {
    let (mut sender, now) = (Sender::new(2, 65_534, 0), Instant::now());
    let (mut reporter, mut reception) = (Reporter::new(2, now), Reception::new(8000));
    let (mut stream, mut datagram) = (Vec::new(), Vec::new());
    for frame in 0..4 {
        sender.write(97, frame == 0, frame * 160, b"speech", &mut datagram);
        let packet = Packet::parse(&datagram).expect("our packet");
        reporter.record_sent(&packet, 8000, now);
        reception.record(&Packet { ssrc: 1, ..packet }, now);
        stream.push((RTP + 12, datagram.clone()));
    }
    reporter.write("peer", Some(&reception), now, &mut datagram);
    stream.push((RTCP, datagram));
    stream.push((RTCP, hex::decode(FEEDBACK).expect("hex")));
    let mut seeds = vec![steps::join(stream)];
    for file in samples::own("lab/clip", ".amr") {
        let frames = amr::read_storage(&file).expect("our clip");
        for packing in [Packing::OctetAligned, Packing::BandwidthEfficient] {
            let mut payload = Vec::new();
            amr::write_payload(packing, None, &frames[..2], &mut payload);
            seeds.push(steps::join([(AMR, &*payload), (AMR, &file[..70])]));
        }
    }
    for file in samples::own("lab/clip", ".h263") {
        seeds.push(steps::join([(H263 + 100, &file[..600])]));
    }
    seeds
}
