//! Testing matched rows against the expectations.

use super::expect::{Expect, Test};
use crate::collections::Sort;
use crate::expr::{Expr, Term, format_number};
use crate::numeric::significant;
use crate::stages::matching::{classes, describe, groups};
use crate::stages::measure::{Measure, lack};
use crate::stages::rowwise::{Rowwise, no_column, require_numbers};
use crate::stages::{Failure, Output};
use crate::table::Table;
use crate::text::counted;

/// How many failed rows a message lists.
const LISTED: usize = 12;

#[derive(Clone, Copy)]
pub struct Match {
    pub candidate: Option<Measure>,
    pub reference: Option<Measure>,
}

impl Match {
    fn both(&self) -> Option<(Measure, Measure)> {
        self.candidate.zip(self.reference)
    }

    fn ratio(&self) -> Option<f64> {
        self.both().map(|(candidate, reference)| candidate.ratio(reference))
    }

    fn is_within(&self, [low, high]: [f64; 2]) -> Option<bool> {
        let (candidate, reference) = self.both()?;
        // Two zeros agree.
        let equal = candidate.difference(reference) == 0.0;
        Some((low..=high).contains(&if equal { 1.0 } else { candidate.ratio(reference) }))
    }

    fn z(&self) -> Option<f64> {
        let (candidate, reference) = self.both()?;
        let (difference, error) =
            (candidate.difference(reference), candidate.joint_error(reference)?);
        Some(if difference == 0.0 { 0.0 } else { difference / error })
    }
}

/// The matched rows. The two tables have been cut to them, row for row.
pub struct Comparison<'a> {
    pub rows: Vec<Match>,
    pub has_reference: bool,
    pub candidate: Table,
    pub reference: Table,
    pub swept: Vec<&'a str>,
    /// The columns that name a row in a message.
    pub labels: Vec<&'a str>,
}

/// What one expectation finds at one row.
#[derive(Clone, PartialEq)]
enum RowVerdict {
    /// A value that it needs is missing.
    Untested,
    /// The row starts a trend, with nothing before it to be held against.
    First,
    Met,
    /// With what was found instead.
    Unmet(String),
}

impl RowVerdict {
    fn of(met: Option<bool>, found: impl FnOnce() -> String) -> RowVerdict {
        match met {
            None => RowVerdict::Untested,
            Some(true) => RowVerdict::Met,
            Some(false) => RowVerdict::Unmet(found()),
        }
    }
}

type Verdicts = Vec<RowVerdict>;
/// The tag of an expectation, and its verdict on each row.
type Judgement = (String, Verdicts);

