//! The values of the parameters that decide which elements and terms a model has.

use std::cell::RefCell;
use std::collections::HashMap;

use itertools::Itertools;

use super::stop::{Attempt, Stop, mistake};
use crate::collections::{Sort, SortedMap};
use crate::diagnostic::Span;
use crate::expr::{Expr, Term};
use crate::formats::yaml::{Numbers, Spanned};
use crate::pipeline::file::Grid;

/// Each link of a chain of parameters takes stack.
const MAX_CHAIN: usize = 50;

/// Gives the formula of a parameter that is not swept, or says why the name at the span has none.
pub type Define<'a> = &'a dyn Fn(&str, Span) -> Attempt<Spanned<Expr>>;

pub struct Constants<'a> {
    grids: &'a [Grid],
    known: RefCell<HashMap<String, f64>>,
    /// The parameters that wait for the one being worked out.
    pending: RefCell<Vec<String>>,
}

pub fn axis<'a>(grid: &'a Grid, name: &str) -> Option<&'a [f64]> {
    grid.iter().find(|(axis, _)| axis.value == name).map(|(_, values)| &values.0[..])
}

/// The grids in parts, each with one value of the axis `name`, or without that axis.
pub fn split(grids: &[Grid], name: &str) -> impl Iterator<Item = Vec<Grid>> {
    let values = grids.iter().filter_map(|grid| axis(grid, name)).flatten().copied();
    let at = move |value: f64| {
        let grids =
            grids.iter().filter(|grid| axis(grid, name).is_some_and(|a| a.contains(&value)));
        let mut grids = Vec::from_iter(grids.cloned());
        let axes =
            grids.iter_mut().flat_map(SortedMap::iter_mut).filter(|(axis, _)| axis.value == name);
        axes.for_each(|(_, values)| *values = Numbers(vec![value]));
        grids
    };
    let without = Vec::from_iter(grids.iter().filter(|grid| axis(grid, name).is_none()).cloned());
    let parts = values.sorted_by(f64::total_cmp).dedup().map(at);
    parts.chain((!without.is_empty()).then_some(without))
}

impl<'a> Constants<'a> {
    pub fn new(grids: &'a [Grid]) -> Constants<'a> {
        Constants { grids, known: RefCell::default(), pending: RefCell::default() }
    }

    /// The value of a formula in parameters, which must be the same at all points.
    pub fn value(&self, expr: &Expr, span: Span, define: Define) -> Attempt<f64> {
        let value = |name: &String| self.parameter(name, span, define).map(Term::<usize>::Number);
        Ok(expr.substitute(&mut { value })?.eval(&[]))
    }

    fn parameter(&self, name: &str, span: Span, define: Define) -> Attempt<f64> {
        if let Some(value) = self.known.borrow().get(name) {
            return Ok(*value);
        }
        let value = match self.grids.iter().map(|grid| axis(grid, name)).all_equal_value() {
            Ok(Some([value])) => *value,
            Ok(None) => self.derived(name, span, define)?,
            _ => return Err(Stop::Varies(name.to_owned())),
        };
        self.known.borrow_mut().insert(name.to_owned(), value);
        Ok(value)
    }

    fn derived(&self, name: &str, span: Span, define: Define) -> Attempt<f64> {
        let pending = self.pending.borrow().clone();
        if let Some(first) = pending.iter().position(|other| other == name) {
            let path = pending[first..].join(" → ");
            let message = format!("the parameters form a cycle: {path} → {name}");
            return mistake(span, message, "give one of them a number");
        }
        if pending.len() == MAX_CHAIN {
            let message = format!("this reads a chain of more than {MAX_CHAIN} parameters");
            return mistake(span, message, "give one of them a number");
        }
        self.pending.borrow_mut().push(name.to_owned());
        let value = define(name, span).and_then(|expr| self.value(&expr, expr.span, define));
        self.pending.borrow_mut().pop();
        value
    }

    /// The parameters that were read so far.
    pub fn read(&self) -> Vec<String> {
        self.known.borrow().keys().cloned().collect()
    }

    /// The swept parameters that were read so far, with their values, in the order of their names.
    pub fn swept(&self) -> Vec<(String, f64)> {
        let mut known = Vec::from_iter(self.known.borrow().clone());
        known.retain(|(name, _)| self.grids.iter().any(|grid| axis(grid, name).is_some()));
        known.order_by(|a, b| a.0.cmp(&b.0));
        known
    }
}
