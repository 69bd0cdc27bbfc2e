//! Times as whole numbers, so that epoch nanoseconds keep their digits and equal times are equal.

use super::calendar::{read_date, write_date};

const DECIMALS: u32 = 18;
const SECOND: i128 = 10_i128.pow(DECIMALS);
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;
/// The difference of two counts under this cannot overflow.
const MOST_COUNTED: i128 = 10_i128.pow(37);

/// An instant counts attoseconds. Those of a date count from 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(i128);

/// Times that are numbers have such a unit.
#[derive(Clone, Copy, PartialEq)]
pub enum TimeUnit {
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

impl TimeUnit {
    pub const SYMBOLS: &[(&str, Self)] = &[
        ("s", Self::Seconds),
        ("ms", Self::Milliseconds),
        ("us", Self::Microseconds),
        ("ns", Self::Nanoseconds),
    ];

    /// Finds the unit at the end of a column's name, as in `time_ms` and `timestamp [ns]`.
    pub fn of_column(name: &str) -> Option<Self> {
        let name = name.trim_end_matches([')', ']']).replace(['µ', 'μ'], "u");
        let (_, ending) = name.rsplit_once(['_', ' ', '(', '['])?;
        let mut symbols = Self::SYMBOLS.iter();
        let (_, unit) = symbols.find(|(symbol, _)| symbol.eq_ignore_ascii_case(ending))?;
        Some(*unit)
    }

    /// Finds the unit in which a count from 1970 falls in this century.
    pub fn of_epoch(count: f64) -> Option<Self> {
        let seconds = |unit: Self| count / 10_f64.powi(unit.decimals() as i32);
        let mut units = Self::SYMBOLS.iter().map(|&(_, unit)| unit);
        units.find(|&unit| (0.94e9..4.1e9).contains(&seconds(unit)))
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Seconds => "seconds",
            Self::Milliseconds => "milliseconds",
            Self::Microseconds => "microseconds",
            Self::Nanoseconds => "nanoseconds",
        }
    }

    fn decimals(self) -> u32 {
        match self {
            Self::Seconds => 0,
            Self::Milliseconds => 3,
            Self::Microseconds => 6,
            Self::Nanoseconds => 9,
        }
    }
}

impl Instant {
    /// Reads a number of that unit, a date, a time of day, both, or a GPS week and its seconds.
    pub fn read(text: &str, unit: TimeUnit) -> Option<Self> {
        match scaled(text, DECIMALS - unit.decimals()) {
            Some(count) => Some(Self(count)),
            None => Self::read_words(text),
        }
    }

    /// Reads any of those forms but a number.
    pub fn read_words(text: &str) -> Option<Self> {
        let text = text.trim_matches(['"', '\'', ' ']);
        let (first, rest) = text.split_once([' ', 'T']).unwrap_or((text, ""));
        let count = if let Some(days) = read_date(first) {
            let of_day = if rest.is_empty() {
                0
            } else {
                zoned_clock(rest)?
            };
            i128::from(days) * DAY + of_day
        } else if let Ok(week) = first.parse::<u16>() {
            i128::from(week) * 7 * DAY + scaled(rest, DECIMALS)?
        } else {
            zoned_clock(text)?
        };
        Some(Self(count))
    }

    /// Makes the instant after so many of that unit.
    pub fn after(count: i128, unit: TimeUnit) -> Option<Self> {
        let count = count.checked_mul(10_i128.pow(DECIMALS - unit.decimals()))?;
        (count.abs() < MOST_COUNTED).then_some(Self(count))
    }

    /// Makes an instant that only keeps rows without a time in their order.
    pub fn of_row(number: u64) -> Self {
        Self(number.into())
    }

    pub fn seconds_since(self, earlier: Self) -> f64 {
        (self.0 - earlier.0) as f64 / SECOND as f64
    }

    pub fn seconds(self) -> f64 {
        self.seconds_since(Self::default())
    }

    /// Writes its seconds with all their digits.
    pub fn as_seconds(self) -> String {
        let sign = if self.0 < 0 { "-" } else { "" };
        let size = self.0.abs();
        format!("{sign}{}{}", size / SECOND, fraction(size))
    }

