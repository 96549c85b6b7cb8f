//! Digit maps, and collecting digits by one (RFC 3525 7.1.14).

use std::time::Duration;

use h248_codec::{DigitMapValue, ErrorCode, ErrorDescriptor};

/// Over all alternatives. A national dialling plan has a few hundred.
const MAX_POSITIONS: usize = 4_096;
/// A dial string that gets this long is complete.
const MAX_DIGITS: usize = 64;
const SYMBOLS: &str = "0123456789ABCDEFGHIJK";
/// The symbols that `x` stands for.
const ANY_DIGIT: u32 = (1 << 10) - 1;

/// How a collection ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Match {
    Unambiguous,
    Partial,
    Full,
}

impl Match {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unambiguous => "UM",
            Self::Partial => "PM",
            Self::Full => "FM",
        }
    }
}

/// The longer one wins where alternatives disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timing {
    Short,
    Long,
}

/// A place in an alternative. The alternatives lie end to end, each closed by a place without symbols.
#[derive(Clone, Copy, Debug, Default)]
struct Position {
    /// A bit for each of [`SYMBOLS`] that fits here.
    symbols: u32,
    repeats: bool,
    needs_long_press: bool,
    /// The explicit timer while this place is awaited.
    timing: Option<Timing>,
}

/// What a digit did.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    More,
    /// It is the last of the dial string.
    Completes(Match),
    /// It fits nowhere, and is no part of the dial string.
    Interrupts(Match),
}

/// One activation of a digit map.
#[derive(Clone, Debug)]
pub(super) struct Collector {
    positions: Vec<Position>,
    /// The places that the next digit could fill, in order.
    candidates: Vec<usize>,
    pub(super) digits: String,
    start: Option<Duration>,
    short: Duration,
    long: Duration,
    long_press: Duration,
}

fn bit(symbol: char) -> Option<u32> {
    SYMBOLS
        .find(symbol.to_ascii_uppercase())
        .map(|index| 1 << index)
}

/// The inside of `[1-7EF]`.
fn set(text: &str) -> Option<u32> {
    let (mut symbols, mut rest) = (0, text.chars().peekable());
    while let Some(first) = rest.next() {
        let last = if rest.next_if_eq(&'-').is_some() {
            rest.next()?
        } else {
            first
        };
        symbols |= (bit(last)? << 1)
            .checked_sub(bit(first)?)
            .filter(|range| *range > 0)?;
    }
    Some(symbols).filter(|symbols| *symbols > 0)
}

fn compile(alternative: &str, positions: &mut Vec<Position>) -> Option<()> {
    let (start, mut next) = (positions.len(), Position::default());
    let mut rest = alternative.chars();
    while let Some(letter) = rest.next() {
        match letter.to_ascii_uppercase() {
            'S' => next.timing = Some(Timing::Short),
            'L' => next.timing = Some(Timing::Long),
            'Z' => next.needs_long_press = true,
            '.' => positions[start..].last_mut()?.repeats = true,
            letter => {
                let symbols = match letter {
                    'X' => ANY_DIGIT,
                    '[' => {
                        let (inside, after) = rest.as_str().split_once(']')?;
                        rest = after.chars();
                        set(inside)?
                    }
                    _ => bit(letter)?,
                };
                positions.push(Position { symbols, ..next });
                next.needs_long_press = false;
            }
        }
    }
    (positions.len() > start).then(|| positions.push(next))
}

impl Collector {
    pub(super) fn new(map: &DigitMapValue) -> Result<Self, ErrorDescriptor> {
        let body: String = map.body.split_whitespace().collect();
        let list = body
            .strip_prefix('(')
            .and_then(|body| body.strip_suffix(')'));
        let (mut positions, mut starts) = (Vec::new(), Vec::new());
        for alternative in list.unwrap_or(&body).split('|') {
            starts.push(positions.len());
            if compile(alternative, &mut positions).is_none() {
                let text = format!(
                    "alternative {} of the digit map is not a pattern",
                    starts.len()
                );
                return Err(ErrorDescriptor::new(ErrorCode::UNSUPPORTED_VALUE, text));
            }
            if positions.len() > MAX_POSITIONS {
                let text = format!("a digit map takes {MAX_POSITIONS} positions");
                return Err(ErrorDescriptor::new(ErrorCode::NO_ROOM_FOR_DIGIT_MAP, text));
            }
        }
        let seconds = |timer: Option<u8>, usual| Duration::from_secs(timer.unwrap_or(usual).into());
        let mut collector = Self {
            positions,
            candidates: Vec::new(),
            digits: String::new(),
            start: Some(seconds(map.start_timer, 16)).filter(|time| !time.is_zero()),
            short: seconds(map.short_timer, 4),
            long: seconds(map.long_timer, 16),
            long_press: seconds(map.duration_timer, 10) / 10,
        };
        collector.await_at(starts);
        Ok(collector)
    }

