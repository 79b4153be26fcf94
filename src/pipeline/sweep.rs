//! The points at which a stage runs its model.

use std::sync::Arc;

use crate::expr::{Expr, Formula, Term, format_number};
use crate::model::Model;
use crate::stages::Point;
use crate::table::Table;

#[derive(Clone)]
pub struct Sweep {
    /// Narrowed to what the stage reads.
    pub model: Arc<Model>,
    /// Every parameter at each point.
    pub points: Arc<Table>,
    pub points_hash: blake3::Hash,
    pub swept: Vec<String>,
    pub seed: u64,
    /// The columns of `points` that the model reads.
    read: Vec<usize>,
}

impl Sweep {
    pub(super) fn new(model: Model, points: Table, swept: Vec<String>, seed: u64) -> Sweep {
        let parameters = model.parameters();
        let read = points.names().enumerate().filter(|(_, name)| parameters.contains(*name));
        let read = read.map(|(column, _)| column).collect();
        let points_hash = points.content_hash();
        Sweep { model: Arc::new(model), points: Arc::new(points), points_hash, swept, seed, read }
    }

    /// A model without parameters still has its one point.
    pub fn len(&self) -> usize {
        self.points.rows().max(1)
    }

    /// The parameters that the model reads, at one point.
    pub fn parameters(&self, index: usize) -> impl Iterator<Item = (&str, f64)> {
        self.read.iter().map(move |&column| {
            let column = &self.points.columns()[column];
            (column.name.as_str(), column.values.get(index).number().unwrap_or_default())
        })
    }

    pub fn point(&self, index: usize) -> Point<'_> {
        Point { model: &self.model, parameters: self.parameters(index).collect() }
    }

    /// The swept parameters at a point: `g = 0.1, nu = 4`.
    pub fn describe(&self, index: usize) -> String {
        let value =
            |name: &String| Some(format!("{name} = {}", self.points.column(name)?.get(index)));
        self.swept.iter().filter_map(value).collect::<Vec<_>>().join(", ")
    }

    /// Finds an event that removes more than all of a species, as a treated fraction above 1
    /// does, by trying it on the initial counts. Gives the message and the parameters to blame.
    pub(super) fn overdrawn(&self) -> Option<(String, Vec<&String>)> {
        let species: Vec<&String> = self.model.species.keys().collect();
        let names: Vec<&str> =
            species.iter().map(|s| s.as_str()).chain(self.parameters(0).map(|p| p.0)).collect();
        // Parameters stay variables, as binding each of many points would take too long.
        let formula = |expr: &Expr| {
            expr.bind(|name| names.iter().position(|n| *n == name).map(Term::Variable)).ok()
        };
        let initial: Vec<Formula> =
            self.model.species.values().map(formula).collect::<Option<_>>()?;
        let mut values = Vec::new();
        for (event, rule) in &self.model.events {
            for (name, step) in rule.change.iter().filter(|(s, step)| step.variables().contains(s))
            {
                let (rate, jump) = (formula(&rule.rate)?, formula(step)?);
                let slot = species.binary_search(&name).ok()?;
                for index in 0..self.len() {
                    values.clear();
                    values.resize(species.len(), 0.0);
                    values.extend(self.parameters(index).map(|(_, value)| value));
                    for (i, count) in initial.iter().enumerate() {
                        values[i] = count.eval(&values).round();
                    }
                    let count = values[slot];
                    let after = (count + jump.eval(&values)).round();
                    if count > 0.0 && after < 0.0 && rate.eval(&values) > 0.0 {
                        let mut blamed = step.variables();
                        blamed.retain(|name| !species.contains(name));
                        let mut message = format!("event `{event}` would take `{name}` below zero");
                        message += &format!(", to {after}, at {name} = {count}");
                        for (name, x) in self.parameters(index) {
                            if blamed.iter().any(|blamed| *blamed == name) {
                                message += &format!(", {name} = {}", format_number(x));
                            }
                        }
                        return Some((message, blamed));
                    }
                }
            }
        }
        None
    }
}
