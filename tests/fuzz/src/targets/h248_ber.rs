//! H.248 BER: what is read can be written, read and written again the same.

use h248_codec::text::{self, Style};
use h248_codec::{EncodeError, ber};

use super::h248_text::{check_error, reread};
use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "h248_ber",
    check,
    seeds,
};

fn check(input: &[u8]) -> bool {
    let Ok(message) = ber::decode(input).inspect_err(check_error) else {
        return false;
    };
    let as_text = text::encode(&message, Style::Compact);
    match ber::encode(&message) {
        Ok(binary) => {
            let written = hex::encode(&binary);
            // A line end within an SDP property becomes a space, and a `v=` so mended starts a group.
            let may_regroup = as_text.contains("a=h248item:x0000/v");
            if let Some(again) = reread(ber::decode(&binary), &written).filter(|_| !may_regroup) {
                let rewritten = ber::encode(&again).map(hex::encode);
                assert_eq!(rewritten, Ok(written), "{again:?}");
            }
        }
        // The reader takes what a later version added under any version, and the writer does not.
        Err(EncodeError::NoPlace(_)) => {}
        Err(error) => panic!("{error}: {message:?}"),
    }
    // The text may be refused: BER lets any list be empty, and the text grammar does not.
    let _ = text::decode(as_text.as_bytes()).inspect_err(check_error);
    true
}

fn seeds() -> Vec<Vec<u8>> {
    let convert = |octets: Vec<u8>| ber::encode(&text::decode(&octets).ok()?).ok();
    let converted = samples::h248().into_iter().filter_map(convert);
    converted.chain(samples::corpus("h248", ".ber")).collect()
}
