//! The support of a formula: the positions of an index at which it may be other than zero.
//!
//! It spares sums and events a visit to every pair of patches when few pairs have a link. It may
//! hold too many positions, which costs time, and never too few.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use itertools::Itertools;

use super::declarations::Declarations;
use super::formula::{Element, Mention, Resolved, Subscript, free_indices};
use super::indices::{Index, Position};
use crate::expr::{Binary, Term};

/// Increasing positions, or `None` for all.
pub type Support = Option<Rc<[Position]>>;

/// The position of each index. One without may have any.
type Known<'a> = &'a [Option<Position>];

/// Gives the value of a formula whose indices are all known, if it has one before a run.
type Evaluate<'a> = &'a dyn Fn(&Resolved, Known) -> Option<f64>;

/// How many terms one search looks at before it settles for all positions. Definitions that
/// each read the one before twice have exponentially many. It also bounds the recursion.
const MAX_EFFORT: usize = 400;

/// An array's entries along one dimension, by their positions in some others.
type Lines = HashMap<Vec<Position>, Rc<[Position]>>;

/// A family, the dimension along its lines, and the dimensions that are fixed.
type Direction = (usize, usize, Vec<usize>);

pub struct Supports<'a> {
    declarations: &'a Declarations<'a>,
    lines: RefCell<HashMap<Direction, Lines>>,
}

struct SupportSearch<'a> {
    supports: &'a Supports<'a>,
    evaluate: Evaluate<'a>,
    effort: Cell<usize>,
}

fn smaller(a: Support, b: Support) -> Support {
    a.into_iter().chain(b).min_by_key(|positions| positions.len())
}

fn union(a: Support, b: Support) -> Support {
    Some(match (a?, b?) {
        (some, none) | (none, some) if none.is_empty() => some,
        (a, b) => a.iter().merge(b.iter()).dedup().copied().collect(),
    })
}

impl<'a> Supports<'a> {
    pub fn new(declarations: &'a Declarations) -> Supports<'a> {
        Supports { declarations, lines: RefCell::default() }
    }

    pub fn of_product(
        &self,
        factors: &[&Resolved],
        index: Index,
        known: Known,
        evaluate: Evaluate,
    ) -> Support {
        let search = || SupportSearch { supports: self, evaluate, effort: Cell::new(0) };
        factors.iter().map(|factor| search().of(factor, index, known)).fold(None, smaller)
    }

    /// Where an array has entries along a `dimension`, at the `known` positions of the others.
    fn entries(&self, family: usize, dimension: usize, known: Known) -> Rc<[Position]> {
        let fixed = known.iter().positions(Option::is_some).collect_vec();
        let mut all = self.lines.borrow_mut();
        let lines = all.entry((family, dimension, fixed)).or_insert_with_key(|(_, _, fixed)| {
            let entries = self.declarations.arrays[&family].entries.keys();
            let entries = entries.map(|at| (fixed.iter().map(|d| at[*d]).collect(), at[dimension]));
            let line = |(at, line): (_, Vec<_>)| (at, line.into_iter().sorted().dedup().collect());
            entries.into_group_map().into_iter().map(line).collect()
        });
        lines.get(&known.iter().flatten().copied().collect_vec()).cloned().unwrap_or_default()
    }
}

impl SupportSearch<'_> {
    fn of(&self, formula: &Resolved, index: Index, known: Known) -> Support {
        if self.effort.replace(self.effort.get() + 1) >= MAX_EFFORT {
            return None;
        }
        let of = |formula: &Resolved| self.of(formula, index, known);
        match formula {
            Term::Number(x) => (*x == 0.0).then(Rc::default),
            Term::Unary(op, a) => of(a).filter(|_| op.apply(0.0) == 0.0),
            Term::Binary(Binary::Mul | Binary::And, a, b) => smaller(of(a), of(b)),
            Term::Binary(Binary::Div, a, _) => of(a),
            Term::Binary(op, a, b) => {
                let mut sides = [(a, b), (b, a)].into_iter().filter(|_| *op == Binary::Eq);
                let solution = sides.find_map(|(a, b)| self.solution(a, b, index, known));
                let (x, y) = (a.as_number(), b.as_number());
                let stays_zero = op.apply(x.unwrap_or(0.0), y.unwrap_or(0.0)) == 0.0;
                solution.or_else(|| match (x, y) {
                    _ if !stays_zero => None,
                    (Some(_), _) => of(b),
                    (_, Some(_)) => of(a),
                    _ => union(of(a), of(b)),
                })
            }
            Term::Variable(Mention::Element(element)) => self.of_element(element, index, known),
            Term::Variable(Mention::Sum(sum)) if sum.index != index => {
                let mut known = known.to_vec();
                known[sum.index] = None;
                self.of(&sum.body, index, &known)
            }
            Term::Variable(_) => None,
        }
    }

    /// The support of `b == a + 1`.
    fn solution(&self, left: &Resolved, right: &Resolved, index: Index, known: Known) -> Support {
        let is_index = matches!(left, Term::Variable(Mention::Position(i)) if *i == index);
        let value = is_index.then(|| self.value(right, known))??;
        // A comparison allows for rounding, so it has the last word on the nearest position.
        let count = self.supports.declarations.names.indices.set(index).len();
        let nearest = Some(value.round()).filter(|x| (1.0..=count as f64).contains(x));
        Some(nearest.map(|x| x as Position - 1).into_iter().collect())
    }

    fn value(&self, formula: &Resolved, known: Known) -> Option<f64> {
        let is_known = free_indices(formula).iter().all(|index| known[*index].is_some());
        is_known.then(|| (self.evaluate)(formula, known))?
    }

    fn of_element(&self, element: &Element, index: Index, known: Known) -> Support {
        let Declarations { names, arrays, .. } = self.supports.declarations;
        let (array, indices) =
            (arrays.get(&element.family)?, &names.families[element.family].indices);
        let is_index = |s: &Subscript| matches!(s, Subscript::Index(i) if *i == index);
        let dimension = element.subscripts.iter().position(is_index)?;
        let position = |(subscript, own): (&Subscript, &Index)| match subscript {
            Subscript::Index(index) => known[*index],
            Subscript::Subset(index, positions) => Some(positions[known[*index]? as usize]),
            Subscript::Label(position) => Some(*position),
            Subscript::Computed(formula) => {
                // One out of range stays open, so that it is visited and reported.
                let range = 1.0..=names.indices.set(*own).len() as f64;
                let value = self.value(formula, known);
                Some(value.filter(|x| x.fract() == 0.0 && range.contains(x))? as Position - 1)
            }
        };
        let positions = element.subscripts.iter().zip(indices).map(position).collect_vec();
        let mut within = vec![None; known.len()];
        indices.iter().zip(&positions).for_each(|(index, position)| within[*index] = *position);
        let rest = self.of(&array.rest, indices[dimension], &within)?;
        union(Some(rest), Some(self.supports.entries(element.family, dimension, &positions)))
    }
}
