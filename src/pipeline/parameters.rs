//! The value of every parameter at every point of a sweep.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::file::Grid;
use super::model::WrittenModel;
use super::order::after_needs;
use super::plain::parameter_in_time;
use crate::collections::{Sorted, SortedMap, sorted_indices};
use crate::diagnostic::{Diagnostic, MAX_REPORTED, Sources, Span};
use crate::expr::{Expr, constant, format_number};
use crate::formats::yaml::Spanned;
use crate::table::Table;

const MAX_POINTS: f64 = 1e6;
const MAX_VALUES: f64 = 5e7;

/// A stage's parameters as they are written.
pub struct Parameters<'a> {
    pub model: &'a WrittenModel,
    /// The names that count as used, whatever reads them.
    pub declared: BTreeSet<String>,
    /// The model's defaults, under the pipeline's `params`, under the stage's.
    pub definitions: SortedMap<&'a str, &'a Spanned<Expr>>,
    pub grids: &'a [Grid],
    /// The axes of the stage's whole sweep, of which the grids may be a part, in the order by
    /// which the points are sorted.
    pub swept: &'a [&'a str],
    pub span: Span,
}

impl<'a> Parameters<'a> {
    /// The names that the model declares or reads, or that another parameter reads.
    pub fn used(&self) -> BTreeSet<String> {
        let read = self.definitions.values().flat_map(|expr| expr.variables());
        self.declared.iter().chain(self.model.mentions.keys()).chain(read).cloned().collect()
    }

