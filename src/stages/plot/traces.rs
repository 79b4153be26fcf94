//! From a table to the points of a series: filtered, split into groups and lines, and put in order.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;

use chrono::NaiveDate;
use itertools::Itertools;

use super::options::{ColumnExpr, Mark, Series};
use super::resolve::{FullPanel, FullSeries};
use crate::collections::Sort;
use crate::expr::{Term, format_number};
use crate::figure::Xyz;
use crate::numeric::significant;
use crate::stages::Failure;
use crate::stages::days::is_date;
use crate::stages::matching::rows_where;
use crate::stages::rowwise::{Rowwise, no_column};
use crate::table::{Cell, Table, Type};

/// The value that tells a group from the others.
#[derive(Clone, Debug, PartialEq)]
pub enum GroupValue {
    Number(f64),
    Text(String),
}

impl Ord for GroupValue {
    fn cmp(&self, other: &GroupValue) -> Ordering {
        match (self, other) {
            (GroupValue::Number(a), GroupValue::Number(b)) => a.total_cmp(b),
            (GroupValue::Text(a), GroupValue::Text(b)) => natural(a).cmp(natural(b)),
            (GroupValue::Number(_), GroupValue::Text(_)) => Ordering::Less,
            (GroupValue::Text(_), GroupValue::Number(_)) => Ordering::Greater,
        }
    }
}

/// Runs of digits and of other characters, which compare so that `run 2` is before `run 10`.
fn natural(text: &str) -> impl Iterator<Item = (usize, &[u8])> {
    let runs = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run))
}

impl PartialOrd for GroupValue {
    fn partial_cmp(&self, other: &GroupValue) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Eq for GroupValue {}

impl fmt::Display for GroupValue {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            GroupValue::Number(x) => f.write_str(&format_number(*x)),
            GroupValue::Text(text) => f.write_str(text),
        }
    }
}

/// The points that are drawn as one line, one grid or one set of markers. NaN stands for null.
pub struct Trace {
    pub group: Option<GroupValue>,
    pub points: Vec<Xyz>,
    /// One for each point, or none.
    pub intervals: Vec<[f64; 2]>,
    /// The same: the name that x stands for, in a panel of bars.
    pub categories: Vec<GroupValue>,
}

/// The traces of a series, by group. `runs` names the columns that tell the runs in a detail table
/// apart, which a path must not join.
pub fn traces(
    series: &FullSeries,
    table: &Table,
    runs: &[String],
    panel: &FullPanel,
) -> Result<Vec<Trace>, Failure> {
    let options = &series.options;
    let column =
        |value: &Option<ColumnExpr>| value.as_ref().map(|value| numbers(value, table)).transpose();
    let on_axis = |value: &Option<ColumnExpr>, axis: usize| {
        let dates = value
            .as_ref()
            .zip(panel.axes[axis].first_day())
            .and_then(|(value, origin)| days(value, table, origin));
        dates.map_or_else(|| column(value), |days| days.map(Some))
    };
    // Categories have their places here in the order in which the table has them.
    let is_named = panel.has_bars() && !options.mark.is_rule();
    let names = match (is_named, panel.axes[0].first_day()) {
        (false, _) => Vec::new(),
        (true, None) => keys(&options.x, table)?,
        (true, Some(_)) => {
            let days = on_axis(&options.x, 0)?.into_iter().flatten();
            days.map(|day| (!day.is_nan()).then_some(GroupValue::Number(day))).collect()
        }
    };
    let mut firsts = BTreeMap::new();
    let places = names.iter().enumerate().map(|(row, name)| {
        name.as_ref().map_or(f64::NAN, |name| *firsts.entry(name).or_insert(row as f64))
    });
    let x = if is_named { Some(places.collect()) } else { on_axis(&options.x, 0)? };
    let (error, low, high) =
        (column(&options.error)?, column(&options.low)?, column(&options.high)?);
    let middle =
        || low.iter().flatten().zip(high.iter().flatten()).map(|(a, b)| a.midpoint(*b)).collect();
    let y = if options.mark == Mark::Band { Some(middle()) } else { on_axis(&options.y, 1)? };
    let coordinates: [Option<Vec<f64>>; 3] = [x, y, column(&options.z)?];
    let point = |row: usize| {
        coordinates.each_ref().map(|values| values.as_ref().map_or(f64::NAN, |v| v[row]))
    };
    let interval = |row: usize| match (&error, &low, &high) {
        (Some(error), ..) => Some([-1.0, 1.0].map(|side| point(row)[1] + side * error[row].abs())),
        (_, Some(low), Some(high)) => Some([low[row], high[row]]),
        _ => None,
    };

    let (mut groups, mut lines) = (keys(&series.group, table)?, keys(&options.each, table)?);
    let mut split: BTreeMap<(Option<GroupValue>, Option<GroupValue>), Vec<usize>> = BTreeMap::new();
    for row in rows_where(table, options.r#where.as_deref())? {
        if series.group.is_none() || groups[row].is_some() {
            split.entry((groups[row].take(), lines[row].take())).or_default().push(row);
        }
    }

    let mut traces = Vec::new();
    for ((group, _), mut rows) in split {
        rows.retain(|&row| !is_named || names[row].is_some());
        match options.mark {
            Mark::Points | Mark::Histogram => {}
            Mark::Path => one_run(options, table, runs, &rows)?,
            Mark::Hline | Mark::Vline => {
                let axis = usize::from(options.mark == Mark::Hline);
                rows.order_by(|&a, &b| point(a)[axis].total_cmp(&point(b)[axis]));
                rows.dedup_by_key(|row| point(*row)[axis].to_bits());
            }
            _ => {
                // The last coordinate is a function of those before it.
                let place =
                    |row| [point(row)[0], if options.z.is_some() { point(row)[1] } else { 0.0 }];
                rows.retain(|&row| place(row).iter().all(|x| x.is_finite()));
                rows.order_by(|&a, &b| place(a).partial_cmp(&place(b)).unwrap_or(Ordering::Equal));
                rows.dedup_by_key(|row| point(*row).map(f64::to_bits));
                if let Some(pair) = rows.windows(2).find(|pair| place(pair[0]) == place(pair[1])) {
                    let name = names.get(pair[0]).cloned().flatten();
                    let x = name.unwrap_or(GroupValue::Number(place(pair[0])[0]));
                    let x = match (x, panel.axes[0].first_day()) {
                        (GroupValue::Number(day), Some(origin)) if day.fract() == 0.0 => {
                            Cell::Date(origin.to_epoch_days().saturating_add(day as i32))
                                .to_string()
                        }
                        (x, _) => x.to_string(),
                    };
                    return Err(ambiguity(options.mark, table, pair, &x));
                }
            }
        }
        let points = rows.iter().map(|&row| point(row)).collect();
        let categories = rows.iter().filter_map(|&row| names.get(row)?.clone()).collect();
        let intervals = rows.into_iter().filter_map(interval).collect();
        traces.push(Trace { group, points, intervals, categories });
    }
    Ok(traces)
}

