//! Times of day, as RFC 3339 writes them.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

const DAY: i64 = 86_400_000;

/// Milliseconds since 1970 in UTC.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Timestamp(pub i64);

impl Timestamp {
    /// Reads the system's clock.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    pub(crate) fn before(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(milliseconds(span)))
    }
}

fn milliseconds(span: Duration) -> i64 {
    span.as_millis().try_into().unwrap_or(i64::MAX)
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        Self(
            time.duration_since(UNIX_EPOCH)
                .map_or_else(|early| -milliseconds(early.duration()), milliseconds),
        )
    }
}

/// Days from 1970 to the first of a month, which may be the 13th.
fn days_to(year: i64, month: i64) -> i64 {
    // Years that start in March end with their leap day.
    let (year, month) = if month > 2 {
        (year, month - 3)
    } else {
        (year - 1, month + 9)
    };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    365 * year + leap_days + (153 * month + 2) / 5 - 719_468
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (days, time) = (self.0.div_euclid(DAY), self.0.rem_euclid(DAY));
        let mut year = 1971 + (days * 400).div_euclid(146_097);
        while days_to(year, 1) > days {
            year -= 1;
        }
        let month = (1..=12)
            .rfind(|&month| days_to(year, month) <= days)
            .unwrap_or(1);
        let day = days - days_to(year, month) + 1;
        let (hour, minute, second) = (time / 3_600_000, time / 60_000 % 60, time / 1000 % 60);
        write!(
            f,
            "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{:03}Z",
            time % 1000
        )
    }
}

impl FromStr for Timestamp {
    type Err = String;

    /// RFC 3339, of which the offset, the seconds or the whole time may be left out. Then it is UTC.
    fn from_str(text: &str) -> Result<Self, String> {
        parse(&text.trim().to_ascii_uppercase())
            .map(Self)
            .ok_or_else(|| {
                format!("{text:?} is not a time; write 2026-05-31, or 2026-05-31T14:30:00+02:00")
            })
    }
}

fn parse(text: &str) -> Option<i64> {
    let (date, time) = text.split_once(['T', ' ']).unwrap_or((text, "00:00"));
    let [year, month, day] = date.split('-').collect::<Vec<_>>()[..] else {
        return None;
    };
    let (year, month, day) = (
        field(year, 4, 9999)?,
        field(month, 2, 12)?,
        field(day, 2, 31)?,
    );
    let days = days_to(year, month) + day - 1;
    if month == 0 || day == 0 || days >= days_to(year, month + 1) {
        return None;
    }
    let (time, zone) = time.split_at(time.find(['Z', '+', '-']).unwrap_or(time.len()));
    let offset = match zone.split_at(zone.len().min(1)) {
        ("" | "Z", "") => 0,
        ("+", offset) => time_of_day(offset)?,
        ("-", offset) => -time_of_day(offset)?,
        _ => return None,
    };
    Some(days * DAY + time_of_day(time)? - offset)
}

fn time_of_day(text: &str) -> Option<i64> {
    let (clock, fraction) = text.split_once('.').unwrap_or((text, ""));
    let mut parts = clock.splitn(3, ':');
    let minutes = field(parts.next()?, 2, 23)? * 60 + field(parts.next()?, 2, 59)?;
    let seconds = minutes * 60 + field(parts.next().unwrap_or("00"), 2, 59)?;
    let nanoseconds = field(&format!("{fraction:0<9}"), 9, i64::MAX)?;
    Some(seconds * 1000 + nanoseconds / 1_000_000)
}

fn field(text: &str, width: usize, max: i64) -> Option<i64> {
    let is_plain = text.len() == width && text.bytes().all(|octet| octet.is_ascii_digit());
    text.parse().ok().filter(|&value| is_plain && value <= max)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numbers are from GNU `date`.
    #[test]
    fn agrees_with_the_calendar() {
        for (milliseconds, text) in [
            (0, "1970-01-01T00:00:00.000Z"),
            (-1, "1969-12-31T23:59:59.999Z"),
            (951_825_600_250, "2000-02-29T12:00:00.250Z"),
            (4_107_542_400_000, "2100-03-01T00:00:00.000Z"),
        ] {
            assert_eq!(Timestamp(milliseconds).to_string(), text);
            assert_eq!(text.parse(), Ok(Timestamp(milliseconds)));
        }
        assert_eq!(
            "2000-02-29 14:00:00.25+02:00".parse(),
            Ok(Timestamp(951_825_600_250))
        );
        assert_eq!("1970-01-02".parse(), Ok(Timestamp(DAY)));
        assert!(Timestamp(i64::MIN).to_string().ends_with('Z'));
    }

    #[test]
    fn refuses_what_is_not_a_time() {
        for text in [
            "",
            "2100-02-29",
            "01/02/2026",
            "2026-13-01",
            "2026-01-01T24:00",
            "2026-01-01T10:00Zé",
        ] {
            assert!(text.parse::<Timestamp>().is_err(), "{text}");
        }
    }
}
