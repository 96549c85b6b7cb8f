//! Telephone numbers.

use std::fmt;

use sip_agent::Status;

/// Room for a service code in front of the 15 digits of E.164.
pub(crate) const MAX_LENGTH: usize = 32;

/// A number fit to dial: digits, `+`, `*` and `#`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Number(String);

impl Number {
    /// Reads the decoded user of a Request-URI, leaving out visual separators (RFC 3966 5.1.1).
    pub fn parse(user: &str) -> Result<Self, Status> {
        let number = user.replace(['-', '.', '(', ')', ' '], "");
        if number.len() > MAX_LENGTH
            || !number
                .chars()
                .all(|c| c.is_ascii_digit() || "+*#".contains(c))
        {
            Err(Status::NOT_FOUND)
        } else if !number.chars().any(|c| c.is_ascii_digit()) {
            Err(Status::ADDRESS_INCOMPLETE)
        } else {
            Ok(Self(number))
        }
    }

    /// Without a leading `+`.
    pub fn digits(&self) -> &str {
        self.0.strip_prefix('+').unwrap_or(&self.0)
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
