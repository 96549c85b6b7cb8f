//! H.263 start codes, headers, payloads and timestamps.

use std::time::{Duration, Instant};

use rtp_media::h263::{
    Fragment, PictureClock, PictureHeader, StartCode, TruncatedPayload, packetise, pictures,
    pieces, start_codes,
};

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).expect("the vector is hex")
}

fn payloads(bitstream: &[u8], max_payload: usize) -> Vec<Vec<u8>> {
    let write = |fragment: Fragment<'_>| {
        let mut payload = vec![0xEE];
        fragment.write_payload(&mut payload);
        payload
    };
    packetise(bitstream, max_payload).map(write).collect()
}

fn join(payloads: &[Vec<u8>]) -> Result<Vec<u8>, TruncatedPayload> {
    let mut bitstream = Vec::new();
    for payload in payloads {
        Fragment::parse(payload)?.append_bitstream(&mut bitstream);
    }
    Ok(bitstream)
}

#[test]
fn a_picture_is_packed_as_ffmpeg_packs_it() {
    let picture = octets("0000800e06023fffffffffffc0");
    let payload = [octets("0400800e06023fffffffffffc0")];
    assert_eq!(payloads(&picture, 1400), payload);
    let fragment = Fragment::parse(&payload[0]).unwrap();
    assert!(fragment.is_at_start_code());
    assert_eq!(fragment.picture_header().unwrap().temporal_reference, 3);
    assert_eq!(join(&payload), Ok(picture));
}

#[test]
fn vrc_and_the_extra_picture_header_are_skipped() {
    assert_eq!(
        join(&[octets("061a ee 800e06 8411")]),
        Ok(octets("00008411"))
    );
    let long = [octets("0100"), vec![0xEE; 32], octets("55")].concat();
    assert_eq!(join(&[long]), Ok(octets("55")));
    for truncated in ["", "04", "0200", "0418 8000"] {
        assert_eq!(join(&[octets(truncated)]), Err(TruncatedPayload));
    }
}

#[test]
fn baseline_and_extended_headers_from_ffmpeg_are_read() {
    for (header, temporal_reference, intra) in [
        ("00008002040326fc", 0, true),
        ("0000800e06023fff", 3, false),
        ("000080021c90210010", 0, true),
        ("000080061c90210490", 1, false),
    ] {
        let expected = PictureHeader {
            temporal_reference,
            intra,
        };
        assert_eq!(PictureHeader::parse(&octets(header)), Some(expected));
    }
    for other in [
        "00008002",
        "0000840208",
        "0000800308",
        "0000800200",
        "000080021c9021",
    ] {
        assert_eq!(PictureHeader::parse(&octets(other)), None, "{other}");
    }
}

#[test]
fn cuts_fall_on_start_codes_where_one_is_in_reach() {
    let bitstream = octets("00008011 00008422 0000883333333333333333 00 00008144");
    let codes = [
        (0, StartCode::Picture),
        (4, StartCode::Group(1)),
        (8, StartCode::Group(2)),
        (20, StartCode::Picture),
    ];
    assert!(start_codes(&bitstream).eq(codes));
    assert!(pictures(&bitstream).map(<[u8]>::len).eq([20, 4]));
    assert!(pieces(&bitstream, 10).map(<[u8]>::len).eq([8, 10, 2, 4]));
    let expected = [
        "0400801100008422",
        "0400883333333333",
        "000033333300",
        "04008144",
    ];
    assert_eq!(payloads(&bitstream, 8), expected.map(octets));
}

#[test]
fn any_octets_come_through_within_any_size() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let length = rng.usize(..80);
        let bitstream =
            Vec::from_iter((0..length).filter_map(|_| rng.choice([0, 0, 0, 0x80, 0x86, 7, 0xFF])));
        let max = rng.usize(..40);
        let packed = payloads(&bitstream, max);
        assert!(packed.iter().all(|p| (3..=max.max(3)).contains(&p.len())));
        assert_eq!(join(&packed).unwrap(), bitstream);
        let cut: Vec<_> = pieces(&bitstream, max).collect();
        assert!(cut.iter().all(|p| (1..=max.max(1)).contains(&p.len())));
        assert_eq!(cut.concat(), bitstream);
        if let Ok(garbage) = Fragment::parse(&bitstream) {
            let carried = join(std::slice::from_ref(&bitstream)).unwrap();
            assert_eq!(garbage.picture_header(), PictureHeader::parse(&carried));
        }
    }
}

/// The timestamps of pictures with these temporal references and arrival times in ms.
fn stamp(pictures: &[(u8, u64)]) -> Vec<u32> {
    let (mut clock, start) = (PictureClock::default(), Instant::now());
    let stamp = |&(reference, ms): &(u8, u64)| {
        clock.timestamp(reference, start + Duration::from_millis(ms))
    };
    pictures.iter().map(stamp).collect()
}

#[test]
fn temporal_references_set_the_spacing_across_wrap() {
    assert_eq!(
        stamp(&[(250, 0), (253, 350), (0, 360), (4, 370)]),
        [0, 9009, 18018, 30030]
    );
}

#[test]
fn arrival_takes_over_after_a_repeat_a_jump_back_or_a_long_pause() {
    let pictures = [(9, 0), (9, 100), (5, 200), (8, 310), (11, 20_000)];
    assert_eq!(stamp(&pictures), [0, 9000, 18000, 27009, 1_800_000]);
}

#[test]
fn timestamps_rise_and_stay_near_arrival_whatever_the_references() {
    let mut rng = fastrand::Rng::with_seed(2);
    for reach in [0, 3, 20, 255] {
        let mut picture = (0u8, 0);
        let mut pictures = vec![picture];
        for _ in 0..5000 {
            picture = (
                picture.0.wrapping_add(rng.u8(..=reach)),
                picture.1 + rng.u64(1..200),
            );
            pictures.push(picture);
        }
        let stamps = stamp(&pictures);
        assert!(stamps.is_sorted_by(|a, b| a < b));
        for (ticks, (_, ms)) in stamps.into_iter().zip(pictures) {
            assert!(u64::from(ticks).abs_diff(ms * 90) <= 45_000);
        }
    }
}
