//! The time of a frame.

use std::fmt;
use std::time::Duration;

/// The two digits of each number below 100.
const PAIRS: [[u8; 2]; 100] = {
    let (mut all, mut n) = ([[0; 2]; 100], 0);
    while n < 100 {
        all[n as usize] = [b'0' + n / 10, b'0' + n % 10];
        n += 1;
    }
    all
};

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

/// Spells times. Every message has one, and seven padded numbers cost `write!` many times as much.
#[derive(Default)]
pub(crate) struct Clock {
    text: [u8; 27],
    /// That of `text`, since 1970.
    minute: Option<u64>,
}

impl Clock {
    pub fn spell(&mut self, time: Time) -> &[u8; 27] {
        let (minute, second) = (time.0.as_secs() / 60, time.0.as_secs() % 60);
        if self.minute.replace(minute) != Some(minute) {
            let (year, month, day) = time.date();
            self.text = *b"0000-00-00T00:00:00.000000Z";
            self.put(0, year / 100);
            self.put(2, year);
            self.put(5, month);
            self.put(8, day);
            self.put(11, minute / 60 % 24);
            self.put(14, minute % 60);
        }
        let micros = u64::from(time.0.subsec_micros());
        self.put(17, second);
        self.put(20, micros / 10_000);
        self.put(22, micros / 100);
        self.put(24, micros);
        &self.text
    }

    fn put(&mut self, at: usize, value: u64) {
        self.text[at..at + 2].copy_from_slice(&PAIRS[(value % 100) as usize]);
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(str::from_utf8(Clock::default().spell(*self)).map_err(|_| fmt::Error)?)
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
