//! The forms of length that BER allows, the limits, and damaged messages.

use h248_codec::*;

use super::generator::Generator;
use super::{encoded, message, octets, patched};
use crate::mutation::mutate;
use crate::{corpus, read};

const REQUEST: &str = "T=7{C=9{MF=TDM_1/1{M{O{MO=LB}}}}}";

/// A request with id 7 in indefinite lengths, with `extra` after its last field.
fn indefinite(extra: &[u8]) -> Vec<u8> {
    let start = "3080 A180 800103 A180 A080 80047F000001 8182 0002 0B80 0000 0000 A280 A180 A080 800107 \
        A180 3080 8084 00000004 FFFFFFFE A380 3080 A080 A380 A080 3080 A000 A180 040175 040169 0000";
    [
        octets(start),
        vec![0; 2 * 8],
        extra.to_vec(),
        vec![0; 2 * 5],
    ]
    .concat()
}

#[test]
fn long_and_indefinite_lengths_strings_in_pieces_and_later_fields_are_read() {
    for extra in ["", "8901FF", "BF8100 03 800101"] {
        assert_eq!(
            decode(&indefinite(&octets(extra))),
            Ok(message("T=7{C=${S=ui}}")),
            "{extra}"
        );
    }
}

#[test]
fn nesting_is_read_to_32_levels_and_no_further() {
    let nested = |levels: usize| {
        indefinite(&[[0xA9, 0x80].repeat(levels - 5), vec![0; 2 * (levels - 5)]].concat())
    };
    assert!(decode(&nested(MAX_DEPTH)).is_ok());
    for levels in [MAX_DEPTH + 1, 16_000] {
        let error = decode(&nested(levels)).unwrap_err();
        assert_eq!(
            (error.cause, error.request),
            (DecodeCause::TooDeep, Some(TransactionId(7)))
        );
    }
}

#[test]
fn what_would_nest_too_deep_is_not_written() {
    let events = (0..4).fold("al/on".to_owned(), |inner, _| {
        format!("al/on{{NBRN{{EM{{E=1{{{inner}}}}}}}}}")
    });
    let deep = message(&format!("T=1{{C=1{{A=ui{{E=1{{{events}}}}}}}}}"));
    assert_eq!(ber::encode(&deep), Err(EncodeError::TooDeep));
}

#[test]
fn a_message_is_read_to_64_kib_and_no_further() {
    let mut wire = encoded(&message(REQUEST));
    wire.resize(MAX_MESSAGE_LEN, 0);
    assert!(decode(&wire).is_ok());
    wire.push(0);
    let error = decode(&wire).unwrap_err();
    assert_eq!(
        (error.cause, error.request),
        (
            DecodeCause::TooLarge(MAX_MESSAGE_LEN + 1),
            Some(TransactionId(7))
        )
    );
}

#[test]
fn a_fault_tells_whom_to_answer_and_how() {
    let second = format!("P=1{{C=1{{S=ui}}}}{REQUEST}");
    for (body, from, to, code, request) in [
        (REQUEST, "800104", "800163", 442, Some(7)),
        (&second, "800104", "800163", 442, Some(7)),
        (REQUEST, "800109", "850109", 422, Some(7)),
        (REQUEST, "800107A1", "800107A5", 403, Some(7)),
        (REQUEST, "800103", "800104", 406, Some(7)),
        (REQUEST, "800107", "850107", 400, None),
    ] {
        let error = decode(&patched(body, from, to)).unwrap_err();
        assert_eq!(
            (error.code.0, error.request.map(|id| id.0), error.is_reply),
            (code, request, false),
            "{error}"
        );
        assert_eq!(error.mid, "[127.0.0.1]:2944".parse().ok());
    }
    let error = decode(&patched("P=7{C=9{S=ui}}", "800109", "850109")).unwrap_err();
    assert_eq!(
        (error.is_reply, error.request, error.version),
        (true, None, Some(3))
    );
}

#[test]
fn a_message_cut_short_or_followed_by_more_is_refused() {
    for wire in [encoded(&message(REQUEST)), indefinite(&[])] {
        assert!((0..wire.len()).all(|len| ber::decode(&wire[..len]).is_err()));
        assert_eq!(
            decode(&wire[..wire.len() - 1]).unwrap_err().request,
            Some(TransactionId(7))
        );
        assert!(decode(&wire.repeat(2)).is_err());
    }
    assert!(decode(&octets("3088 FFFFFFFFFFFFFFFF A188 FFFFFFFFFFFFFFFF")).is_err());
}

#[test]
fn damaged_messages_are_refused_or_read_and_written_again() {
    const ROUNDS: usize = 20_000;
    let generated = (0..300).map(|seed| encoded(&read(&Generator::text(seed))));
    let recorded = corpus::with_extension("ber")
        .into_iter()
        .map(|sample| sample.octets);
    let seeds: Vec<_> = generated.chain(recorded).chain([indefinite(&[])]).collect();
    let (mut rng, mut accepted) = (fastrand::Rng::with_seed(2945), 0);
    for _ in 0..ROUNDS {
        let mut wire = rng.choice(&seeds).unwrap().clone();
        let (at, donor) = (rng.usize(..wire.len()), rng.choice(&seeds).unwrap());
        match rng.u8(..4) {
            0 => mutate(&mut rng, &mut wire, donor),
            1 => wire[at] = rng.u8(..),
            _ => wire[at] ^= 1 << rng.u8(..8),
        }
        let Ok(message) = ber::decode(&wire) else {
            continue;
        };
        accepted += 1;
        assert!(!text::encode(&message, text::Style::Compact).is_empty());
        assert!(ber::decode(&encoded(&message)).is_ok(), "{wire:02X?}");
    }
    assert!(
        (1..ROUNDS).contains(&accepted),
        "both outcomes are exercised"
    );
}
