//! Decimal numbers in either convention, read exactly.

/// Spaces and apostrophes only ever group thousands.
const GROUPERS: [char; 5] = [' ', '\u{A0}', '\u{202F}', '\'', '’'];

/// The decimal marks that a file uses beyond doubt.
#[derive(Clone, Copy, Default)]
pub(crate) struct Marks {
    pub point: bool,
    pub comma: bool,
}

enum Mark {
    Absent,
    Decimal(char),
    /// As in `1,234`.
    Doubtful(char),
}

fn mark_of(number: &str) -> Mark {
    let Some(at) = number.rfind(['.', ',']) else {
        return Mark::Absent;
    };
    let (whole, fraction) = (&number[..at], &number[at + 1..]);
    let mark = char::from(number.as_bytes()[at]);
    if whole.contains(mark) {
        Mark::Absent
    } else if fraction.len() == 3 && is_digits(fraction) && is_first_group(whole) {
        Mark::Doubtful(mark)
    } else {
        Mark::Decimal(mark)
    }
}

pub(crate) fn is_digits(text: &str) -> bool {
    text.bytes().all(|octet| octet.is_ascii_digit())
}

fn is_first_group(text: &str) -> bool {
    (1..=3).contains(&text.len()) && is_digits(text) && !text.starts_with('0')
}

/// The digits of `1234`, `1,234` or `1 234`.
fn ungroup(whole: &str) -> Option<String> {
    let mut groups = whole.split(|c| c == '.' || c == ',' || GROUPERS.contains(&c));
    let first = groups.next()?;
    let mut digits = first.to_owned();
    for group in groups {
        if group.len() != 3 || !is_first_group(first) {
            return None;
        }
        digits += group;
    }
    Some(digits)
}

/// Whether this is what a spreadsheet makes of a long number, such as `4.4E+11`.
pub(crate) fn is_mangled(text: &str) -> bool {
    text.split_once("E+")
        .or(text.split_once("e+"))
        .is_some_and(|(mantissa, exponent)| {
            mantissa.starts_with(|c: char| c.is_ascii_digit())
                && is_digits(&mantissa.replacen(['.', ','], "", 1))
                && !exponent.is_empty()
                && is_digits(exponent)
        })
}

impl Marks {
    pub fn learn(&mut self, number: &str) {
        match mark_of(number) {
            Mark::Decimal('.') => self.point = true,
            Mark::Decimal(_) => self.comma = true,
            Mark::Absent | Mark::Doubtful(_) => {}
        }
    }

    /// The number times 10 to the power of `places`. An error continues a sentence about the cell.
    pub fn scaled(self, text: &str, places: u32) -> Result<i64, String> {
        let invalid = || "is not a number; write digits with no unit, as in 0.05".to_owned();
        let (sign, number) = match text.strip_prefix(['-', '−']) {
            Some(number) => (-1, number),
            None => (1, text.strip_prefix('+').unwrap_or(text)),
        };
        let mark = match mark_of(number) {
            Mark::Absent => None,
            Mark::Decimal(mark) => Some(mark),
            // A thousands mark is never assumed: to be wrong would cost a factor of 1,000.
            Mark::Doubtful('.') if self.point && !self.comma => Some('.'),
            Mark::Doubtful(',') if self.comma && !self.point => Some(','),
            Mark::Doubtful(mark) => {
                let thousands = number.replace(mark, "");
                return Err(format!(
                    "is ambiguous; write {number}0 for a fraction, or {thousands}"
                ));
            }
        };
        let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
        let exponent: i8 = exponent.parse().map_err(|_| invalid())?;
        let parts = mark.and_then(|mark| mantissa.rsplit_once(mark));
        let (whole, fraction) = parts.unwrap_or((mantissa, ""));
        let digits = ungroup(whole).ok_or_else(invalid)? + fraction;
        if digits.is_empty() || !is_digits(&digits) {
            return Err(invalid());
        }
        let significant = digits.trim_end_matches('0');
        if significant.is_empty() {
            return Ok(0);
        }
        let zeros = (digits.len() - significant.len()) as i64;
        let shift = i64::from(places) + i64::from(exponent) + zeros - fraction.len() as i64;
        let shift = u32::try_from(shift).map_err(|_| match places {
            0 => "is not a whole number".to_owned(),
            _ => format!("has more than {places} decimal places; round it"),
        })?;
        let value = significant
            .parse::<i64>()
            .ok()
            .zip(10_i64.checked_pow(shift));
        value
            .and_then(|(value, scale)| value.checked_mul(sign * scale))
            .ok_or_else(|| "is too large".to_owned())
    }
}