    /// Leaves out the definitions that this model neither needs nor can work out: up to `shared`
    /// of them are meant for the model of another stage.
    pub fn drop_foreign(&mut self, shared: usize, elsewhere: &BTreeSet<String>) {
        for _ in 0..shared {
            let used = self.used();
            let defined: BTreeSet<&str> =
                self.definitions.keys().chain(self.swept).copied().collect();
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
        let names =
            self.definitions.keys().chain(self.swept).ordered().dedup().copied().collect_vec();
        self.check_apart(&names, sources);
        let unknown = self.unknown_names(&names, needed);
        if !unknown.is_empty() {
            unknown.into_iter().for_each(|diagnostic| sources.report(diagnostic));
            return None;
        }
        let count = count_points(self.grids, names.len(), self.span, sources)?;
        let mut values = Vec::new();
        for grid in self.grids {
            self.expand(grid, &names, &mut values, sources)?;
        }
        let row = |index: usize| &values[index * names.len()..][..names.len()];
        let axes: Vec<usize> =
            self.swept.iter().filter_map(|name| names.binary_search(name).ok()).collect();
        let place = |index: usize| axes.iter().map(move |&axis| row(index)[axis]);
        let compare = |a, b| place(a).partial_cmp(place(b)).expect("parameters are finite");
        let mut order = sorted_indices(count, &compare);
        order.dedup_by(|a, b| place(*a).eq(place(*b)));
        let column = |at: usize| order.iter().map(|&index| row(index)[at]).collect::<Vec<f64>>();
        let points = names.iter().enumerate().map(|(at, name)| (*name, column(at))).collect();
        self.model.places.check(&self.model.model, &points, self.swept, sources);
        Some(points)
    }

    /// Reports the parameters whose names the model has for something else.
    fn check_apart(&self, names: &[&str], sources: &mut Sources) {
        let span = |name| self.definitions.get(name).map_or(self.span, |formula| formula.span);
        let placed = names.iter().map(|name| Spanned { value: name.to_string(), span: span(name) });
        self.model.variables.check_apart(placed.collect_vec().iter(), "a parameter", sources);
    }

    /// A mistake for each name that is read, and is not among the parameters' `names`.
    fn unknown_names(&self, names: &[&str], needed: &BTreeSet<String>) -> Vec<Diagnostic> {
        let mentions = self.model.mentions.iter().filter(|(name, _)| needed.contains(*name));
        let mut read = mentions.map(|(name, span)| (name, *span)).collect_vec();
        for expr in self.definitions.values() {
            read.extend(expr.variables().into_iter().map(|name| (name, expr.span)));
        }
        read.retain(|(name, _)| names.binary_search(&name.as_str()).is_err());
        read.dedup();
        let species = &self.model.model.species;
        let is_own = |name: &String| species.contains_key(name) || self.model.open.contains(name);
        read.retain(|(name, _)| constant(name).is_none() || is_own(name));
        // Only the first are shown, and a suggestion among many species takes time.
        read.truncate(MAX_REPORTED);
        let mistake = |(name, span): (&String, Span)| {
            if species.contains_key(name) {
                Diagnostic::new(span, format!("a parameter cannot depend on the species `{name}`"))
                    .help("write the expression in the rate of the event")
            } else if self.model.variables.is_clock(name) {
                parameter_in_time(span, name)
            } else if self.model.open.contains(name) {
                Diagnostic::new(span, format!("the model gives `{name}` no value"))
                    .help("give it one in the file, or under `params` in the pipeline")
            } else {
                let known = names.iter().copied().chain(species.keys().map(String::as_str));
                Diagnostic::unknown(span, "parameter", name, known)
            }
        };
        read.into_iter().map(mistake).collect()
    }

    /// Appends the rows of one grid to `rows`.
    fn expand(
        &self,
        grid: &Grid,
        names: &[&str],
        rows: &mut Vec<f64>,
        sources: &mut Sources,
    ) -> Option<()> {
        // A name without a slot is a constant.
        let slot_of = |name: &str| names.binary_search(&name).ok();
        let at = |name: &str| slot_of(name).expect("an axis is among the names");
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
                row[slot] = expr.value(|name| Some(row[slot_of(name)?])).unwrap_or(f64::NAN);
                if !row[slot].is_finite() {
                    let message = not_finite(names[slot], expr, |name| Some(row[slot_of(name)?]));
                    let help = "a parameter must be a finite number at every point";
                    return sources.refuse(expr.span, message, help);
                }
            }
            // What follows from no axis is worked out at the first point only.
            if rows.is_empty() || derived.iter().any(|&(slot, _)| !varies[slot]) {
                derived.retain(|&(slot, expr)| {
                    varies[slot] = expr
                        .variables()
                        .into_iter()
                        .filter_map(|name| slot_of(name))
                        .any(|read| varies[read]);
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
        if let Some(slot) = (0..names.len()).find(|&i| !swept[i] && definition(i).is_none()) {
            let message = format!("one part of the sweep has no value for `{}`", names[slot]);
            let help = "sweep it in every part, or give it a value in `params`";
            return sources.refuse(self.span, message, help);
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
                let path = cycle.iter().map(|&slot| names[slot]).join(" → ");
                let message = format!("the parameters form a cycle: {path}");
                sources.refuse(definition(cycle[0])?.span, message, "give one of them a number")
            }
        }
    }
}

/// The number of points, unless they are too many to have so many `parameters`.
pub fn count_points(
    grids: &[Grid],
    parameters: usize,
    span: Span,
    sources: &mut Sources,
) -> Option<usize> {
    let count: f64 = grids.iter().map(grid_size).sum();
    if count > MAX_POINTS || count * parameters as f64 > MAX_VALUES {
        let limit = MAX_POINTS.min(MAX_VALUES / parameters as f64).floor();
        let message =
            format!("the sweep has {} points, past the limit of {limit}", format_number(count));
        return sources.refuse(span, message, "take fewer values, or split the sweep");
    }
    Some(count as usize)
}

fn grid_size(grid: &Grid) -> f64 {
    grid.values().map(|axis| axis.0.len() as f64).product()
}

/// States the value of a parameter, with those that its formula reads.
fn not_finite(name: &str, expr: &Expr, value: impl Fn(&str) -> Option<f64>) -> String {
    let operand = |name: &String| Some(format!("{name} = {}", format_number(value(name)?)));
    let operands = expr.variables().into_iter().ordered().dedup().filter_map(operand).join(", ");
    let at = if operands.is_empty() { "" } else { " at " };
    format!("the parameter `{name}` is {}{at}{operands}", value(name).unwrap_or(f64::NAN))
}