impl Comparison<'_> {
    /// The result, whose table begins with the candidate's columns `carried`.
    pub fn judge(&self, expect: &Expect, carried: &[&str]) -> Result<Output, Failure> {
        let results = self.results();
        let findings = self.findings(expect, &results)?;
        let rows = 0..self.rows.len();
        let passed = rows.clone().map(|row| {
            let verdicts = || findings.iter().map(|(_, verdicts)| &verdicts[row]);
            let failed = verdicts().any(|verdict| matches!(verdict, RowVerdict::Unmet(_)));
            let tested = !findings.is_empty() && verdicts().all(|v| *v != RowVerdict::Untested);
            (failed || tested).then_some(!failed)
        });
        let table = (self.candidate.select(|name| carried.contains(&name)))
            .with("status", Vec::from_iter(rows.map(|row| self.status(row).to_owned())))
            .beside(results)
            .with("passed", Vec::from_iter(passed));
        let mut output = Output::main(table);
        if self.rows.is_empty() {
            let message = "no row was compared: the table is empty, or `where` lets none through";
            if findings.is_empty() { &mut output.warnings } else { &mut output.unmet }
                .push(message.into());
            return Ok(output);
        }
        findings.iter().for_each(|finding| self.report(finding, &mut output));
        let lacking = (0..self.rows.len()).filter(|row| self.status(*row) != "ok").count();
        if findings.is_empty() && lacking > 0 {
            output = output.warn(format!("no value to compare in {}", counted(lacking, "row")));
        }
        Ok(output)
    }

    fn results(&self) -> Table {
        let column = |of: fn(&Match) -> Option<f64>| Vec::from_iter(self.rows.iter().map(of));
        Table::new()
            .with("reference", column(|row| Some(row.reference?.value)))
            .with("candidate", column(|row| Some(row.candidate?.value)))
            .with("difference", column(|row| row.both().map(|(c, r)| c.difference(r))))
            .with("ratio", column(Match::ratio))
            .with("z", column(Match::z))
    }

    /// `ok`, or the status of the side that has no value.
    fn status(&self, row: usize) -> &str {
        let table = match self.rows[row] {
            Match { candidate: None, .. } => &self.candidate,
            Match { reference: None, .. } if self.has_reference => &self.reference,
            _ => return "ok",
        };
        lack(table, row)
    }

    fn findings(&self, expect: &Expect, results: &Table) -> Result<Vec<Judgement>, Failure> {
        let tables = [results, &self.candidate, &self.reference];
        let allowed = expect.allow_sigma.as_ref().map_or(0.0, |sigmas| sigmas.value);
        let [falling, rising] = [-1.0, 1.0].map(|sign| Order { sign, allowed });
        let by = expect.by.as_ref().map_or(self.swept.clone(), |by| by.names());
        let verdicts = |test: &Test| match *test {
            Test::WithinSigma(most) => Ok(self.each(|row| Some(self.rows[row].z()?.abs() <= most))),
            Test::WithinRatio(_) => Ok(self.each(|row| self.rows[row].is_within(expect.ratios()?))),
            Test::LessThan(bound) => self.bound(bound, &tables, falling),
            Test::GreaterThan(bound) => self.bound(bound, &tables, rising),
            Test::Decreasing(name) => self.trend(name, &by, falling),
            Test::Increasing(name) => self.trend(name, &by, rising),
            Test::Holds(condition) => {
                Rowwise::new(condition, &tables).map(|test| self.each(|row| test.holds(&[row; 3])))
            }
        };
        let mut tests = expect.tests();
        // Stored messages have `decreasing` before `increasing`.
        tests.order_by_key(|test| {
            (matches!(test, Test::Holds(_)), matches!(test, Test::Increasing(_)))
        });
        tests.iter().map(|test| Ok((test.tag(), verdicts(test)?))).collect()
    }

    fn each(&self, test: impl Fn(usize) -> Option<bool>) -> Vec<RowVerdict> {
        (0..self.rows.len()).map(|row| RowVerdict::of(test(row), || self.values(row))).collect()
    }

    fn bound(&self, bound: &Expr, tables: &[&Table], order: Order) -> Result<Verdicts, Failure> {
        let value = Rowwise::new(bound, tables)?;
        let slope = Rowwise::new(bound, tables)?.derivative("reference");
        Ok(self.each(|row| {
            let Match { candidate, reference } = self.rows[row];
            let bound = match bound {
                Term::Variable(name) if name == "reference" => reference?,
                _ => {
                    let error = reference.and_then(|r| Some(r.error? * slope.at(&[row; 3])?.abs()));
                    Measure { error, ..Measure::exact(value.at(&[row; 3])?) }
                }
            };
            Some(order.holds(bound, candidate?))
        }))
    }

    /// Holds each row against the one before it, and against the most extreme one so far: with an
    /// allowance for noise, many small steps the wrong way would otherwise pass.
    fn trend(&self, along: &str, by: &[&str], order: Order) -> Result<Verdicts, Failure> {
        let table = &self.candidate;
        let positions = table.column(along).ok_or_else(|| no_column(along, &[table]))?;
        require_numbers(along, positions)?;
        let levels = classes(&[table], &[along])?;
        let fixed: Vec<_> = by.iter().copied().filter(|name| *name != along).collect();
        let mut verdicts = vec![RowVerdict::Untested; self.rows.len()];
        for group in groups(table, &fixed)? {
            let point =
                |row: usize| Some((row, positions.get(row).number()?, self.rows[row].candidate?));
            let mut points: Vec<_> = group.into_iter().filter_map(point).collect();
            points.order_by(|a, b| a.1.total_cmp(&b.1));
            let Some(mut extreme) = points.first().copied() else { continue };
            verdicts[extreme.0] = RowVerdict::First;
            for (previous, &(row, position, value)) in points.iter().zip(&points[1..]) {
                if levels[previous.0] == levels[row] {
                    return Err(Failure(format!(
                        "several rows are at {}, so they have no order along `{along}`: \
                         pick one with `where`, or name what tells them apart in `by`",
                        describe(table, &[&fixed[..], &[along]].concat(), row)
                    )));
                }
                let earlier = [previous, if order.allowed > 0.0 { &extreme } else { previous }];
                verdicts[row] = match earlier.into_iter().find(|e| !order.holds(e.2, value)) {
                    None => RowVerdict::Met,
                    Some((_, at, before)) => RowVerdict::Unmet(format!(
                        "{}, after {} at {along} = {}",
                        show(value),
                        show(*before),
                        format_number(*at)
                    )),
                };
                if order.sign * value.difference(extreme.2) > 0.0 {
                    extreme = (row, position, value);
                }
            }
        }
        Ok(verdicts)
    }

    /// A row's values, for a message.
    fn values(&self, row: usize) -> String {
        let row = self.rows[row];
        let parts = [
            row.candidate.map(|candidate| format!("candidate {}", show(candidate))),
            row.reference.map(|reference| format!("reference {}", show(reference))),
            row.ratio().filter(|r| r.is_finite()).map(|r| format!("ratio {}", rounded(r, 10))),
            row.z().map(|z| format!("z {}", rounded(z, 3))),
        ];
        Vec::from_iter(parts.into_iter().flatten()).join(", ")
    }

    fn report(&self, (tag, verdicts): &Judgement, output: &mut Output) {
        let count = |kind: RowVerdict| verdicts.iter().filter(|verdict| **verdict == kind).count();
        let place = |row| describe(&self.candidate, &self.labels, row);
        let mut failed = Vec::new();
        for (row, verdict) in verdicts.iter().enumerate() {
            if let RowVerdict::Unmet(found) = verdict {
                failed.push((row, found));
            }
        }
        let tested = count(RowVerdict::Met) + failed.len();
        if tested == 0 {
            let cause = match count(RowVerdict::First) {
                0 => "every row lacks a value or a standard error that it needs",
                _ => "no two rows with values differ in it alone; `by` says what stays fixed",
            };
            return output.unmet.push(format!("{tag} tested nothing: {cause}"));
        }
        if let Some(first) = verdicts.iter().position(|verdict| *verdict == RowVerdict::Untested) {
            let (rows, at) = (counted(count(RowVerdict::Untested), "row"), place(first));
            let warning = format!("{tag} skipped {rows} for lack of a value, the first at {at}");
            output.warnings.push(warning);
        }
        if !failed.is_empty() {
            let of = counted(tested, "row");
            let mut lines = vec![format!("{tag} fails at {} of {of}:", failed.len())];
            let listed = failed.iter().take(LISTED);
            lines.extend(listed.map(|(row, found)| format!("  {}: {found}", place(*row))));
            if failed.len() > LISTED {
                lines.push(format!("  and {} more: see `passed`", failed.len() - LISTED));
            }
            output.unmet.push(lines.join("\n"));
        }
    }
}

/// A strict order, which noise may break by `allowed` standard errors.
#[derive(Clone, Copy)]
struct Order {
    /// 1 for rising, −1 for falling.
    sign: f64,
    allowed: f64,
}

impl Order {
    fn holds(self, first: Measure, second: Measure) -> bool {
        let slack = self.allowed * second.joint_error(first).unwrap_or(0.0);
        self.sign * second.difference(first) > -slack
    }
}

fn rounded(x: f64, digits: usize) -> String {
    format_number(significant(x, digits))
}

fn show(measure: Measure) -> String {
    match measure.error {
        _ if measure.value.is_infinite() && measure.log.is_finite() => {
            format!("exp({})", rounded(measure.log, 8))
        }
        Some(error) => format!("{} ± {}", rounded(measure.value, 6), rounded(error, 3)),
        None => rounded(measure.value, 6),
    }
}
