//! RTP headers, and the statistics kept on them.

use std::time::{Duration, Instant};

use rtp_media::{Packet, PacketError, Reception, Sender};

/// A packet and a sender report from ffmpeg's RTP muxer.
const FFMPEG_RTP: &str = "80e002c5361201d58eb77b2f0400800e06023fffffffffffc0";
const FFMPEG_RTCP: &str = "80c80006905f6c84eed20974cb439581b2e84e900000000000000000";

#[test]
fn a_sender_writes_what_ffmpeg_writes() {
    let expected = hex::decode(FFMPEG_RTP).unwrap();
    let mut datagram = vec![0xFF; 100];
    Sender::new(0x8eb7_7b2f, 0x02c5, 0x3612_0000).write(
        96,
        true,
        0x01d5,
        &expected[12..],
        &mut datagram,
    );
    assert_eq!(datagram, expected);
}

#[test]
fn sequence_and_timestamp_wrap() {
    let (mut sender, mut datagram) = (Sender::new(7, u16::MAX, u32::MAX), Vec::new());
    sender.write(97, true, 0, b"first", &mut datagram);
    sender.write(97, false, 160, b"x", &mut datagram);
    let expected = Packet {
        payload_type: 97,
        marker: false,
        sequence: 0,
        timestamp: 159,
        ssrc: 7,
        payload: b"x",
    };
    assert_eq!(Packet::parse(&datagram), Ok(expected));
}

#[test]
fn other_datagrams_are_told_apart() {
    for (datagram, error) in [
        (FFMPEG_RTCP, PacketError::Rtcp),
        ("80c9000100000001", PacketError::Rtcp),
        ("000100002112a44200000000", PacketError::Version(0)),
        ("816000010000000000000001", PacketError::Truncated),
        ("a0600001000000000000000102", PacketError::Padding(2)),
    ] {
        assert_eq!(Packet::parse(&hex::decode(datagram).unwrap()), Err(error));
    }
}

#[test]
fn csrcs_extension_and_padding_are_skipped_or_refused_at_every_length() {
    for (flags, words, padding) in (0..64u8).flat_map(|flags| {
        [(0u16, 0u8), (0, 1), (1, 4), (2, 255), (0xFFFF, 1)]
            .map(|(words, padding)| (flags, words, padding))
    }) {
        let mut header = vec![0x80 | flags];
        header.resize(12 + 4 * usize::from(flags & 15) + 2, 0);
        header.extend(words.to_be_bytes());
        let extension = if flags & 0x10 == 0 {
            0
        } else {
            4 + 4 * usize::from(words)
        };
        let start = header.len() - 4 + extension;
        for length in 1..100 {
            let mut datagram = header.clone();
            datagram.resize(length, padding);
            let cut = if flags & 0x20 == 0 {
                Some(0)
            } else {
                Some(datagram[length - 1]).filter(|n| *n > 0)
            };
            let end = cut.and_then(|cut| length.checked_sub(cut.into()));
            let expected = end.and_then(|end| datagram.get(start..end));
            assert_eq!(Packet::parse(&datagram).ok().map(|p| p.payload), expected);
        }
    }
}

fn packet(ssrc: u32, sequence: u16, timestamp: u32) -> Packet<'static> {
    Packet {
        payload_type: 97,
        marker: false,
        sequence,
        timestamp,
        ssrc,
        payload: &[],
    }
}

/// Received, lost and duplicates after these SSRCs and sequence numbers.
fn count(arrivals: &[(u32, u16)]) -> [u64; 3] {
    let (mut reception, now) = (Reception::new(8000), Instant::now());
    for &(ssrc, sequence) in arrivals {
        reception.record(&packet(ssrc, sequence, 0), now);
    }
    [
        reception.received(),
        reception.lost(),
        reception.duplicates(),
    ]
}

#[test]
fn loss_is_counted_across_wrap_and_not_hidden_by_duplicates() {
    assert_eq!(
        count(&[65534, 65535, 65535, 2, 0, 2].map(|n| (1, n))),
        [4, 1, 2]
    );
    assert_eq!(count(&[1, 65535, 0].map(|n| (1, n))), [3, 0, 0]);
    assert_eq!(count(&[1, 1000].map(|n| (1, n))), [2, 998, 0]);
}

#[test]
fn a_new_source_a_jump_or_a_stray_is_no_loss() {
    assert_eq!(count(&[(1, 1), (1, 3), (2, 500), (2, 502)]), [4, 2, 0]);
    assert_eq!(count(&[1, 2, 9000, 9001].map(|n| (1, n))), [4, 0, 0]);
    assert_eq!(count(&[500, 501, 7, 503].map(|n| (1, n))), [4, 1, 0]);
}

#[test]
fn jitter_converges_on_the_change_in_transit_time() {
    for wobble in [0, 10] {
        let (mut reception, start) = (Reception::new(8000), Instant::now());
        for n in 0..300u16 {
            let arrival = Duration::from_millis(u64::from(n * 20 + n % 2 * wobble));
            let timestamp = (u32::MAX - 8000).wrapping_add(u32::from(n) * 160);
            reception.record(&packet(1, n, timestamp), start + arrival);
        }
        let error = reception
            .jitter()
            .abs_diff(Duration::from_millis(wobble.into()));
        assert!(error < Duration::from_micros(125), "{error:?}");
    }
}
