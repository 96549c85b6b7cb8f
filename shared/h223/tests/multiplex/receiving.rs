use h223::*;

use crate::bench::*;

fn audio(octet: u8) -> Vec<u8> {
    pdu(1, &with_crc(&[octet; 31]), FLAG)
}

fn hear(parts: &[Vec<u8>]) -> (Vec<Heard>, ReceiveStatistics) {
    let (_, mut receiver) = usual_pair();
    (read(&mut receiver, &stream(parts)), receiver.statistics())
}

fn without_header(mut pdu: Vec<u8>) -> Vec<u8> {
    pdu[0] ^= 0x0F;
    pdu
}

#[test]
fn the_complement_flag_ends_a_video_sdu_that_began_behind_audio() {
    let video = with_crc(b"\x00picture");
    let (_, mut receiver) = usual_pair();
    let shared = pdu(3, &[&with_crc(&[7; 31]), &video[..4]].concat(), FLAG);
    assert_eq!(
        read(&mut receiver, &stream(&[shared])),
        [(AUDIO, vec![7; 31], false)]
    );
    assert_eq!(receiver.partial(VIDEO), b"pic");
    assert_eq!(
        read(&mut receiver, &reversed(&pdu(2, &video[4..], END))),
        [(VIDEO, b"picture".to_vec(), false)]
    );
    assert_eq!(receiver.partial(VIDEO), b"");
}

#[test]
fn three_wrong_bits_in_a_header_and_in_a_flag_lose_nothing() {
    let mut first = audio(1);
    first[1] ^= 0b1011;
    first[35] ^= 0b0111;
    let (heard, statistics) = hear(&[first, audio(2)]);
    assert_eq!(
        heard,
        [(AUDIO, vec![1; 31], false), (AUDIO, vec![2; 31], false)]
    );
    assert_eq!(
        (statistics.corrected_headers, statistics.discarded_octets),
        (1, 0)
    );
}

#[test]
fn filler_before_a_closing_flag_leaves_the_payload_good() {
    let video = with_crc(b"\x00picture");
    let mut first = pdu(2, &video[..3], FLAG);
    first.splice(6..6, [0xFF; 160]);
    let (heard, statistics) = hear(&[first, pdu(2, &video[3..], END)]);
    assert_eq!(heard, [(VIDEO, b"picture".to_vec(), false)]);
    assert_eq!(
        (statistics.discarded_octets, statistics.flag_errors),
        (160, 0)
    );
}

#[test]
fn a_slipped_octet_or_a_ruined_header_costs_only_its_own_pdu() {
    let (mut short, mut long) = (audio(1), audio(1));
    short.remove(9);
    long.insert(9, 0);
    for (faulty, errors) in [
        (short, (1, 0)),
        (long, (1, 0)),
        (without_header(audio(1)), (0, 1)),
    ] {
        let (heard, statistics) = hear(&[faulty, audio(2)]);
        assert_eq!(heard, [(AUDIO, vec![2; 31], false)]);
        assert_eq!((statistics.flag_errors, statistics.header_errors), errors);
    }
}

#[test]
fn a_false_header_hides_none_of_the_pdus_within_its_length() {
    let false_start = [&pdu(2, &[0; 100], FLAG)[..3], &FLAG].concat();
    let (heard, _) = hear(&[false_start, audio(1), audio(2), audio(3)]);
    assert_eq!(heard.len(), 3);
}

#[test]
fn a_bad_crc_marks_the_sdu() {
    let mut faulty = audio(1);
    faulty[9] ^= 4;
    let (heard, statistics) = hear(&[faulty, pdu(2, &[0], END)]);
    assert!(matches!(heard[..], [(AUDIO, _, true), (VIDEO, _, true)]));
    assert_eq!(statistics.crc_errors, 2);
}

#[test]
fn a_lost_part_marks_the_sdu_even_where_the_crc_passes() {
    // Zero octets at the front do not change the CRC.
    let (zeros, tail) = (pdu(2, &[0; 9], FLAG), pdu(2, &with_crc(b"tail"), END));
    let lost = without_header(zeros.clone());
    let unknown_entry = pdu(9, &[0; 9], FLAG);
    for parts in [
        vec![zeros.clone(), lost.clone()],
        vec![lost],
        vec![zeros, unknown_entry],
    ] {
        let (heard, statistics) = hear(&[parts.concat(), tail.clone()]);
        assert!(matches!(heard[..], [(VIDEO, _, true)]));
        assert_eq!((statistics.crc_errors, statistics.damaged_sdus), (0, 1));
    }
}

#[test]
fn sequence_numbers_clear_an_sdu_after_a_gap_and_count_the_missing() {
    let video = |number| pdu(2, &with_crc(&[number, 42]), END);
    let (heard, statistics) = hear(&[video(255), without_header(audio(1)), video(0), video(3)]);
    assert_eq!(heard, vec![(VIDEO, vec![42], false); 3]);
    assert_eq!(statistics.missing_sdus, 2);
}

#[test]
fn an_endless_sdu_is_cut_and_marked() {
    let mut parts = vec![pdu(2, &[0; 250], FLAG); 300];
    parts.push(pdu(2, &[0], END));
    let (heard, _) = hear(&parts);
    assert!(matches!(&heard[..], [(VIDEO, payload, true)] if payload.len() <= MAX_SDU));
}

#[test]
fn garbage_yields_nothing_and_the_call_goes_on_behind_it() {
    let mut random = fastrand::Rng::with_seed(2);
    let idle = [0xD5, 0x55, 0xFF, 0x00].map(|octet| vec![octet; 9000]);
    for garbage in idle
        .into_iter()
        .chain([random_octets(&mut random, 100_000)])
    {
        let (_, mut receiver) = usual_pair();
        assert_eq!(read(&mut receiver, &garbage), []);
        assert_eq!(read(&mut receiver, &stream(&vec![audio(1); 9])).len(), 9);
        assert_eq!(receiver.statistics().discarded_octets, garbage.len() as u64);
    }
}

#[test]
fn a_noisy_stream_reads_the_same_in_any_chunking() {
    for seed in 0..30 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut sender, mut whole) = usual_pair();
        for _ in 0..40 {
            sender.send(AUDIO, &random_octets(&mut random, 31)).unwrap();
            sender
                .send(VIDEO, &random_octets(&mut random, 130))
                .unwrap();
        }
        let mut bearer = ticks(&mut sender, 50);
        for _ in 0..20 {
            let (at, length) = (random.usize(..bearer.len() - 9), random.usize(..9));
            bearer.splice(
                at..at + random.usize(..9),
                random_octets(&mut random, length),
            );
        }
        let (_, mut pieces) = usual_pair();
        let heard: Vec<_> = bearer
            .chunks(random.usize(1..9))
            .flat_map(|chunk| read(&mut pieces, chunk))
            .collect();
        assert!(heard.len() > 40);
        assert_eq!(heard, read(&mut whole, &bearer));
        assert_eq!(pieces.statistics(), whole.statistics());
    }
}

#[test]
fn channels_are_bounded() {
    let mut receiver = Demultiplexer::new();
    let opened =
        (1..20).filter(|&number| receiver.open(LogicalChannel(number), AUDIO_FORMAT).is_ok());
    assert_eq!(opened.count(), MAX_CHANNELS - 1);
}
