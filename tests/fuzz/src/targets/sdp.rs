//! SDP: what is read can be written, and the copy has the same media and writes the same text.

use sdp::{Cause, Description};

use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "sdp",
    check,
    seeds,
};

const OFFER: &str = "v=0\r\no=- 1 1 IN IP6 ::1\r\ns=-\r\nc=IN IP6 ::1\r\nb=AS:64\r\nt=0 0\r\n\
    a=sendonly\r\nm=audio 4000/2 RTP/AVP 97 0\r\na=rtpmap:97 AMR/8000/1\r\n\
    a=fmtp:97 octet-align=1; mode-set=0,7\r\na=ptime:20\r\nm=image - udptl t38\r\n\
    c=IN IP4 239.0.0.1/1\r\na=inactive\r\n";

fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let Ok(alternatives) = Description::parse_alternatives(&text) else {
        assert!(Description::parse(&text).is_err());
        return false;
    };
    assert_eq!(Description::parse(&text).is_ok(), alternatives.len() == 1);
    for description in &alternatives {
        let written = description.to_string();
        let again = match Description::parse(&written) {
            Err(error) if error.cause == Cause::TooLong => continue,
            outcome => outcome.unwrap_or_else(|error| panic!("{error}: {written:?}")),
        };
        assert_eq!(again.to_string(), written);
        assert_eq!(again.media.len(), description.media.len());
        for (first, second) in description.media.iter().zip(&again.media) {
            assert_eq!(description.address_of(first), again.address_of(second));
            assert_eq!(description.direction_of(first), again.direction_of(second));
            assert_eq!(first.attribute("ptime"), second.attribute("ptime"));
            assert_eq!(first.formats.len(), second.formats.len());
            for (first, second) in first.formats.iter().zip(&second.formats) {
                assert_eq!(first.payload_type(), second.payload_type());
                assert_eq!(first.clock_rate(), second.clock_rate());
                assert_eq!(first.parameter("mode-set"), second.parameter("mode-set"));
            }
        }
    }
    true
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = vec![OFFER.into()];
    for message in samples::h248() {
        let message = String::from_utf8_lossy(&message);
        let bodies = message.split(['{', '}']).map(str::trim_start);
        seeds.extend(bodies.filter(|it| it.starts_with("v=0")).map(Vec::from));
    }
    seeds
}
