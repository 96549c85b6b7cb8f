//! H.245: what is read can be written and then reads the same, and the table agrees with the encoder.

use h245::{Message, precompiled};

use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "h245",
    check,
    seeds: || [samples::h245(""), super::srp::handset_messages()].concat(),
};

fn check(input: &[u8]) -> bool {
    let (message, length) = match Message::decode(input) {
        Ok(decoded) => decoded,
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control), "{error}");
            return false;
        }
    };
    let alone = Message::decode(&input[..length]).expect("what follows does not matter");
    assert_eq!((&alone.0, alone.1), (&message, length));
    let (mut written, mut from_table) = (Vec::new(), Vec::new());
    let outcome = message.encode(&mut written);
    outcome.unwrap_or_else(|error| panic!("{error}: {message:?}"));
    precompiled::encode(&message, &mut from_table).expect("the table refuses nothing more");
    assert_eq!(from_table, written, "{}", message.name());
    let again = Message::decode(&written).unwrap_or_else(|error| panic!("{error}: {message:?}"));
    assert_eq!(again, (message, written.len()));
    true
}
