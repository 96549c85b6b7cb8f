//! AMR frames in each of their wrappings.

use rtp_media::amr::Packing::{BandwidthEfficient, OctetAligned};
use rtp_media::amr::{
    Error, Frame, FrameType, MAX_FRAMES_PER_PACKET, Packing, Payload, STORAGE_MAGIC, read_if2,
    read_storage, write_payload,
};

const TYPES: [u8; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 15];
const SPEECH: &str = "0615cb906607f9c1c27fdac8149f0dc15731e1f9fe27c459929f85a77261a0";
const SID: &str = "e44321cb3e";

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text).expect("the vector is hex")
}

fn frame(number: u8, speech: &[u8]) -> Frame {
    Frame::new(FrameType::new(number).expect("a valid type"), speech).expect("the right length")
}

fn filled(number: u8, fill: impl FnMut() -> u8) -> Frame {
    let bits = FrameType::new(number).expect("a valid type").bits();
    frame(
        number,
        &Vec::from_iter(std::iter::repeat_with(fill).take(bits.div_ceil(8))),
    )
}

fn written(packing: Packing, request: Option<FrameType>, frames: &[Frame]) -> Vec<u8> {
    let mut payload = vec![0xEE];
    write_payload(packing, request, frames, &mut payload);
    payload
}

fn assert_payload(packing: Packing, request: Option<FrameType>, frames: &[Frame], payload: &[u8]) {
    assert_eq!(written(packing, request, frames), payload);
    let read = Payload::parse(payload, packing).expect("a valid payload");
    assert_eq!(
        (read.mode_request(), &Vec::from_iter(read.frames())[..]),
        (request, frames)
    );
}

#[test]
fn a_phones_sid_frame_converts_between_if2_and_storage() {
    let if2 = octets("78224c38cd57");
    let sid = read_if2(&if2).next().unwrap().unwrap();
    let (mut sdu, mut file) = (Vec::new(), Vec::new());
    sid.append_if2(&mut sdu);
    sid.append_storage(&mut file);
    assert_eq!(file, octets("44e44321cb3e"));
    // The top five bits of the last octet are stuffing, which this phone does not clear.
    assert_eq!(sdu, octets("78224c38cd07"));
}

#[test]
fn each_type_has_its_length() {
    let if2 = [13, 14, 16, 18, 19, 21, 26, 31, 6, 1];
    // tshark accepts these bandwidth-efficient lengths for speech and SID.
    let efficient = [14, 15, 16, 18, 20, 22, 27, 32, 7, 2];
    let aligned = [14, 15, 17, 19, 21, 22, 28, 33, 7, 2];
    for (index, number) in TYPES.into_iter().enumerate() {
        let (frame, mut sdu) = (filled(number, || 0xFF), Vec::new());
        frame.append_if2(&mut sdu);
        assert_eq!(sdu.len(), if2[index]);
        assert!(read_if2(&sdu).eq([Ok(frame)]));
        assert_eq!(
            written(BandwidthEfficient, None, &[frame]).len(),
            efficient[index]
        );
        assert_eq!(written(OctetAligned, None, &[frame]).len(), aligned[index]);
    }
}

#[test]
fn three_frames_are_packed_as_ffmpeg_packs_them() {
    let frames = [
        frame(7, &octets(SPEECH)),
        frame(8, &octets(SID)),
        Frame::NO_DATA,
    ];
    assert_payload(
        OctetAligned,
        None,
        &frames,
        &octets(&format!("f0bcc47c{SPEECH}{SID}")),
    );
}

/// tshark reads both as CMR 5, F 1,1,0, FT 7,8,15 and Q 1,0,1, with no complaint.
#[test]
fn both_packings_are_as_tshark_reads_them() {
    let frames = [
        frame(7, &octets(SPEECH)),
        frame(8, &octets(SID)).damaged(),
        Frame::NO_DATA,
    ];
    let efficient =
        "5bf07c18572e41981fe70709ff6b20527c37055cc787e7f89f11664a7e169dc986b910c872cf80";
    let request = FrameType::new(5).ok();
    assert_payload(BandwidthEfficient, request, &frames, &octets(efficient));
    assert_payload(
        OctetAligned,
        request,
        &frames,
        &octets(&format!("50bcc07c{SPEECH}{SID}")),
    );
}

