//! Messages pass through every encoding unchanged.

use h248_codec::*;

use super::encoded;
use super::generator::Generator;
use crate::{corpus, mn_call, read};

const ENCODINGS: [Encoding; 3] = [Encoding::Ber, Encoding::Pretty, Encoding::Compact];

fn assert_survives(message: &Message, name: &str) {
    for encoding in ENCODINGS {
        let wire = encode(message, encoding).unwrap_or_else(|error| panic!("{error}\n{name}"));
        assert_eq!(
            Encoding::of(&wire) == Encoding::Ber,
            encoding == Encoding::Ber
        );
        assert_eq!(decode(&wire).as_ref(), Ok(message), "{encoding}: {name}");
    }
}

#[test]
fn generated_messages_of_each_version_survive_every_encoding() {
    for text in (0..1_500).map(Generator::text) {
        assert_survives(&read(&text), &text);
    }
}

#[test]
fn the_mn_call_survives_every_encoding() {
    for (text, message) in mn_call::exchange() {
        assert_survives(&message, &text);
    }
}

#[test]
fn every_binary_corpus_file_decodes_and_is_the_same_by_way_of_text() {
    for sample in corpus::with_extension("ber") {
        let message = sample.message();
        for encoding in ENCODINGS {
            let again = decode(&encode(&message, encoding).unwrap());
            let again = again.unwrap_or_else(|error| panic!("{}: {error}", sample.name));
            assert_eq!(encoded(&again), encoded(&message), "{}", sample.name);
        }
    }
}
