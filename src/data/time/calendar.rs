//! Dates of the Gregorian calendar, as days since the first of January 1970.

fn days_in_month(year: i64, month: i64) -> i64 {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    match month {
        2 => 28 + i64::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

fn first_day_of(year: i64) -> i64 {
    let leap_years_before = |year: i64| (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400;
    365 * (year - 1970) + leap_years_before(year) - leap_years_before(1970)
}

/// Reads `2024-01-31`, `2024/01/31` or `31.01.2024`. `01/02/2024` has two readings, and gets none.
pub fn read_date(text: &str) -> Option<i64> {
    let parts: Vec<&str> = text.split(['-', '/', '.']).collect();
    let parts = match parts[..] {
        [year, month, day] if year.len() == 4 => [year, month, day],
        [day, month, year] if year.len() == 4 && text.contains('.') => [year, month, day],
        _ => return None,
    };
    let [year, month, day] = parts.map(|part| part.parse::<i64>().ok());
    let (year, month, day) = (year?, month?, day?);
    if !(1..=12).contains(&month) || !(1..=days_in_month(year, month)).contains(&day) {
        return None;
    }
    let of_months: i64 = (1..month).map(|month| days_in_month(year, month)).sum();
    Some(first_day_of(year) + of_months + day - 1)
}

/// Writes a day as `2024-01-31`.
pub fn write_date(days: i64) -> String {
    let mut year = 1971 + days / 365;
    while first_day_of(year) > days {
        year -= 1;
    }
    let (mut month, mut day) = (1, days - first_day_of(year) + 1);
    while day > days_in_month(year, month) {
        day -= days_in_month(year, month);
        month += 1;
    }
    format!("{year:04}-{month:02}-{day:02}")
}
