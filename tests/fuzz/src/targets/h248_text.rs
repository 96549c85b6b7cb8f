//! H.248 text: what is read can be written, read and written again the same, in either style.

use h248_codec::text::{self, Style};
use h248_codec::{DecodeCause, DecodeError, Message, ber};

use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "h248_text",
    check,
    seeds: samples::h248,
};

fn check(input: &[u8]) -> bool {
    let Ok(message) = text::decode(input).inspect_err(check_error) else {
        return false;
    };
    // Not `again == message`: the reader is lenient, and the writer mends what the grammar forbids.
    let copies = [Style::Pretty, Style::Compact].map(|style| {
        let written = text::encode(&message, style);
        let again = reread(text::decode(written.as_bytes()), &written)?;
        assert_eq!(text::encode(&again, style), written);
        Some(again)
    });
    if let [Some(pretty), Some(compact)] = copies {
        assert_eq!(pretty, compact);
    }
    text::restyle(input, Style::Compact).expect("what decodes can be restyled");
    if let Ok(binary) = ber::encode(&message) {
        reread(ber::decode(&binary), &hex::encode(&binary));
    }
    true
}

/// What we write we can read, unless the new form is too long for one message.
pub(super) fn reread(outcome: Result<Message, DecodeError>, written: &str) -> Option<Message> {
    match outcome {
        Ok(message) => Some(message),
        Err(error) if matches!(error.cause, DecodeCause::TooLarge(_)) => None,
        Err(error) => panic!("{error}, in what we wrote: {written}"),
    }
}

/// The text goes back to the peer and into the log.
pub(super) fn check_error(error: &DecodeError) {
    let line = error.to_string();
    let is_printable = line.bytes().all(|octet| (b' '..=b'~').contains(&octet));
    assert!(is_printable && line.len() < 256, "{line:?}");
}
