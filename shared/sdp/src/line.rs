//! Lines kept as text, and the writing of text that may come from anywhere.

use std::fmt::{self, Display, Formatter, Write};

/// A line that has no type of its own here, such as `o=`, `b=` or `a=ptime:20`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    kind: char,
    value: String,
}

impl Line {
    pub(crate) fn new(kind: char, value: impl Into<String>) -> Self {
        let value = value.into();
        Self { kind, value }
    }

    /// The line `a=<name>:<value>`.
    pub fn attribute(name: &str, value: impl Display) -> Self {
        Self::new('a', format!("{}:{value}", Word(name)))
    }

    /// The line `b=AS:<kbit/s>`.
    pub fn bandwidth(kilobits_per_second: u32) -> Self {
        Self::new('b', format!("AS:{kilobits_per_second}"))
    }

    /// The letter before the `=`.
    pub fn kind(&self) -> char {
        self.kind
    }

    /// The text after the `=`.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// The value if this is the attribute `name`, in any case; empty for a flag.
    pub(crate) fn attribute_value(&self, name: &str) -> Option<&str> {
        let (found, value) = self.value.split_once(':').unwrap_or((&self.value, ""));
        (self.kind == 'a' && found.trim().eq_ignore_ascii_case(name)).then(|| value.trim())
    }
}

impl Display for Line {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}\r\n", self.kind, Text(&self.value))
    }
}

/// Writes the lines whose letter is in `kinds`, letter by letter: SDP fixes their order.
pub(crate) fn write_kinds(f: &mut Formatter<'_>, lines: &[Line], kinds: &str) -> fmt::Result {
    kinds
        .chars()
        .try_for_each(|kind| write_matching(f, lines, |found| found == kind))
}

/// Writes the lines whose letter is wanted, in the order they have.
pub(crate) fn write_matching(
    f: &mut Formatter<'_>,
    lines: &[Line],
    wanted: impl Fn(char) -> bool,
) -> fmt::Result {
    let mut lines = lines.iter().filter(|line| wanted(line.kind));
    lines.try_for_each(|line| line.fmt(f))
}

/// Whether a character has no place inside a line.
pub(crate) fn is_forbidden(c: char) -> bool {
    c.is_control() && c != '\t'
}

/// Text that stays within its line when written.
pub(crate) struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write_masked(f, self.0, is_forbidden)
    }
}

/// Text that stays exactly one field when written.
pub(crate) struct Word<'a>(pub &'a str);

impl Display for Word<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let word = if self.0.is_empty() { "-" } else { self.0 };
        write_masked(f, word, |c| c.is_control() || c.is_whitespace())
    }
}

fn write_masked(f: &mut Formatter<'_>, text: &str, masked: fn(char) -> bool) -> fmt::Result {
    text.chars()
        .try_for_each(|c| f.write_char(if masked(c) { '_' } else { c }))
}
