//! A formula in statistics, such as `quantile(mean_time, 0.95) / median(mean_time)`.

use serde::{Deserialize, Serialize};

use crate::expr::{Expr, Term};
use crate::numeric::order_statistics::{at_rank, rank};
use crate::numeric::welford::Welford;

#[derive(Clone, Copy, Serialize)]
pub enum Statistic {
    Mean,
    Deviation,
    Quantile(f64),
    Sum,
    Count,
}

#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(with = "String", inline))]
#[serde(try_from = "String")]
pub struct Summary {
    /// It reads each statistic by its [`result_name`].
    pub outer: Expr,
    /// Each with the formula in columns that it is of.
    pub statistics: Vec<(Statistic, Expr)>,
}

pub fn result_name(place: usize) -> String {
    format!("_statistic_{place}")
}

impl Statistic {
    /// Of the values that an `argument` takes in a group. NaN if they are too few.
    pub fn of(self, mut values: Vec<f64>, argument: &Expr) -> f64 {
        let mut sums = Welford::default();
        values.iter().for_each(|&value| sums.add(value));
        match self {
            Statistic::Count if !argument.is_condition() => values.len() as f64,
            Statistic::Count => values.iter().sum(),
            _ if values.is_empty() => f64::NAN,
            Statistic::Sum => values.iter().sum(),
            Statistic::Mean => sums.mean,
            Statistic::Deviation => sums.standard_deviation(),
            Statistic::Quantile(level) => {
                values.sort_by(f64::total_cmp);
                at_rank(&values, rank(level, values.len()))
            }
        }
    }
}

/// The arguments of a call whose bracket has opened, and what follows it.
fn arguments(text: &str) -> Result<(Vec<&str>, &str), String> {
    let (mut found, mut from, mut depth) = (Vec::new(), 0, 0);
    for (at, character) in text.char_indices() {
        match (character, depth) {
            (',' | ')', 0) => found.push(text[std::mem::replace(&mut from, at + 1)..at].trim()),
            ('(', _) => depth += 1,
            _ => {}
        }
        match (character, depth) {
            (')', 0) => return Ok((found, &text[from..])),
            (')', _) => depth -= 1,
            _ => {}
        }
    }
    Err("a bracket is not closed: inside `{ }`, quote a formula that has a comma".into())
}

fn parse(text: &str) -> Result<Expr, String> {
    text.parse::<Expr>().map_err(|cause| cause.to_string())
}

/// The statistic that a call is, if it is one. With several arguments, `min` and `max` are not.
fn statistic(name: &str, arguments: &[&str]) -> Result<Option<(Statistic, Expr)>, String> {
    let statistic = match (name, arguments) {
        ("count", [""]) => return Ok(Some((Statistic::Count, Term::Number(1.0)))),
        ("count", [_]) => Statistic::Count,
        ("mean", [_]) => Statistic::Mean,
        ("sd", [_]) => Statistic::Deviation,
        ("sum", [_]) => Statistic::Sum,
        ("min", [_]) => Statistic::Quantile(0.0),
        ("median", [_]) => Statistic::Quantile(0.5),
        ("max", [_]) => Statistic::Quantile(1.0),
        ("quantile", [_, level]) => match parse(level)?.value(|_| None) {
            Ok(level @ 0.0..=1.0) => Statistic::Quantile(level),
            _ => return Err(format!("the level `{level}` is not a number from 0 to 1")),
        },
        ("quantile", _) => return Err("write `quantile(x, 0.95)`, with its level".into()),
        ("count" | "mean" | "sd" | "sum" | "median", _) => {
            return Err(format!("`{name}` takes one argument"));
        }
        _ => return Ok(None),
    };
    match Summary::try_from(arguments[0].to_owned())? {
        Summary { outer, statistics } if statistics.is_empty() => Ok(Some((statistic, outer))),
        _ => Err("a statistic cannot be of another: summarize in two stages".into()),
    }
}

impl Summary {
    /// Whether it is the first or the last of a column of dates.
    pub fn picks_date(&self, is_date: &dyn Fn(&str) -> bool) -> bool {
        matches!(
            (&self.outer, &self.statistics[..]),
            (Term::Variable(_), [(Statistic::Quantile(0.0 | 1.0), Term::Variable(name))]) if is_date(name)
        )
    }
}

impl TryFrom<String> for Summary {
    type Error = String;

    /// Takes the statistics out, and leaves the rest to the parser of formulas.
    fn try_from(text: String) -> Result<Summary, String> {
        const MAX_CALLS: usize = 400;
        if text.matches('(').count() > MAX_CALLS {
            return Err(format!("the formula has more than the limit of {MAX_CALLS} brackets"));
        }
        let (mut outer, mut statistics, mut rest) = (String::new(), Vec::new(), &text[..]);
        while let Some((before, inside)) = rest.split_once('(') {
            let lead =
                before.trim_end().trim_end_matches(|c: char| c.is_alphanumeric() || c == '_');
            let (arguments, after) = arguments(inside)?;
            if let Some(found) = statistic(before[lead.len()..].trim_end(), &arguments)? {
                outer += &format!("{lead}({})", result_name(statistics.len()));
                statistics.push(found);
                rest = after;
            } else {
                outer += &rest[..=before.len()];
                rest = inside;
            }
        }
        Ok(Summary { outer: parse(&(outer + rest))?, statistics })
    }
}
