//! Parameters that events set.
//!
//! A state holds only counts, and such a parameter is a real number. But it is a function of
//! counts: of which event last gave it a constant, and of how often each other event has since
//! added to it or scaled it. Those counts join the species.

use std::collections::BTreeSet;

use super::document::SbmlEvent;
use super::formulas::{Budget, only_if, variable};
use super::names::SbmlNames;
use crate::collections::{Sort, SortedMap};
use crate::diagnostic::{Checked, Span, refuse};
use crate::expr::{Binary, Expr, Term, Unary};
use crate::formats::yaml::Spanned;

/// Each event that sets a parameter sets all of its counts, so their number is squared.
const MAX_STEPS: usize = 100;

/// A parameter as a function of new counts. In both fields its name means its initial value.
pub struct Switched {
    pub value: Expr,
    /// The initial value of each count.
    pub counts: SortedMap<String, Expr>,
}

/// What an assignment does to a parameter, by a constant.
enum Change {
    Becomes(Expr),
    Step(Binary, Expr),
}

pub struct Switching<'a> {
    /// The names whose values change during a run.
    pub varying: &'a BTreeSet<String>,
    pub names: &'a mut SbmlNames,
    pub budget: &'a mut Budget,
}

impl Switching<'_> {
    /// Makes the events that set `name` set counts instead.
    pub fn rewrite(&mut self, name: &str, events: &mut [SbmlEvent]) -> Checked<Switched> {
        let mut setters: Vec<(&mut SbmlEvent, Spanned<Expr>)> = (events.iter_mut())
            .filter_map(|event| event.set.remove(name).map(|value| (event, value)))
            .collect();
        setters.order_by(|(a, _), (b, _)| a.name.cmp(&b.name));
        let changes: Option<Vec<_>> =
            setters.iter().map(|(_, value)| self.change(name, value)).collect();
        let Some(changes) = changes.filter(|changes| commute(changes)) else {
            return self.as_count(name, setters);
        };
        let (mut value, mut counts) = (variable(name), SortedMap::new());
        let mut count = |wanted: String| {
            let count = self.names.fresh(wanted);
            counts.insert(count.clone(), Term::Number(0.0));
            count
        };
        let resets = changes.iter().any(|change| matches!(change, Change::Becomes(_)));
        let setting = resets.then(|| count(format!("{name}_setting")));
        let is_at = |number: usize| {
            let setting = setting.as_deref().map_or(Term::Number(0.0), variable);
            Term::binary(Binary::Eq, setting, Term::Number(number as f64))
        };
        value = only_if(is_at(0), value);
        // For each event: the count that it moves, its new value, and whether the others restart.
        let (mut moves, mut constants, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        for ((event, _), change) in setters.iter().zip(changes) {
            match change {
                Change::Becomes(constant) => {
                    let known = constants.iter().position(|known| *known == constant);
                    let number = known.unwrap_or(constants.len()) + 1;
                    if known.is_none() {
                        value = value + only_if(is_at(number), constant.clone());
                        value = self.budget.admit(value, event.span)?;
                        constants.push(constant);
                    }
                    let count = setting.clone().unwrap_or_default();
                    moves.push((count, Term::Number(number as f64), true));
                }
                Change::Step(op, constant) => {
                    let firings = count(format!("{name}_{}", event.name));
                    steps.push((op, constant, variable(&firings)));
                    moves.push((firings.clone(), variable(&firings) + Term::Number(1.0), false));
                }
            }
        }
        for (op, constant, firings) in steps {
            let repeat = if op == Binary::Add { Binary::Mul } else { Binary::Pow };
            value = Term::binary(op, value, Term::binary(repeat, constant, firings));
        }
        // Setting every count lets one of two simultaneous events prevail whole.
        for ((event, old), (moved, new, restarts)) in setters.into_iter().zip(moves) {
            let place = |value| Spanned { value, span: old.span };
            for count in counts.keys() {
                let kept = if restarts { Term::Number(0.0) } else { variable(count) };
                event.set.insert(count.clone(), place(kept));
            }
            event.set.insert(moved, place(new));
        }
        Ok(Switched { value, counts })
    }

    /// A parameter that only takes whole values, such as a record of a count, is one itself.
    fn as_count(
        &mut self,
        name: &str,
        setters: Vec<(&mut SbmlEvent, Spanned<Expr>)>,
    ) -> Checked<Switched> {
        let count = self.names.fresh(format!("{name}_value"));
        for (event, value) in setters {
            if !is_whole(&value) {
                return unsupported(value.span, &event.name, name);
            }
            event.set.insert(count.clone(), value);
        }
        Ok(Switched { value: variable(&count), counts: [(count, variable(name))].into() })
    }

    fn change(&self, name: &str, value: &Expr) -> Option<Change> {
        let (factor, term) = self.affine(name, value)?;
        match (factor.as_number(), term.as_number()) {
            (Some(0.0), _) => Some(Change::Becomes(term)),
            (Some(1.0), _) => Some(Change::Step(Binary::Add, term)),
            (_, Some(0.0)) => Some(Change::Step(Binary::Mul, factor)),
            _ => None,
        }
    }

    /// The constants `a` and `b` for which `value` is `a × name + b`.
    fn affine(&self, name: &str, value: &Expr) -> Option<(Expr, Expr)> {
        let is_constant = |x: &Expr| !x.variables().into_iter().any(|v| self.varying.contains(v));
        let each =
            |x: &Expr, f: &dyn Fn(Expr) -> Expr| self.affine(name, x).map(|(a, b)| (f(a), f(b)));
        match value {
            _ if is_constant(value) => Some((Term::Number(0.0), value.clone())),
            Term::Variable(v) if v == name => Some((Term::Number(1.0), Term::Number(0.0))),
            Term::Unary(Unary::Neg, x) => each(x, &|part| -part),
            Term::Binary(op @ (Binary::Add | Binary::Sub), x, y) => {
                let ((a, b), (c, d)) = (self.affine(name, x)?, self.affine(name, y)?);
                Some((Term::binary(*op, a, c), Term::binary(*op, b, d)))
            }
            Term::Binary(op @ (Binary::Mul | Binary::Div), x, c) if is_constant(c) => {
                each(x, &|part| Term::binary(*op, part, (**c).clone()))
            }
            Term::Binary(Binary::Mul, c, x) if is_constant(c) => {
                each(x, &|part| (**c).clone() * part)
            }
            _ => None,
        }
    }
}

/// Whether the steps give the same value in any order.
fn commute(changes: &[Change]) -> bool {
    let step = |change: &Change| if let Change::Step(op, _) = change { Some(*op) } else { None };
    let steps: Vec<_> = changes.iter().filter_map(step).collect();
    steps.len() <= MAX_STEPS && steps.windows(2).all(|pair| pair[0] == pair[1])
}

/// Whether a formula is whole when its variables are. The simulator checks each value again.
fn is_whole(formula: &Expr) -> bool {
    match formula {
        _ if formula.is_condition() => true,
        Term::Number(x) => x.fract() == 0.0,
        Term::Variable(_) | Term::Unary(Unary::Floor | Unary::Ceil, _) => true,
        Term::Unary(op, a) => matches!(op, Unary::Neg | Unary::Abs) && is_whole(a),
        Term::Binary(op, a, b) => *op != Binary::Div && is_whole(a) && is_whole(b),
    }
}

fn unsupported<T>(span: Span, event: &str, name: &str) -> Checked<T> {
    let message =
        format!("event `{event}` sets the parameter `{name}` in a way that is not supported");
    let help = "events may give a parameter constants, and either add constants to it or scale it \
                by them; any other value must be a whole number";
    refuse(span, message, help)
}
