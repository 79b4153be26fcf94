//! The value of every parameter at every point of a sweep.

use std::collections::{BTreeMap, BTreeSet};

use super::file::{Expressions, Named};
use super::model::WrittenModel;
use super::order::after_needs;
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::expr::{Expr, format_number};
use crate::formats::yaml::{Numbers, Spanned};
use crate::table::Table;

const MAX_POINTS: f64 = 1e6;
const MAX_VALUES: f64 = 5e7;

/// A stage's parameters as they are written.
pub struct Parameters<'a> {
    pub model: &'a WrittenModel,
    /// The model's defaults, under the pipeline's `params`, under the stage's.
    pub definitions: BTreeMap<&'a str, &'a Spanned<Expr>>,
    /// Each is a set of crossed axes.
    pub grids: &'a [Named<Numbers>],
    pub span: Span,
}

impl<'a> Parameters<'a> {
    pub fn merge(layers: [&'a Expressions; 3]) -> BTreeMap<&'a str, &'a Spanned<Expr>> {
        layers.into_iter().flatten().map(|(name, value)| (name.as_str(), value)).collect()
    }

    pub fn swept(&self) -> BTreeSet<&'a str> {
        self.grids.iter().flat_map(|grid| grid.keys()).map(|name| name.as_str()).collect()
    }

    /// The names that the model declares or reads, or that another parameter reads.
    pub fn used(&self) -> BTreeSet<String> {
        let declared = self.model.defaults.keys().map(|name| &name.value);
        let read = self.definitions.values().flat_map(|expr| expr.variables());
        declared.chain(self.model.mentions.keys()).chain(read).cloned().collect()
    }

    /// Leaves out the definitions in `shared` that this model neither needs nor can work out:
    /// they are meant for the model of another stage.
    pub fn drop_foreign(&mut self, shared: &Expressions, elsewhere: &BTreeSet<String>) {
        let swept = self.swept();
        for _ in 0..shared.len() {
            let used = self.used();
            let defined: BTreeSet<&str> = self.definitions.keys().chain(&swept).copied().collect();
            let is_foreign =
                |name: &String| !defined.contains(name.as_str()) && elsewhere.contains(name);
            let before = self.definitions.len();
            self.definitions.retain(|name, expr| {
                used.contains(*name) || !expr.variables().into_iter().any(is_foreign)
            });
            if self.definitions.len() == before {
                break;
            }
        }
    }

    /// A row for each distinct point, ordered by the swept parameters, with columns in the
    /// order of their names. So no order in the file changes a table.
    pub fn points(&self, needed: &BTreeSet<String>, sources: &mut Sources) -> Option<Table> {
        let swept = self.swept();
        let names: Vec<&str> = BTreeSet::from_iter(self.definitions.keys().chain(&swept).copied())
            .into_iter()
            .collect();
        self.check_names(&names, needed, sources)?;
        let count: f64 = self.grids.iter().map(grid_size).sum();
        if count > MAX_POINTS || count * names.len() as f64 > MAX_VALUES {
            let limit = MAX_POINTS.min(MAX_VALUES / names.len() as f64).floor();
            let message =
                format!("the sweep has {} points, past the limit of {limit}", format_number(count));
            sources.error(self.span, message, "take fewer values, or split the sweep");
            return None;
        }
        let mut values = Vec::new();
        for grid in self.grids {
            self.expand(grid, &names, &mut values, sources)?;
        }
        let row = |index: usize| &values[index * names.len()..][..names.len()];
        let axes: Vec<usize> =
            swept.iter().filter_map(|name| names.binary_search(name).ok()).collect();
        let place = |index: usize| axes.iter().map(move |&axis| row(index)[axis]);
        let mut order: Vec<usize> = (0..count as usize).collect();
        order.sort_by(|&a, &b| place(a).partial_cmp(place(b)).expect("parameters are finite"));
        order.dedup_by(|a, b| place(*a).eq(place(*b)));
        let column = |at: usize| order.iter().map(|&index| row(index)[at]).collect::<Vec<f64>>();
        Some(
            names
                .iter()
                .enumerate()
                .fold(Table::new(), |table, (at, name)| table.with(*name, column(at))),
        )
    }

