//! The dates that an axis may have its ticks at: ever longer steps of days, months and years.

use chrono::{Datelike, NaiveDate};

const DAYS: [i32; 4] = [1, 2, 7, 14];
const MONTHS: [i32; 15] = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12_000, 60_000];
const NAMES: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// No axis has room for more labels.
const MOST: usize = 40;

/// For each step, the dates from `first` to `last` with their labels.
pub fn choices(
    first: NaiveDate,
    last: NaiveDate,
) -> impl Iterator<Item = Vec<(NaiveDate, String)>> {
    // The calendar's first day was a Monday, so weeks begin on those.
    let days = DAYS.into_iter().map(move |step| {
        let numbers =
            (first.num_days_from_ce()..=last.num_days_from_ce()).filter(|n| (n - 1) % step == 0);
        let dates = numbers.filter_map(NaiveDate::from_num_days_from_ce_opt).take(MOST + 1);
        with_years(dates, |date| format!("{} {}", date.day(), NAMES[date.month0() as usize]))
    });
    let months = MONTHS.into_iter().map(move |step| {
        let number = |date: NaiveDate| 12 * date.year() + date.month0() as i32;
        let start =
            |n: i32| NaiveDate::from_ymd_opt(n.div_euclid(12), n.rem_euclid(12) as u32 + 1, 1);
        let dates = (number(first)..=number(last)).filter(|n| n % step == 0).filter_map(start);
        let name = |date: NaiveDate| if step < 12 { NAMES[date.month0() as usize] } else { "" };
        with_years(dates.filter(|date| *date >= first).take(MOST + 1), |date| name(date).into())
    });
    days.chain(months).filter(|dates| dates.len() <= MOST)
}

/// The first label of each year says which it is.
fn with_years(
    dates: impl Iterator<Item = NaiveDate>,
    label: impl Fn(NaiveDate) -> String,
) -> Vec<(NaiveDate, String)> {
    let mut year = None;
    let labelled = |date: NaiveDate| match year.replace(date.year()) == Some(date.year()) {
        true => (date, label(date)),
        false => (date, format!("{} {}", label(date), date.year()).trim_start().to_owned()),
    };
    dates.map(labelled).collect()
}
