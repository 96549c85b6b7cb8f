//! Which calls are wanted.

use crate::Call;
use crate::termination::{canonical, is_number};

/// Two numbers that end alike for this long are one, with and without its prefixes.
const SIGNIFICANT_DIGITS: usize = 7;

/// A call is chosen if it has all that is given.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selection {
    /// A telephone number or a SIP user.
    pub number: Option<String>,
    /// An IMSI.
    pub imsi: Option<String>,
    /// A termination, in any spelling.
    pub termination: Option<String>,
    /// An H.248 context id.
    pub context: Option<u32>,
    /// A SIP Call-ID.
    pub call_id: Option<String>,
}

impl Selection {
    /// Whether nothing is given, so that every call is chosen.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether the call is chosen.
    pub fn chooses(&self, call: &Call) -> bool {
        let has = |wanted: &Option<String>, list: &[String], is: fn(&str, &str) -> bool| {
            let wanted = wanted.as_deref().map(str::trim);
            wanted.is_none_or(|wanted| list.iter().any(|known| is(known, wanted)))
        };
        let is_termination = |a: &str, b: &str| canonical(a) == canonical(b);
        let known = &call.identities;
        has(&self.number, &known.numbers, is_same_number)
            && has(&self.imsi, &known.imsis, |a, b| {
                a == b.replace([' ', '-'], "")
            })
            && has(&self.termination, &known.terminations, is_termination)
            && has(&self.call_id, &known.call_ids, |a, b| a == b)
            && (self.context).is_none_or(|id| known.contexts.iter().any(|known| known.id == id))
    }
}

/// Networks add and strip prefixes, and people add spaces.
pub(crate) fn is_same_number(a: &str, b: &str) -> bool {
    let [short, long] = {
        let mut both = [a, b].map(|number| number.replace([' ', '-', '.', '(', ')', '+'], ""));
        both.sort_by_key(String::len);
        both
    };
    let significant = short.trim_start_matches('0');
    match is_number(&short) && significant.len() >= SIGNIFICANT_DIGITS {
        true => long.ends_with(significant),
        false => short.eq_ignore_ascii_case(&long),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_and_punctuation_do_not_count_but_a_short_number_must_be_whole() {
        assert!(is_same_number("+44 20 7946-0123", "02079460123"));
        assert!(is_same_number("00442079460123", "+442079460123"));
        assert!(is_same_number("Alice", "alice"));
        assert!(!is_same_number("123", "2079460123"));
        assert!(!is_same_number("+442079460123", "+332079460123"));
    }
}