    fn check_names(
        &self,
        names: &[&str],
        needed: &BTreeSet<String>,
        sources: &mut Sources,
    ) -> Option<()> {
        let by_model = self
            .model
            .mentions
            .iter()
            .filter(|(name, _)| needed.contains(*name))
            .map(|(name, span)| (name, *span));
        let by_others = self
            .definitions
            .values()
            .flat_map(|expr| expr.variables().into_iter().map(|name| (name, expr.span)));
        let mut sound = true;
        for (name, span) in by_model
            .chain(by_others)
            .filter(|(name, _)| names.binary_search(&name.as_str()).is_err())
        {
            let species = self.model.model.species.keys().map(String::as_str);
            sources.report(match species.clone().any(|species| species == name) {
                true => Diagnostic::new(
                    span,
                    format!("a parameter cannot depend on the species `{name}`"),
                )
                .help("write the expression in the rate of the event"),
                false if self.model.open.contains(name) => {
                    Diagnostic::new(span, format!("the model gives `{name}` no value"))
                        .help("give it one in the file, or under `params` in the pipeline")
                }
                false => Diagnostic::unknown(
                    span,
                    "parameter",
                    name,
                    names.iter().copied().chain(species),
                ),
            });
            sound = false;
        }
        sound.then_some(())
    }

    /// Appends the rows of one grid to `rows`.
    fn expand(
        &self,
        grid: &Named<Numbers>,
        names: &[&str],
        rows: &mut Vec<f64>,
        sources: &mut Sources,
    ) -> Option<()> {
        let at = |name: &str| names.binary_search(&name).expect("names were checked");
        let axes: Vec<(usize, &[f64])> =
            grid.iter().map(|(name, values)| (at(name), &values.0[..])).collect();
        let mut varies: Vec<bool> = vec![false; names.len()];
        axes.iter().for_each(|&(axis, _)| varies[axis] = true);
        let mut derived = self.in_order(names, &varies, sources)?;
        let mut row = vec![0.0; names.len()];
        for mut index in 0..grid_size(grid) as usize {
            for &(axis, values) in axes.iter().rev() {
                row[axis] = values[index % values.len()];
                index /= values.len();
            }
            for &(slot, expr) in &derived {
                row[slot] = expr.value(|name| Some(row[at(name)])).unwrap_or(f64::NAN);
                if !row[slot].is_finite() {
                    return reject_value(
                        names[slot],
                        row[slot],
                        expr,
                        |name| row[at(name)],
                        sources,
                    );
                }
            }
            // What follows from no axis is worked out at the first point only.
            if rows.is_empty() || derived.iter().any(|&(slot, _)| !varies[slot]) {
                derived.retain(|&(slot, expr)| {
                    varies[slot] = expr.variables().into_iter().any(|name| varies[at(name)]);
                    varies[slot]
                });
            }
            rows.extend(&row);
        }
        Some(())
    }

    /// The parameters that are not `swept`, each after those that it reads.
    fn in_order(
        &self,
        names: &[&str],
        swept: &[bool],
        sources: &mut Sources,
    ) -> Option<Vec<(usize, &'a Spanned<Expr>)>> {
        let definition =
            |slot: usize| self.definitions.get(names[slot]).copied().filter(|_| !swept[slot]);
        if let Some(slot) =
            (0..names.len()).find(|&slot| !swept[slot] && definition(slot).is_none())
        {
            let message = format!("one part of the sweep has no value for `{}`", names[slot]);
            sources.error(
                self.span,
                message,
                "sweep it in every part, or give it a value in `params`",
            );
            return None;
        }
        let reads = |slot| {
            let read = definition(slot).into_iter().flat_map(|expr| expr.variables());
            read.filter_map(|name| names.binary_search(&name.as_str()).ok()).collect()
        };
        match after_needs(&(0..names.len()).map(reads).collect::<Vec<_>>()) {
            Ok(order) => {
                Some(order.into_iter().filter_map(|slot| Some((slot, definition(slot)?))).collect())
            }
            Err(cycle) => {
                let path: Vec<_> = cycle.iter().map(|&slot| names[slot]).collect();
                let message = format!("the parameters form a cycle: {}", path.join(" → "));
                sources.error(definition(cycle[0])?.span, message, "give one of them a number");
                None
            }
        }
    }
}

fn grid_size(grid: &Named<Numbers>) -> f64 {
    grid.values().map(|axis| axis.0.len() as f64).product()
}

fn reject_value(
    name: &str,
    value: f64,
    expr: &Spanned<Expr>,
    read: impl Fn(&str) -> f64,
    sources: &mut Sources,
) -> Option<()> {
    let operands = BTreeSet::from_iter(expr.variables());
    let operands: Vec<_> =
        operands.iter().map(|name| format!("{name} = {}", format_number(read(name)))).collect();
    let place =
        if operands.is_empty() { String::new() } else { format!(" at {}", operands.join(", ")) };
    let message = format!("the parameter `{name}` is {value}{place}");
    sources.error(expr.span, message, "a parameter must be a finite number at every point");
    None
}