    /// Writes its date and its time of day.
    pub fn as_date(self) -> String {
        let date = write_date(self.0.div_euclid(DAY) as i64);
        let clock = self.0.rem_euclid(DAY);
        let (hours, minutes, seconds) = (clock / HOUR, clock / MINUTE % 60, clock / SECOND % 60);
        format!(
            "{date} {hours:02}:{minutes:02}:{seconds:02}{}",
            fraction(clock)
        )
    }
}

/// Writes the decimal point and the digits after it, unless the seconds are whole.
fn fraction(count: i128) -> String {
    let digits = format!(".{:018}", count % SECOND);
    digits.trim_end_matches('0').trim_end_matches('.').into()
}

/// Reads a decimal number times ten to that power, and drops its fraction.
fn scaled(text: &str, power: u32) -> Option<i128> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let exponent: i16 = exponent.parse().ok()?;
    let mut places = whole.len() as i64 + i64::from(exponent) + i64::from(power);
    let mut count: i128 = 0;
    for character in whole.chars().chain(fraction.chars()) {
        let digit = character.to_digit(10)?;
        if places > 0 {
            count = count.checked_mul(10)?.checked_add(digit.into())?;
            places -= 1;
        }
    }
    count = count.checked_mul(10_i128.checked_pow(places.max(0) as u32)?)?;
    let sign = if mantissa.starts_with('-') { -1 } else { 1 };
    (count < MOST_COUNTED).then_some(sign * count)
}

/// Reads a time of day, less the offset of any zone after it.
fn zoned_clock(text: &str) -> Option<i128> {
    let text = text.trim_end_matches("UTC").trim_end_matches('Z').trim();
    let Some((local, zone)) = text.split_once(['+', '-']) else {
        return clock(text);
    };
    let zone = zone.replace(':', "");
    let (hours, minutes) = zone.split_at_checked(2)?;
    let offset = clock(&format!("{hours}:{minutes:0>2}"))?;
    let sign = if text.contains('+') { -1 } else { 1 };
    Some(clock(local.trim())? + sign * offset)
}

/// Reads `13:05`, `13:05:09` or `13:05:09.25`.
fn clock(text: &str) -> Option<i128> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "0"));
    let (hours, minutes): (u16, u8) = (hours.parse().ok()?, minutes.parse().ok()?);
    let seconds = scaled(&seconds.replace(',', "."), DECIMALS)?;
    let is_valid = minutes < 60 && (0..61 * SECOND).contains(&seconds);
    is_valid.then(|| i128::from(hours) * HOUR + i128::from(minutes) * MINUTE + seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(text: &str) -> Option<String> {
        Instant::read(text, TimeUnit::Seconds).map(Instant::as_seconds)
    }

    #[test]
    fn times_keep_their_digits() {
        let instant = Instant::read("1403636579758555393", TimeUnit::Nanoseconds).unwrap();
        assert_eq!(instant.as_seconds(), "1403636579.758555393");
        // The counts of the dates are those of POSIX.
        for (text, expected) in [
            ("-1.25e-2", "-0.0125"),
            ("1.5E3", "1500"),
            ("2001-09-09T01:46:40Z", "1000000000"),
            ("2009/02/14 00:31:30.5+01:00", "1234567890.5"),
            ("13.02.2009 18:31:30,25 -0500", "1234567890.25"),
            ("2000-03-01", "951868800"),
            ("1969-12-31 23:59", "-60"),
            ("01:00:01", "3601"),
            ("2 0.5", "1209600.5"),
        ] {
            assert_eq!(seconds(text).as_deref(), Some(expected), "{text}");
        }
        for text in ["", "01/02/2024", "2023-02-29", "12:60", "1e99", "noon", "."] {
            assert_eq!(seconds(text), None, "{text}");
        }
    }

    #[test]
    fn a_written_date_reads_back() {
        for days in (-30_000..60_000).step_by(7) {
            let instant = Instant(days * DAY + 3_723_500 * SECOND / 1000);
            assert_eq!(Instant::read_words(&instant.as_date()), Some(instant));
        }
    }
}
