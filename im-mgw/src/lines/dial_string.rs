//! A phone number that is safe to put after `ATD`.

use std::fmt;
use std::str::FromStr;

/// E.164 needs 15 digits; the rest is room for prefixes and service codes.
const MAX_LENGTH: usize = 40;

/// Digits, `+`, `*` and `#`, and nothing that a modem could read as a command or modifier.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DialString(String);

/// Why a text is no [`DialString`].
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadDialString {
    /// It is empty or too long.
    #[error("a number has 1 to {MAX_LENGTH} characters")]
    Length,
    /// It holds something else than the characters of a keypad.
    #[error("a number holds only digits, +, * and #")]
    Character,
    /// Further in, `+` could begin an extended command or the escape sequence.
    #[error("+ may only begin a number, or follow the * or # of a service code")]
    MisplacedPlus,
}

impl FromStr for DialString {
    type Err = BadDialString;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let octets = text.as_bytes();
        if !(1..=MAX_LENGTH).contains(&octets.len()) {
            return Err(BadDialString::Length);
        }
        if !octets.iter().all(|c| b"0123456789+*#".contains(c)) {
            return Err(BadDialString::Character);
        }
        if octets
            .windows(2)
            .any(|pair| matches!(pair, [b'0'..=b'9' | b'+', b'+']))
        {
            return Err(BadDialString::MisplacedPlus);
        }
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Display for DialString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keypad_numbers_pass_unchanged() {
        for number in ["5550100", "+4915550100", "*31#+4915550100"] {
            assert_eq!(number.parse::<DialString>().unwrap().to_string(), number);
        }
    }

    #[test]
    fn nothing_that_a_modem_would_obey_passes() {
        for text in ["1;+CFUN=0", "1\rATZ", "1\nATH", "1,2", ">SM1", "1 2", "٥"] {
            assert_eq!(text.parse::<DialString>(), Err(BadDialString::Character));
        }
        for text in ["+++", "1+2"] {
            let error = text.parse::<DialString>();
            assert_eq!(error, Err(BadDialString::MisplacedPlus));
        }
        for text in [String::new(), "1".repeat(41)] {
            assert_eq!(text.parse::<DialString>(), Err(BadDialString::Length));
        }
    }
}
