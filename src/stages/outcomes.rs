//! What `simulate` and `solve_master` say of how runs end: outcomes, quantiles and their tables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Check, ColumnSpec, Shape};
use crate::formats::yaml::{Numbers, Spanned};
use crate::model::{Model, Process};
use crate::numeric::significant;
use crate::table::Table;
use crate::table::Type::{Float, Int, Text};

/// The one outcome of a model that names none.
const EXTINCT: &str = "extinct";
pub const OUTCOME: &str = "outcome";
pub const PROBABILITY: &str = "probability";
const MAX_QUANTILES: usize = 1000;
/// Enough to tell any two levels apart, and to hide the rounding of a percentage.
const LEVEL_DIGITS: usize = 14;

/// The last is that of samples.
pub const FINAL: &[ColumnSpec] = &[
    ColumnSpec::new("<species>", Int, "The count at the end of a run."),
    ColumnSpec::new(OUTCOME, Text, "The outcome there."),
    ColumnSpec::new(PROBABILITY, Float, "The chance of ending there."),
    ColumnSpec::new("probability_error", Float, "Its standard error."),
];

/// The last two are those of samples.
pub const SURVIVAL: &[ColumnSpec] = &[
    ColumnSpec::new("time", Float, "A time."),
    ColumnSpec::new(PROBABILITY, Float, "The chance that a run has not ended by then."),
    ColumnSpec::new("low", Float, "The lower end of a 95% interval for it."),
    ColumnSpec::new("high", Float, "Its upper end."),
];

#[derive(Clone, Default, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(transparent)]
pub struct Quantiles(Option<Spanned<Numbers>>);

impl Quantiles {
    pub fn levels(&self) -> &[f64] {
        self.0.as_ref().map_or(&[], |levels| &levels.value.0)
    }

    pub fn check(&self, check: &mut Check) {
        let span = check.place_of(&["quantiles"]);
        if self.levels().iter().any(|level| *level <= 0.0 || *level >= 1.0) {
            check.error(span, "a quantile is not between 0 and 1", "write 0.95 for 95%");
        } else if self.levels().len() > MAX_QUANTILES {
            let message = format!("there are more than {MAX_QUANTILES} quantiles");
            check.error(span, message, "for the whole curve, add `details: [survival]`");
        }
    }

    /// `q50` and `q2_5`, after a prefix.
    pub fn columns(&self, prefix: &str) -> Vec<String> {
        let percent = |level: &f64| significant(100.0 * level, LEVEL_DIGITS).to_string();
        let name = |level| format!("{prefix}q{}", percent(level).replace('.', "_"));
        self.levels().iter().map(name).collect()
    }

    /// Those of the main table.
    pub fn time_columns(&self, model: &Model) -> Vec<String> {
        if model.can_end() { self.columns("time_") } else { Vec::new() }
    }
}

pub fn names(model: &Model) -> Vec<&str> {
    let named = Vec::from_iter(model.outcomes.iter().map(|(name, _)| name.as_str()));
    if named.is_empty() { vec![EXTINCT] } else { named }
}

/// The chance of each outcome, if the model names any or they are `asked` for.
pub fn probability_columns(model: &Model, asked: bool) -> Vec<String> {
    let names = names(model).into_iter().filter(|_| asked || !model.outcomes.is_empty());
    names.map(|name| format!("{PROBABILITY}_{name}")).collect()
}

pub fn final_shape(model: &Model, columns: &[ColumnSpec]) -> Shape {
    let own = columns[1..].iter().map(|column| column.name);
    Shape::named(model.species.keys().map(String::as_str).chain(own)).typed(&columns[1..])
}

/// The table `final`, from the chance of ending in each state.
pub fn final_table(model: &Model, process: &Process, ends: &BTreeMap<Vec<i64>, f64>) -> Table {
    let counts = |species: usize| Vec::from_iter(ends.keys().map(|state| state[species]));
    let states: Table = process.species.iter().zip((0..).map(counts)).collect();
    let names = names(model);
    let outcomes = ends.keys().map(|state| names[process.outcome_at(state)].to_owned());
    states
        .with(OUTCOME, Vec::from_iter(outcomes))
        .with(PROBABILITY, Vec::from_iter(ends.values().copied()))
}

/// Reports a key about the end of a run, in a stage whose runs have none.
pub fn check_can_end(check: &mut Check, key: &str) {
    if !check.model().can_end() {
        let message = format!("`{key}` is about the end of a run, and this model has none");
        check.error(check.place_of(&[key]), message, "give `extinct` or `outcomes`");
    }
}

pub fn check_max_time(check: &mut Check, limit: &Spanned<f64>, has_times: bool) {
    if limit.value <= 0.0 {
        check.error(limit.span, "`max_time` is not positive", "leave it out for no limit");
    }
    if has_times {
        let help = "runs end at the last of the times: remove it";
        check.error(limit.span, "`max_time` does not go with `times`", help);
    }
}
