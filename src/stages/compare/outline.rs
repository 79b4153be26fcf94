//! A comparison's expectations in words, with the numbers that they were judged on.

use super::Compare;
use super::expect::Test;
use crate::expr::format_number;
use crate::stages::Expectation;
use crate::table::Table;
use crate::text::{counted, readable};

impl Compare {
    pub fn outline(&self, main: &Table, unmet: &[String], warnings: &[String]) -> Vec<Expectation> {
        let tests = self.expect.tests();
        let is_general = |message: &str| !tests.iter().any(|test| message.starts_with(&test.tag()));
        let outline = |test: &Test| {
            let unmet = unmet.iter().filter(|m| m.starts_with(&test.tag()) || is_general(m));
            let warnings = warnings.iter().filter(|m| m.starts_with(&test.tag()));
            Expectation {
                label: test.label(),
                subject: self.subject(),
                numbers: ranges(test, main),
                is_met: unmet.clone().next().is_none(),
                messages: unmet.chain(warnings).cloned().collect(),
            }
        };
        tests.iter().map(outline).collect()
    }

    /// `mean_time of monte_carlo against exact, where g > 0`.
    fn subject(&self) -> String {
        let column = self.reference_column.iter().map(|column| column.to_string());
        let against = Vec::from_iter(column.chain(self.reference.iter().map(|r| r.to_string())));
        let mut text = format!("{} of {}", *self.column, self.candidate);
        text.extend((!against.is_empty()).then(|| format!(" against {}", against.join(" of "))));
        text.extend(self.condition().map(|condition| format!(", where {condition}")));
        let allowed = self.expect.allow_sigma.as_deref().map(|sigmas| format_number(*sigmas));
        text.extend(allowed.map(|sigmas| format!(", allowing {sigmas} standard errors of noise")));
        text
    }
}

/// The number of rows, and the range of each column that bears on an expectation.
fn ranges(test: &Test, table: &Table) -> String {
    let columns: &[&str] = match test {
        Test::WithinSigma(_) => &["z", "ratio"],
        Test::WithinRatio(_) => &["ratio"],
        Test::Increasing(_) | Test::Decreasing(_) => &["candidate"],
        _ => &["candidate", "reference", "ratio"],
    };
    let range = |name: &&str| {
        let digits = if *name == "z" { 3 } else { 6 };
        let low = readable(table.numbers(name).reduce(f64::min)?, digits);
        let high = readable(table.numbers(name).reduce(f64::max)?, digits);
        let range = if low == high { low } else { format!("from {low} to {high}") };
        Some(format!("{name} {range}"))
    };
    let parts = [counted(table.rows(), "row")].into_iter().chain(columns.iter().filter_map(range));
    Vec::from_iter(parts).join("; ")
}
