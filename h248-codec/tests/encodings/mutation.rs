//! Damaged messages never panic the decoder, and whatever it accepts can be written again.

use h248_codec::text::{decode, encode};

use crate::{STYLES, corpus, grammar, mn_call, read};

const ROUNDS: usize = 8_000;
const TELLING_OCTETS: &[u8] = b"{}[]<>=#,:;\"\\/-*$ \r\n\0\xff\xc3019LRDMTE";

pub fn mutate(rng: &mut fastrand::Rng, octets: &mut Vec<u8>, donor: &[u8]) {
    let at = rng.usize(..=octets.len());
    let end = (at + rng.usize(..12)).min(octets.len());
    let start = rng.usize(..donor.len());
    let graft = &donor[start..(start + rng.usize(..24)).min(donor.len())];
    match rng.u8(..8) {
        0 => octets.truncate(at),
        1 | 2 => drop(octets.drain(at..end)),
        3 | 4 => drop(octets.splice(at..end, graft.iter().copied())),
        _ => octets.insert(at, TELLING_OCTETS[rng.usize(..TELLING_OCTETS.len())]),
    }
}

/// Returns whether `octets` were accepted.
fn check(octets: &[u8]) -> bool {
    match decode(octets) {
        Ok(message) => {
            let [pretty, compact] = STYLES.map(|style| read(&encode(&message, style)));
            assert_eq!(pretty, compact);
            true
        }
        Err(error) => {
            let line = error.to_string();
            let printable = line.bytes().all(|octet| (b' '..=b'~').contains(&octet));
            assert!(printable && line.len() < 160, "{line:?}");
            false
        }
    }
}

fn survive(seeds: &[Vec<u8>]) {
    let mut rng = fastrand::Rng::with_seed(248);
    let mut accepted = 0;
    for _ in 0..ROUNDS {
        let mut octets = seeds[rng.usize(..seeds.len())].clone();
        for _ in 0..rng.u8(1..=3) {
            let donor = &seeds[rng.usize(..seeds.len())];
            mutate(&mut rng, &mut octets, donor);
        }
        accepted += usize::from(check(&octets));
    }
    assert!(
        (1..ROUNDS).contains(&accepted),
        "both outcomes are exercised"
    );
}

#[test]
fn damaged_constructs_are_read_or_refused() {
    let call = mn_call::exchange().into_iter().map(|(text, _)| text);
    let seeds: Vec<_> = grammar::all_constructs()
        .chain(call)
        .map(String::into_bytes)
        .collect();
    survive(&seeds);
}

#[test]
fn damaged_corpus_messages_are_read_or_refused() {
    let seeds: Vec<_> = corpus::samples()
        .into_iter()
        .map(|sample| sample.octets)
        .collect();
    if !seeds.is_empty() {
        survive(&seeds);
    }
}

#[test]
fn a_message_cut_short_is_refused() {
    for (text, _) in mn_call::exchange() {
        let octets = text.trim_end().as_bytes();
        assert!(
            (0..octets.len()).all(|len| !check(&octets[..len])),
            "{text}"
        );
    }
}
