//! The media of recorded calls, through every conversion.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs};

use rtp_media::amr::{self, Packing, Payload};
use rtp_media::h263::{self, Fragment, PictureClock, PictureHeader};

/// The corpus's files with this extension; none if `MN_CORPUS` is unset.
fn recordings(extension: &str) -> Vec<(PathBuf, Vec<u8>)> {
    let Some(corpus) = env::var_os("MN_CORPUS") else {
        eprintln!("skipped: MN_CORPUS is not set");
        return Vec::new();
    };
    let found: Vec<_> = fs::read_dir(Path::new(&corpus).join("h223"))
        .expect("the corpus has an h223 folder")
        .map(|entry| entry.expect("the folder is readable").path())
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .map(|path| (path.clone(), fs::read(path).expect("the file is readable")))
        .collect();
    assert!(!found.is_empty(), "the corpus has no .{extension} file");
    found
}

#[test]
fn recorded_speech_survives_if2_and_both_packings() {
    for (path, file) in recordings("amr") {
        for packing in [Packing::OctetAligned, Packing::BandwidthEfficient] {
            let (mut copy, mut payload) = (amr::STORAGE_MAGIC.to_vec(), Vec::new());
            for frames in amr::read_storage(&file).unwrap().chunks(3) {
                let mut sdu = Vec::new();
                frames.iter().for_each(|frame| frame.append_if2(&mut sdu));
                let frames: Vec<_> = amr::read_if2(&sdu).map(Result::unwrap).collect();
                amr::write_payload(packing, None, &frames, &mut payload);
                for frame in Payload::parse(&payload, packing).unwrap().frames() {
                    frame.append_storage(&mut copy);
                }
            }
            assert!(copy == file, "{path:?} {packing:?}");
        }
    }
}

#[test]
fn recorded_video_survives_sdus_and_packets() {
    for (path, file) in recordings("h263") {
        let headers: Vec<_> = h263::pictures(&file)
            .map(|p| PictureHeader::parse(p).unwrap())
            .collect();
        assert!(
            headers[0].intra && headers.iter().any(|h| !h.intra),
            "{path:?}"
        );
        for (max_sdu, max_payload) in [(160, 1400), (1024, 100), (usize::MAX, 1400)] {
            let (mut copy, mut payload, mut seen) = (Vec::new(), Vec::new(), Vec::new());
            for sent in
                h263::pieces(&file, max_sdu).flat_map(|sdu| h263::packetise(sdu, max_payload))
            {
                sent.write_payload(&mut payload);
                let received = Fragment::parse(&payload).unwrap();
                received.append_bitstream(&mut copy);
                seen.extend(received.picture_header());
            }
            assert!(copy == file && seen == headers, "{path:?}");
        }
    }
}

#[test]
fn recorded_pictures_get_rising_timestamps_near_their_arrival() {
    for (path, file) in recordings("h263") {
        let (mut clock, start) = (PictureClock::default(), Instant::now());
        let (mut ms, mut last) = (0, None);
        for picture in h263::pictures(&file) {
            let reference = PictureHeader::parse(picture).unwrap().temporal_reference;
            let ticks = clock.timestamp(reference, start + Duration::from_millis(ms));
            assert!(last.replace(ticks) < Some(ticks), "{path:?}");
            assert!(u64::from(ticks).abs_diff(ms * 90) <= 45_000, "{path:?}");
            // Video gets about 5 octets of the bearer in each millisecond.
            ms += picture.len() as u64 / 5;
        }
    }
}
