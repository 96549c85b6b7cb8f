//! The time of a frame.

use std::fmt;
use std::time::Duration;

/// Since 1970. It is written in UTC, as RFC 3339 has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub Duration);

impl Time {
    /// Zero if `earlier` is not: the times of a capture may run backwards.
    pub fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }

    pub(crate) fn is_within(self, limit: Duration, other: Self) -> bool {
        self.0.abs_diff(other.0) <= limit
    }

    fn date(self) -> (u64, u64, u64) {
        // Years that start in March have their leap day last.
        const DAYS_FROM_MARCH_OF_YEAR_0: u64 = 719_468;
        let days = self.0.as_secs() / 86_400 + DAYS_FROM_MARCH_OF_YEAR_0;
        let century = (4 * days + 3) / 146_097;
        let days = days - 146_097 * century / 4;
        let year = (4 * days + 3) / 1_461;
        let days = days - 1_461 * year / 4;
        let month = (5 * days + 2) / 153;
        let day = days - (153 * month + 2) / 5 + 1;
        (100 * century + year + month / 10, (month + 2) % 12 + 1, day)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((year, month, day), seconds) = (self.date(), self.0.as_secs());
        let (hour, minute, second) = (seconds / 3_600 % 24, seconds / 60 % 60, seconds % 60);
        let micros = self.0.subsec_micros().into();
        // Every message has a time, and seven padded numbers cost `write!` several times as much.
        let mut text = *b"0000-00-00T00:00:00.000000Z";
        let fields = [year, month, day, hour, minute, second, micros];
        for (digits, mut value) in text.split_mut(|&c| c != b'0').zip(fields) {
            for digit in digits.iter_mut().rev() {
                (*digit, value) = (b'0' + (value % 10) as u8, value / 10);
            }
        }
        f.write_str(str::from_utf8(&text).map_err(|_| fmt::Error)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_those_of_gnu_date() {
        for (seconds, date) in [
            (0, "1970-01-01T00:00:00"),
            (951_868_799, "2000-02-29T23:59:59"),
            (1_700_000_000, "2023-11-14T22:13:20"),
            (4_107_542_400, "2100-03-01T00:00:00"),
        ] {
            let time = Time(Duration::new(seconds, 7_000));
            assert_eq!(time.to_string(), format!("{date}.000007Z"));
        }
    }
}
