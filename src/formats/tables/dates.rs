//! Columns of dates. All of a column's cells are read in one format, and never by a guess.

use std::borrow::Cow;

use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate, Weekday};

use super::Dialect;
use super::dialect::is_missing;
use crate::table::{Cell, CompactColumn, Type};

/// Those that need not be asked for. `%B` takes a month's English name, whole or in three letters.
const FORMATS: [&str; 17] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%G-W%V",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d %B %Y",
    "%d-%B-%Y",
    "%d/%B/%Y",
    "%B %d, %Y",
    "%B %d %Y",
    "%d. %B %Y",
    "%Y年%m月%d日",
];

/// `%Y` would take `20` for the year 20.
const FIRST_YEAR: i32 = 1000;

/// The date, and whether a time after midnight goes with it. A week or a month is its first day.
fn parse(text: &str, format: &str) -> Option<(NaiveDate, bool)> {
    let mut parsed = Parsed::new();
    let rest = parse_and_remainder(&mut parsed, text, StrftimeItems::new(format)).ok()?;
    let time = rest.strip_prefix([' ', 'T', ',']).map(str::trim_start);
    let time =
        time.filter(|time| time.starts_with(|c: char| c.is_ascii_digit()) && time.contains(':'));
    // Without marks between them, only the length tells the month from the day.
    let is_cut = format == "%Y%m%d" && text.len() - rest.len() != "20200301".len();
    if is_cut || !rest.is_empty() && time.is_none() {
        return None;
    }
    if parsed.isoweek().is_some() && parsed.weekday().is_none() {
        parsed.set_weekday(Weekday::Mon).ok()?;
    } else if parsed.month().is_some() && parsed.day().is_none() {
        parsed.set_day(1).ok()?;
    }
    let clock = time.and_then(|time| time.split(['+', '-']).next()).unwrap_or_default();
    let has_time = clock.contains(|c| matches!(c, '1'..='9'))
        || [parsed.hour_div_12(), parsed.hour_mod_12(), parsed.minute(), parsed.second()]
            .iter()
            .any(|part| *part > Some(0));
    let date = parsed.to_naive_date().ok().filter(|date| date.year() >= FIRST_YEAR)?;
    Some((date, has_time))
}

/// Each cell's text, unless it has no value.
fn texts(column: &CompactColumn) -> impl Iterator<Item = Option<Cow<'_, str>>> {
    let text = |cell| match cell {
        Cell::Text(text) => Cow::Borrowed(text),
        _ => Cow::Owned(cell.to_string()),
    };
    column.cells().map(text).map(|text| Some(text).filter(|text| !is_missing(text)))
}

/// The dates and the first row with a time of day, or else the first row that does not fit.
fn read_as(column: &CompactColumn, format: &str) -> Result<(CompactColumn, Option<usize>), usize> {
    let (mut dates, mut timed) = (CompactColumn::of(Type::Date, []), None);
    for (row, text) in texts(column).enumerate() {
        let found = text.map(|text| parse(&text, format).ok_or(row)).transpose()?;
        timed = timed.or(found.and_then(|(_, has_time)| has_time.then_some(row)));
        dates.push(found.map(|(date, _)| date).into());
    }
    Ok((dates, timed))
}

/// The column as dates. `place` says where a row is, as in `on line 3`.
pub fn read(
    name: &str,
    column: &CompactColumn,
    dialect: &Dialect,
    place: &dyn Fn(usize) -> String,
    doubts: &mut Vec<String>,
) -> Result<CompactColumn, String> {
    let cell = |row: usize| {
        let text = texts(column).nth(row).flatten().unwrap_or_default();
        format!("`{text}` {}, in the column `{name}`,", place(row))
    };
    let given = dialect.date_format.as_deref();
    // A workbook's own dates come in the first of the formats, whichever is given for its text.
    let formats = given.map_or(FORMATS.to_vec(), |given| vec![given, FORMATS[0]]);
    let (mut found, mut furthest) = (None::<(&str, CompactColumn, Option<usize>)>, 0);
    for format in formats {
        match (read_as(column, format), &found) {
            (Err(row), _) => furthest = furthest.max(row),
            (Ok((dates, timed)), None) => found = Some((format, dates, timed)),
            (Ok((dates, _)), Some((first, known, _))) => {
                let mut pairs = known.cells().zip(dates.cells()).enumerate();
                if let Some((row, (a, b))) = pairs.find(|(_, (a, b))| a != b && given.is_none()) {
                    return Err(format!(
                        "{} could be {a} or {b}: write `date_format: \"{first}\"` for the first, \
                         or `date_format: \"{format}\"` for the second",
                        cell(row)
                    ));
                }
            }
        }
    }
    let Some((_, dates, timed)) = found else {
        let fault = match given {
            Some(format) => {
                format!("is no date in the format `{format}`: mend the cell or `date_format`")
            }
            None if texts(column).take(furthest).any(|text| text.is_some()) => {
                "is no date like those above it: mend or empty the cell".into()
            }
            None => "is no date such as 2020-03-01: say how it is written, as in \
                     `date_format: \"%d/%m/%y\"`"
                .into(),
        };
        return Err(format!("{} {fault}", cell(furthest)));
    };
    doubts.extend(timed.map(|row| {
        format!(
            "{} loses its time of day: to keep the column as text, take it out of `dates`",
            cell(row)
        )
    }));
    Ok(dates)
}