#[test]
fn the_efficient_packing_is_its_fields_bit_after_bit() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let count = rng.usize(1..8);
        let frames =
            Vec::from_iter((0..count).map(|_| filled(TYPES[rng.usize(..10)], || rng.u8(..))));
        let (mut table, mut speech) = (String::new(), String::new());
        for (index, frame) in frames.iter().enumerate() {
            table += &format!(
                "{}{:04b}1",
                u8::from(index + 1 < count),
                frame.frame_type().number()
            );
            let bits = String::from_iter(frame.speech().iter().map(|octet| format!("{octet:08b}")));
            speech += &bits[..frame.frame_type().bits()];
        }
        let bits = format!("1111{table}{speech}0000000");
        let octet = |n: usize| u8::from_str_radix(&bits[n * 8..][..8], 2).unwrap();
        assert_payload(
            BandwidthEfficient,
            None,
            &frames,
            &Vec::from_iter((0..bits.len() / 8).map(octet)),
        );
    }
}

#[test]
fn damage_is_kept_in_a_file_and_becomes_no_data_in_if2() {
    let damaged = frame(7, &octets(SPEECH)).damaged();
    let (mut sdu, mut file) = (Vec::new(), STORAGE_MAGIC.to_vec());
    damaged.append_if2(&mut sdu);
    damaged.append_storage(&mut file);
    assert_eq!((sdu, read_storage(&file)), (vec![0x0F], Ok(vec![damaged])));
}

#[test]
fn wrong_types_and_lengths_are_errors() {
    let length = |expected, found| Error::Length { expected, found };
    let refusal = |payload: &[u8]| Payload::parse(payload, OctetAligned).err();
    assert_eq!(refusal(&octets("f04c")), Some(Error::FrameType(9)));
    assert_eq!(refusal(&octets("f044e4")), Some(length(7, 3)));
    assert_eq!(refusal(&octets("f07c00")), Some(length(2, 3)));
    let silence = |count| written(OctetAligned, None, &vec![Frame::NO_DATA; count]);
    assert_eq!(refusal(&silence(MAX_FRAMES_PER_PACKET)), None);
    assert_eq!(
        refusal(&silence(MAX_FRAMES_PER_PACKET + 1)),
        Some(Error::TooManyFrames)
    );
    assert!(read_if2(&[0x0F, 0x07, 0x0F]).eq([Ok(Frame::NO_DATA), Err(length(31, 2))]));
    assert!(read_if2(&[0x0C, 0x0F]).eq([Err(Error::FrameType(12))]));
    assert_eq!(read_storage(b"#!AMR-WB\n"), Err(Error::Magic));
    assert_eq!(read_storage(b"#!AMR\n\x44\x00"), Err(length(6, 2)));
    assert_eq!(Frame::new(FrameType::SID, &[0; 6]), Err(length(5, 6)));
}

#[test]
fn garbage_is_refused_or_read_at_its_own_length() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..30_000 {
        let garbage = Vec::from_iter((0..rng.usize(..40)).map(|_| rng.u8(..)));
        for packing in [OctetAligned, BandwidthEfficient] {
            if let Ok(payload) = Payload::parse(&garbage, packing) {
                let frames = Vec::from_iter(payload.frames());
                assert_eq!(written(packing, None, &frames).len(), garbage.len());
            }
        }
        assert!(read_if2(&garbage).count() <= garbage.len());
        if let Ok(frames) = read_storage(&[STORAGE_MAGIC, &garbage].concat()) {
            assert_eq!(
                frames.iter().map(|f| 1 + f.speech().len()).sum::<usize>(),
                garbage.len()
            );
        }
    }
}
