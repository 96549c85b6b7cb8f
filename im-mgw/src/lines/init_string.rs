//! The command line that makes a modem ready for video calls.

use std::str::FromStr;

use serde::Deserialize;

/// 64 kbit/s multimedia, synchronous, transparent (3GPP TS 27.007 6.7).
const SELECT_BEARER: &str = "AT+CBST=134,1,0";
/// V.250 5.2.1 promises only 40 characters, and real modems take a few hundred.
const MAX_LENGTH: usize = 200;

/// One AT command line, without its end. It holds no character that ends or edits a line.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct InitString(String);

/// Why a text is no [`InitString`].
#[derive(Debug, thiserror::Error)]
#[error(
    "{0:?} is not one AT command line: write AT and the commands, in up to {MAX_LENGTH} printable \
     ASCII characters, as in AT&F{bearer}", bearer = &SELECT_BEARER[2..]
)]
pub struct BadInitString(String);

impl InitString {
    pub(super) fn as_str(&self) -> &str {
        &self.0
    }
}

impl Default for InitString {
    fn default() -> Self {
        Self(SELECT_BEARER.to_owned())
    }
}

impl FromStr for InitString {
    type Err = BadInitString;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let line = text.trim_matches(' ');
        let is_line = (line.starts_with("AT") || line.starts_with("at"))
            && line.len() <= MAX_LENGTH
            && line.chars().all(|c| c == ' ' || c.is_ascii_graphic());
        (is_line.then(|| Self(line.to_owned()))).ok_or_else(|| BadInitString(text.to_owned()))
    }
}

impl TryFrom<String> for InitString {
    type Error = BadInitString;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_command_line_is_taken() {
        let longest = format!("AT{}", "Z".repeat(MAX_LENGTH - 2));
        for good in ["AT&F +CBST=134,1,0;+CSCS=\"IRA\"", "atz", &longest] {
            assert_eq!(good.parse::<InitString>().unwrap().as_str(), good);
        }
        let too_long = longest + "Z";
        for bad in [
            "", "+CBST=1", "ATZ\rATH", "ATZ\n", "AT\u{8}", "ATé", &too_long,
        ] {
            assert!(bad.parse::<InitString>().is_err(), "{bad:?}");
        }
    }
}
