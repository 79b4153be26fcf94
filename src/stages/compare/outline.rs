//! A comparison's expectations in words, with the numbers that they were judged on.

use super::Compare;
use crate::expr::format_number;
use crate::stages::Expectation;
use crate::table::Table;
use crate::text::{counted, readable};

impl Compare {
    pub(super) fn outline(
        &self,
        main: &Table,
        unmet: &[String],
        warnings: &[String],
    ) -> Vec<Expectation> {
        let tests = self.expect.tests();
        let outline = |(label, columns): &(String, &[&str])| {
            // The cache keeps messages as plain text, each under the label of its expectation.
            let is_about = |message: &str, label: &str| message.starts_with(&format!("`{label}`"));
            let is_general =
                |message: &str| !tests.iter().any(|(label, _)| is_about(message, label));
            let unmet = unmet.iter().filter(|m| is_about(m, label) || is_general(m));
            let warnings = warnings.iter().filter(|m| is_about(m, label));
            Expectation {
                label: label.clone(),
                subject: self.subject(),
                numbers: ranges(columns, main),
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

/// The number of rows, and the range of each of the columns.
fn ranges(columns: &[&str], table: &Table) -> String {
    let range = |name: &&str| {
        let digits = if *name == "z" { 3 } else { 6 };
        let low = readable(table.numbers(name).reduce(f64::min)?, digits);
        let high = readable(table.numbers(name).reduce(f64::max)?, digits);
        Some(if low == high {
            format!("{name} {low}")
        } else {
            format!("{name} from {low} to {high}")
        })
    };
    let parts = [counted(table.rows(), "row")].into_iter().chain(columns.iter().filter_map(range));
    Vec::from_iter(parts).join("; ")
}
