//! Dates in formulas. A column of them counts days, and `2020-03-01` beside it is no subtraction.

use chrono::NaiveDate;

use super::Failure;
use crate::expr::{Binary, Expr, Term};

/// A smaller number before two subtractions is taken for no year.
const YEARS: std::ops::RangeInclusive<f64> = 1000.0..=9999.0;

/// The left side, and the number on the right of `operator`.
fn split(expr: &Expr, operator: Binary) -> Option<(&Expr, f64)> {
    let Term::Binary(found, left, right) = expr else { return None };
    Some((left, right.as_number().filter(|x| *found == operator && *x >= 0.0 && x.fract() == 0.0)?))
}

/// A date that is written out, in days since 1970-01-01, and what it is subtracted from if anything.
/// The parser sees `day - 2020-03-01` as three subtractions from `day`.
pub fn written_date(expr: &Expr) -> Result<Option<(Option<&Expr>, f64)>, Failure> {
    let parts = |operator| {
        let (rest, last) = split(expr, operator)?;
        let (rest, middle) = split(rest, operator)?;
        let alone = rest.as_number().map(|first| (None, first));
        let (from, first) =
            alone.or(split(rest, operator).map(|(from, first)| (Some(from), first)))?;
        Some((from, [first, middle, last]))
    };
    if let Some((None, [a, b, c])) =
        parts(Binary::Div).filter(|(_, [a, _, c])| YEARS.contains(a) || YEARS.contains(c))
    {
        return Err(Failure(format!("`{a}/{b}/{c}` is a division: write a date as 2020-03-01")));
    }
    let Some((from, [year, month, day])) = parts(Binary::Sub)
        .filter(|(from, [a, _, c])| YEARS.contains(a) || from.is_none() && YEARS.contains(c))
    else {
        return Ok(None);
    };
    let date = NaiveDate::from_ymd_opt(year as i32, month as u32, day as u32)
        .filter(|_| YEARS.contains(&year));
    let date = date
        .ok_or_else(|| Failure(format!("`{year}-{month}-{day}` is no date such as 2020-03-01")))?;
    Ok(Some((from, f64::from(date.to_epoch_days()))))
}

/// Whether a formula gives a date, as `onset + 7` does and `report - onset` does not.
pub fn is_date(expr: &Expr, is_column: &dyn Fn(&str) -> bool) -> bool {
    let has = |part: &Expr| is_date(part, is_column);
    match (written_date(expr), expr) {
        (Ok(Some((from, _))), _) => from.is_none(),
        (_, Term::Variable(name)) => is_column(name),
        (_, Term::Binary(Binary::Add, a, b)) => has(a) != has(b),
        (_, Term::Binary(Binary::Sub, a, b)) => has(a) && !has(b),
        (_, Term::Binary(Binary::Min | Binary::Max, a, b)) => has(a) || has(b),
        _ => false,
    }
}