/// The days since `origin`, if the value gives dates, or is a column of text, which must then.
fn days(value: &ColumnExpr, table: &Table, origin: NaiveDate) -> Option<Result<Vec<f64>, Failure>> {
    let is_column = |name: &str| table.column(name).is_some_and(|all| all.kind() == Type::Date);
    if table.has_dates() && is_date(value, &is_column) {
        let since = |day: f64| day - f64::from(origin.to_epoch_days());
        return Some(numbers(value, table).map(|days| days.into_iter().map(since).collect()));
    }
    let Term::Variable(name) = &value.value else { return None };
    let day = |cell: Cell| {
        let Some(text) = cell.text() else { return Ok(f64::NAN) };
        let unread =
            |_| Failure(format!("`{name}` holds `{text}`, which is no date such as 2020-03-01"));
        Ok((text.parse::<NaiveDate>().map_err(unread)? - origin).num_days() as f64)
    };
    Some(
        table.column(name).filter(|values| values.kind() == Type::Text)?.cells().map(day).collect(),
    )
}

/// The value of an expression in each row; NaN where it reads a null or is not finite.
fn numbers(value: &ColumnExpr, table: &Table) -> Result<Vec<f64>, Failure> {
    let value = Rowwise::new(value, &[table])?;
    let at = |row| value.at(&[row]).filter(|x| x.is_finite()).map_or(f64::NAN, |x| x + 0.0);
    Ok((0..table.rows()).map(at).collect())
}

fn keys(value: &Option<ColumnExpr>, table: &Table) -> Result<Vec<Option<GroupValue>>, Failure> {
    let Some(value) = value else { return Ok(vec![None; table.rows()]) };
    if let Term::Variable(name) = &value.value {
        let key = |cell: Cell| match cell {
            Cell::Null => None,
            Cell::Float(_) | Cell::Int(_) => cell.number().map(GroupValue::Number),
            _ => Some(GroupValue::Text(cell.to_string())),
        };
        let column = table.column(name).ok_or_else(|| no_column(name, &[table]))?;
        return Ok(column.cells().map(key).collect());
    }
    // Twelve digits hide the rounding of arithmetic, so that 3 * 0.1 and 2 * 0.15 are one group.
    let key = |x: f64| match x {
        _ if x.is_nan() => None,
        _ if value.is_condition() => Some(GroupValue::Text((x != 0.0).to_string())),
        _ => Some(GroupValue::Number(significant(x, 12))),
    };
    Ok(numbers(value, table)?.into_iter().map(key).collect())
}

/// Says why two rows at one place cannot both be drawn, and what would tell them apart.
fn ambiguity(mark: Mark, table: &Table, rows: &[usize], x: &str) -> Failure {
    let differs = table.columns().iter().find(|c| c.values.get(rows[0]) != c.values.get(rows[1]));
    let name = differs.map_or("", |column| &column.name);
    let remedy = match mark {
        Mark::Map | Mark::Contour => "choose one with `where`".to_owned(),
        Mark::Surface | Mark::Band | Mark::Bars => {
            format!("add `group: {name}`, or choose one with `where`")
        }
        _ => format!(
            "add `group: {name}` or `each: {name}`, choose one with `where`, or use `mark: path`"
        ),
    };
    Failure(format!("several rows lie at x = {x}, and differ in `{name}`: {remedy}"))
}

fn one_run(series: &Series, table: &Table, runs: &[String], rows: &[usize]) -> Result<(), Failure> {
    let drawn: Vec<_> =
        series.coordinates().into_iter().flatten().flat_map(|value| value.variables()).collect();
    let varies = |name: &&String| {
        table.column(name).is_some_and(|values| !rows.iter().map(|&r| values.get(r)).all_equal())
    };
    match runs.iter().filter(|name| !drawn.contains(name)).find(varies) {
        Some(name) => Err(Failure(format!(
            "the path would join rows of different `{name}`: \
             add `group: {name}` or `each: {name}`, or choose one with `where`"
        ))),
        None => Ok(()),
    }
}