    /// A repeated place may be filled no time at all, so the one after it is awaited too.
    fn await_at(&mut self, places: Vec<usize>) {
        self.candidates.clear();
        for mut place in places {
            while self.candidates.last().is_none_or(|last| *last < place) {
                self.candidates.push(place);
                place += usize::from(self.positions[place].repeats);
            }
        }
    }

    fn awaited(&self) -> impl Iterator<Item = &Position> {
        self.candidates.iter().map(|&place| &self.positions[place])
    }

    /// Whether a digit is to be judged when it ends, and not when it begins.
    pub(super) fn needs_duration(&self) -> bool {
        self.positions
            .iter()
            .any(|position| position.needs_long_press)
    }

    /// How the collection ends if no more digits come.
    pub(super) fn so_far(&self) -> Match {
        match self.awaited().any(|position| position.symbols == 0) {
            true => Match::Full,
            false => Match::Partial,
        }
    }

    /// How long to wait for the next digit.
    pub(super) fn patience(&self) -> Option<Duration> {
        if self.digits.is_empty() {
            return self.start;
        }
        let usual = if self.so_far() == Match::Full {
            Timing::Short
        } else {
            Timing::Long
        };
        Some(
            match self
                .awaited()
                .filter_map(|position| position.timing)
                .max()
                .unwrap_or(usual)
            {
                Timing::Short => self.short,
                Timing::Long => self.long,
            },
        )
    }

    /// Takes a key by its label, and how long it was held.
    pub(super) fn press(&mut self, label: char, held: Duration) -> Step {
        let symbol = match label {
            '*' => 'E',
            '#' => 'F',
            _ => label,
        };
        let fits = |position: &Position| position.symbols & bit(symbol).unwrap_or(0) != 0;
        let is_long =
            held >= self.long_press && self.awaited().any(|at| fits(at) && at.needs_long_press);
        let filled = self
            .candidates
            .iter()
            .map(|&place| (place, &self.positions[place]));
        let filled = filled.filter(|(_, at)| fits(at) && at.needs_long_press == is_long);
        let next = Vec::from_iter(filled.map(|(place, at)| place + usize::from(!at.repeats)));
        if next.is_empty() {
            return Step::Interrupts(self.so_far());
        }
        self.digits
            .extend(is_long.then_some('Z').into_iter().chain([symbol]));
        self.await_at(next);
        if self.awaited().all(|position| position.symbols == 0) {
            Step::Completes(Match::Unambiguous)
        } else if self.digits.len() >= MAX_DIGITS {
            Step::Completes(self.so_far())
        } else {
            Step::More
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAN: &str = "(0| 00|[1-7]xxx|8xxxxxxx|Fxxxxxxx|Exx|91xxxxxxxxxx|9011x.)";

    fn collector(body: &str) -> Result<Collector, ErrorDescriptor> {
        Collector::new(&DigitMapValue {
            body: body.into(),
            ..DigitMapValue::default()
        })
    }

    /// The dial string, the last step, and the seconds that it would then wait.
    fn dial(body: &str, keys: &str) -> (String, Step, u64) {
        let mut collector = collector(body).unwrap();
        let held = |key: char| Duration::from_secs(key.is_lowercase().into());
        let steps = keys
            .chars()
            .map(|key| collector.press(key.to_ascii_uppercase(), held(key)));
        let step = steps.last().unwrap();
        (
            collector.digits.clone(),
            step,
            collector.patience().unwrap().as_secs(),
        )
    }

    #[test]
    fn the_dialling_plan_of_the_rfc() {
        use {Match::*, Step::*};
        for (keys, digits, step, seconds) in [
            ("0", "0", More, 4),
            ("00", "00", Completes(Unambiguous), 4),
            ("01", "0", Interrupts(Full), 4),
            ("123", "123", More, 16),
            ("*12", "E12", Completes(Unambiguous), 4),
            ("92", "9", Interrupts(Partial), 16),
            ("9011", "9011", More, 4),
            ("901149#", "901149", Interrupts(Full), 4),
        ] {
            assert_eq!(dial(PLAN, keys), (digits.into(), step, seconds), "{keys}");
        }
    }

    #[test]
    fn timing_and_duration_letters() {
        assert_eq!(dial("(1Sxx|2xx)", "1").2, 4);
        assert_eq!(dial("(1Sxx|1Lxx)", "1").2, 16);
        assert_eq!(
            dial("(ZA|AB)", "a"),
            ("ZA".into(), Step::Completes(Match::Unambiguous), 4)
        );
        assert_eq!(dial("(ZA|AB)", "Ab").0, "AB");
        assert_eq!(dial("x.F", "12#").1, Step::Completes(Match::Unambiguous));
    }

    #[test]
    fn limits_and_nonsense() {
        assert_eq!(dial("x.", &"1".repeat(64)).1, Step::Completes(Match::Full));
        assert_eq!(collector(&"x".repeat(4_096)).unwrap_err().code.0, 519);
        for body in ["", "(1|)", ".1", "[7-1]", "[1", "[]", "1Q"] {
            assert_eq!(collector(body).unwrap_err().code.0, 449, "{body}");
        }
    }
}
