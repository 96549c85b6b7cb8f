//! Every codec on input that is nearly, but not, media.

use std::time::Instant;

use rtp_media::Continuity;

use super::bench::{Recorder, released};
use super::{CODECS, Refusal};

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
            to_circuit.handle_tick(&mut circuit).unwrap();
        }
        assert!(
            packets > 0 && !circuit.sdus.is_empty(),
            "{:?}",
            carried.codec
        );
    }
}

#[test]
fn a_picture_that_finds_the_queue_full_is_dropped_whole() {
    let carried = super::mpeg4::CODEC;
    let mut framing = (carried.to_circuit)(&(carried.default_format)(), &[]);
    let (vop, more): (&[u8], &[u8]) = (&[0, 0, 1, 0xB6, 0x10], &[0, 0, 0x80, 0x55]);
    let mut circuit = Recorder::new(160);
    for (queued, payload, fits) in [(30_000, vop, false), (0, more, false), (0, vop, true)] {
        circuit.queued = queued;
        let packet = released(false, payload, Continuity::InOrder);
        let outcome = framing.handle_packet(&packet, &mut circuit);
        assert_eq!(matches!(outcome, Err(Refusal::Overflow)), !fits);
    }
    assert_eq!(circuit.sdus, [vop]);
}
