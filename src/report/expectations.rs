//! Each expectation, with its verdict and the numbers that it was judged on.

use std::io;

use serde_json::Value;

use super::Section;
use super::html::{Html, html};
use super::tables::rounded;
use crate::expr::format_number;
use crate::table::{Cell, Table};
use crate::text::counted;

pub struct Expectation {
    /// A link to its stage.
    stage: Html,
    /// As the stage's messages name it: `within_sigma: 4`.
    label: String,
    /// What is compared with what.
    subject: String,
    numbers: String,
    is_met: bool,
    /// What the stage said of it.
    messages: Vec<String>,
}

impl Section<'_> {
    pub(super) fn expectations(&self) -> io::Result<Vec<Expectation>> {
        let mut all = Vec::new();
        for (position, product) in self.result.products.iter().enumerate() {
            let options = product.planned.stage.options();
            let labels = labels(&options["expect"]);
            if labels.is_empty() {
                continue;
            }
            let (record, table) = (&product.records[0], product.table("", self.store)?);
            let is_about = |message: &str, label: &str| message.starts_with(&format!("`{label}`"));
            let is_general = |message: &str| !labels.iter().any(|label| is_about(message, label));
            for label in &labels {
                let unmet = record.unmet.iter().filter(|m| is_about(m, label) || is_general(m));
                let warnings = record.warnings.iter().filter(|m| is_about(m, label));
                all.push(Expectation {
                    stage: self.link(position),
                    label: label.clone(),
                    subject: subject(&options),
                    numbers: numbers(label, &table),
                    is_met: unmet.clone().next().is_none(),
                    messages: unmet.chain(warnings).cloned().collect(),
                });
            }
        }
        Ok(all)
    }
}

impl Expectation {
    pub fn render(&self) -> Html {
        let messages = self.messages.iter().map(|message| html!("<pre>{}</pre>", message));
        html!(
            "<div class=\"expectation\">{}<div><code>{}</code> in {}<br>{}<br>\
             <span class=\"muted\">{}</span>{}</div></div>\n",
            badge(self.is_met, if self.is_met { "passed" } else { "failed" }),
            self.label,
            self.stage,
            self.subject,
            self.numbers,
            Html::from_iter(messages),
        )
    }
}

fn badge(is_met: bool, text: &str) -> Html {
    html!("<span class=\"badge {}\">{}</span>", if is_met { "met" } else { "unmet" }, text)
}

/// How many are met; nothing if there are none.
pub fn tally(expectations: &[Expectation]) -> Html {
    let all = counted(expectations.len(), "expectation");
    match expectations.iter().filter(|expectation| !expectation.is_met).count() {
        _ if expectations.is_empty() => Html::default(),
        0 => badge(true, &format!("{all} passed")),
        unmet => badge(false, &format!("{unmet} of {all} failed")),
    }
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(text)).join(" to "),
        // An input is an object that holds its name.
        Value::Object(entries) => entries.values().map(text).collect(),
        other => other.as_f64().map(format_number).unwrap_or_default(),
    }
}

fn labels(expect: &Value) -> Vec<String> {
    let mut labels = Vec::new();
    for (key, value) in expect.as_object().into_iter().flatten() {
        let each = match (key.as_str(), value) {
            // These two only qualify the others.
            ("by" | "allow_sigma", _) | (_, Value::Null) => &[],
            (key, Value::Array(items)) if key != "within_ratio" => &items[..],
            _ => std::slice::from_ref(value),
        };
        labels.extend(each.iter().map(|value| format!("{key}: {}", text(value))));
    }
    labels
}

/// `mean_time of monte_carlo against exact, where g > 0`.
fn subject(options: &Value) -> String {
    let [column, candidate, reference_column, reference, condition] =
        ["column", "candidate", "reference_column", "reference", "where"]
            .map(|key| text(&options[key]));
    let against =
        Vec::from_iter([reference_column, reference].into_iter().filter(|t| !t.is_empty()));
    let clauses = [
        (" against ", against.join(" of "), ""),
        (", where ", condition, ""),
        (", allowing ", text(&options["expect"]["allow_sigma"]), " standard errors of noise"),
    ];
    let stated = clauses.into_iter().filter(|(_, text, _)| !text.is_empty());
    let clauses: String =
        stated.map(|(before, text, after)| format!("{before}{text}{after}")).collect();
    format!("{column} of {candidate}{clauses}")
}

/// The ranges of the columns that bear on an expectation.
fn numbers(label: &str, table: &Table) -> String {
    let columns = match label.split(':').next() {
        Some("within_sigma") => &["z", "ratio"][..],
        Some("within_ratio") => &["ratio"],
        Some("increasing" | "decreasing") => &["candidate"],
        _ => &["candidate", "reference", "ratio"],
    };
    let range = |name: &&str| {
        let values =
            || table.column(name).into_iter().flat_map(|v| v.cells()).filter_map(Cell::number);
        let digits = if *name == "z" { 3 } else { 6 };
        let [low, high] =
            [values().reduce(f64::min)?, values().reduce(f64::max)?].map(|x| rounded(x, digits));
        Some(if low == high {
            format!("{name} {low}")
        } else {
            format!("{name} from {low} to {high}")
        })
    };
    let parts = [counted(table.rows(), "row")].into_iter().chain(columns.iter().filter_map(range));
    Vec::from_iter(parts).join("; ")
}
