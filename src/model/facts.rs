//! A model as labelled text, from which the keys of tasks are made.

use super::rules::{Model, StartRule};

impl Model {
    /// Each part with its label, and whether it shapes the process and does not just observe it.
    /// Stored keys depend on these words: never change them.
    pub fn facts(&self) -> impl Iterator<Item = (String, String, bool)> {
        let start = match self.start {
            StartRule::Counts => "counts",
            StartRule::Endemic => "endemic",
            StartRule::QuasiStationary => "quasi_stationary",
            StartRule::Wkb => "wkb",
        };
        let expressions = self.expressions().into_iter().map(|(label, expr)| {
            let observes = label.starts_with("observables.");
            (label, expr.to_string(), !observes)
        });
        expressions.chain([("start".into(), start.into(), true)])
    }
}
