//! Every codec on input that is nearly, but not, media.

use std::time::Instant;

use rtp_media::Continuity;

use super::bench::{Recorder, released};
use super::{CODECS, Carried, Refusal, h261, h263, h264, mpeg4};

/// Mostly the octets of start codes and payload headers.
fn noise(random: &mut fastrand::Rng) -> Vec<u8> {
    const TELLING: [u8; 12] = [0, 0, 0, 0, 1, 1, 0x20, 0xB3, 0xB6, 0x65, 0x78, 0x7C];
    let longest = if random.u8(..50) == 0 { 2_000 } else { 24 };
    let length = random.usize(..longest);
    let mut octet = || {
        random
            .choice(TELLING)
            .filter(|_| random.u8(..4) > 0)
            .unwrap_or(random.u8(..))
    };
    Vec::from_iter((0..length).map(|_| octet()))
}

#[test]
fn noise_is_passed_or_refused_and_no_sdu_is_empty_or_too_large() {
    let (random, now) = (&mut fastrand::Rng::with_seed(1), Instant::now());
    for carried in CODECS {
        let format = (carried.default_format)();
        let mut to_rtp = (carried.to_rtp)(&format, &noise(random));
        let mut to_circuit = (carried.to_circuit)(&format, &noise(random));
        let (mut circuit, mut packets) = (Recorder::new(64), 0);
        let emit = &mut |_, _, payload: &[u8]| packets += usize::from(!payload.is_empty());
        for _ in 0..5_000 {
            let (octets, mut continuity) = (noise(random), Continuity::InOrder);
            let _ = to_rtp.handle_sdu(&octets, now, emit);
            to_rtp.handle_tick(&noise(random), now, emit);
            if random.u8(..20) == 0 {
                to_rtp.handle_loss(emit);
                continuity = Continuity::Missing(1);
            }
            let packet = released(random.bool(), &octets, continuity);
            let _ = to_circuit.handle_packet(&packet, &mut circuit);
            let _ = to_circuit.handle_tick(&mut circuit);
        }
        assert!(
            packets > 0 && !circuit.sdus.is_empty(),
            "{:?}",
            carried.codec
        );
    }
}

/// What reaches the circuit, of payloads that each find so many octets queued.
fn passed(carried: &Carried, arrivals: &[(usize, &[u8])]) -> Vec<u8> {
    let mut framing = (carried.to_circuit)(&(carried.default_format)(), &[]);
    let mut circuit = Recorder::new(160);
    for (queued, payload) in arrivals {
        circuit.queued = *queued;
        let packet = released(false, payload, Continuity::InOrder);
        let outcome = framing.handle_packet(&packet, &mut circuit);
        assert!(matches!(outcome, Ok(()) | Err(Refusal::Overflow)));
    }
    circuit.sdus.concat()
}

#[test]
fn a_picture_that_finds_the_queue_full_is_dropped_whole_and_so_are_all_until_an_intra_picture() {
    // An intra picture's packets, and another picture's.
    let pictures: [(Carried, [&[&[u8]]; 2]); 4] = [
        (
            h261::CODEC,
            [
                &[&[1, 0, 0, 0, 0, 1, 0, 0x16]],
                &[&[1, 0, 0, 0, 0, 1, 0, 0x06], &[1, 0, 0, 0, 0x55]],
            ],
        ),
        (
            h263::CODEC,
            [
                &[&[4, 0, 0x80, 0x02, 0x08, 0x0A, 0x2F]],
                &[&[4, 0, 0x80, 0x0E, 0x0A, 0x0A, 0x2F], &[4, 0, 0x84, 0x55]],
            ],
        ),
        (
            mpeg4::CODEC,
            [
                &[&[0, 0, 1, 0x20, 0x11], &[0, 0, 1, 0xB6, 0x10]],
                &[&[0, 0, 1, 0xB6, 0x50], &[0, 0, 0x80, 0x55]],
            ],
        ),
        (
            h264::CODEC,
            [
                &[
                    &[0x67, 0x42],
                    &[0x68, 0x11],
                    &[0x7C, 0x85, 0x88],
                    &[0x7C, 0x45, 0x55],
                ],
                &[&[0x09, 0x30], &[0x41, 0x9A], &[0x41, 0x1A]],
            ],
        ),
    ];
    for (carried, [intra, inter]) in pictures {
        let run = |pictures: &[(usize, &[&[u8]])]| {
            let packets = pictures
                .iter()
                .flat_map(|(queued, all)| all.iter().map(|it| (*queued, *it)));
            passed(&carried, &Vec::from_iter(packets))
        };
        let kept = [(0, intra), (2_000, inter)];
        let dropped = [(2_300, inter), (0, inter), (2_300, intra), (0, inter)];
        let whole = run(&[kept, kept].concat());
        assert!(whole.len() > 2 * run(&kept[..1]).len());
        assert_eq!(
            run(&[&kept[..], &dropped, &kept].concat()),
            whole,
            "{:?}",
            carried.codec
        );
    }
}

#[test]
fn only_the_first_16_pictures_of_mpeg4_may_queue_longer_and_only_while_all_are_intra() {
    let (intra, inter): (&[u8], &[u8]) = (&[0, 0, 1, 0xB6, 0x10], &[0, 0, 1, 0xB6, 0x50]);
    let passed = |arrivals: &[_]| passed(&mpeg4::CODEC, arrivals);
    assert_eq!(passed(&[(10_240, intra); 20]), intra.repeat(16));
    assert!(passed(&[(10_241, intra), (2_300, intra)]).is_empty());
    assert_eq!(passed(&[(0, inter), (2_300, intra)]), inter);
}
