//! The characters that may stand in each kind of word.

/// Letters, digits and some further characters of ASCII, as a table.
pub(crate) struct Alphabet([bool; 256]);

/// An unquoted value (SafeChar, RFC 3525 B.2).
pub(crate) static SAFE: Alphabet = Alphabet::with(b"+-&!_/'?@^`~*$\\()%|.");
/// A name. The ABNF lacks `-` and `.`, which vendors' packages use.
pub(crate) static NAME: Alphabet = Alphabet::with(b"_-.");
/// A termination id or a device name.
pub(crate) static PATH: Alphabet = Alphabet::with(b"/*_$@-.");
/// The body of a digit map.
pub(crate) static DIGIT_MAP: Alphabet = Alphabet::with(b"()[]|.-*#");

impl Alphabet {
    const fn with(mut further: &[u8]) -> Self {
        let mut table = [false; 256];
        let mut octet = 0;
        while octet < table.len() {
            table[octet] = (octet as u8).is_ascii_alphanumeric();
            octet += 1;
        }
        while let [octet, rest @ ..] = further {
            table[*octet as usize] = true;
            further = rest;
        }
        Self(table)
    }

    pub fn has(&self, c: char) -> bool {
        self.0.get(c as usize) == Some(&true)
    }

    /// Whether `text` is one or more of these characters.
    pub fn spells(&self, text: &str) -> bool {
        !text.is_empty() && text.bytes().all(|octet| self.has(octet.into()))
    }

    /// The run of these characters that `text` starts with.
    pub fn prefix<'a>(&self, text: &'a str) -> &'a str {
        let end = text.bytes().position(|octet| !self.has(octet.into()));
        &text[..end.unwrap_or(text.len())]
    }
}
