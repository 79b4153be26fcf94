//! Writing out a formula at given positions of its indices.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use itertools::Itertools;

use super::constants::Constants;
use super::declarations::{Declarations, Scalar};
use super::formula::{Element, Mention, Resolved, Subscript, Sum};
use super::indices::{Index, Position};
use super::names::Family;
use super::stop::{Attempt, Stop, mistake};
use super::support::Supports;
use crate::diagnostic::{Diagnostic, Span};
use crate::expr::{Binary, Expr, Term, constant, format_number};
use crate::formats::yaml::Spanned;

/// How many terms a stage may look at. Those that it keeps take up to 80 bytes each.
pub const MAX_TERMS: usize = 20_000_000;

/// A little deeper than one formula may be, and shallow enough for recursion on any thread.
const MAX_DEPTH: usize = 450;

/// The position of each index that has one, and where the formula stands.
#[derive(Clone)]
pub struct Place {
    pub positions: Vec<Option<Position>>,
    pub span: Span,
}

impl Place {
    pub fn of(&self, index: Index) -> Position {
        self.positions[index].expect("a resolved formula reads only indices that are bound")
    }

    pub fn at(&self, span: Span) -> Place {
        Place { span, ..self.clone() }
    }
}

pub struct Writer<'a> {
    pub declarations: &'a Declarations<'a>,
    constants: &'a Constants<'a>,
    supports: Supports<'a>,
    /// How many terms the stage has looked at, in all parts of its sweep.
    terms: &'a Cell<usize>,
    depth: Cell<usize>,
    /// The sums that came to a number, by the positions of their free indices.
    sums: RefCell<HashMap<(usize, Vec<Position>), f64>>,
}

fn is_zero(expr: &Expr) -> bool {
    expr.as_number() == Some(0.0)
}

/// A tree whose depth is the logarithm of the number of terms.
fn balanced_sum(mut terms: Vec<Expr>) -> Expr {
    while terms.len() > 1 {
        let mut rest = terms.into_iter();
        terms = Vec::with_capacity(rest.len().div_ceil(2));
        while let Some(first) = rest.next() {
            terms.push(rest.next().into_iter().fold(first, |first, second| first + second));
        }
    }
    terms.pop().unwrap_or(Term::Number(0.0))
}

impl<'a> Writer<'a> {
    pub fn new(
        declarations: &'a Declarations,
        constants: &'a Constants,
        terms: &'a Cell<usize>,
    ) -> Writer<'a> {
        let supports = Supports::new(declarations);
        Writer {
            declarations,
            constants,
            supports,
            terms,
            depth: Cell::new(0),
            sums: RefCell::default(),
        }
    }

    /// A place where only the given indices have a position.
    pub fn place(&self, span: Span, given: impl IntoIterator<Item = (Index, Position)>) -> Place {
        let mut positions = vec![None; self.declarations.names.indices.names.len()];
        given.into_iter().for_each(|(index, position)| positions[index] = Some(position));
        Place { positions, span }
    }

    /// ` at a = child, k = 3`.
    pub fn describe(&self, place: &Place) -> String {
        let indices = &self.declarations.names.indices;
        let label = |(index, position): (Index, &Option<Position>)| {
            Some(format!("{} = {}", indices.name(index), indices.label(index, (*position)?)))
        };
        let labels = place.positions.iter().enumerate().filter_map(label).join(", ");
        if labels.is_empty() { labels } else { format!(" at {labels}") }
    }

    pub fn count_terms(&self, terms: usize, span: Span) -> Attempt<()> {
        self.terms.set(self.terms.get() + terms);
        if self.terms.get() <= MAX_TERMS {
            return Ok(());
        }
        mistake(
            span,
            format!("written out, the stage's model has more than the limit of {MAX_TERMS} terms"),
            "use fewer groups, or give the links that are not zero in a file in long form",
        )
    }

    pub fn write(&self, formula: &Resolved, place: &Place) -> Attempt<Expr> {
        self.count_terms(1, place.span)?;
        if self.depth.get() == MAX_DEPTH {
            let message =
                format!("written out, this is nested deeper than the limit of {MAX_DEPTH}");
            return mistake(place.span, message, "use fewer definitions within each other");
        }
        self.depth.update(|depth| depth + 1);
        let expr = match formula {
            Term::Number(x) => Ok(Term::Number(*x)),
            Term::Variable(reference) => self.reference(reference, place),
            Term::Unary(op, a) => self.write(a, place).map(|a| Term::unary(*op, a)),
            Term::Binary(op, a, b) => self.binary(*op, [a, b], place),
        };
        self.depth.update(|depth| depth - 1);
        expr
    }

    /// A zero factor spares the other, so `(k > 1) * I_(k - 1)` is in range for every k.
    fn binary(&self, op: Binary, [a, b]: [&Resolved; 2], place: &Place) -> Attempt<Expr> {
        let is_product = matches!(op, Binary::Mul | Binary::And);
        let a = match self.write(a, place) {
            Ok(a) if is_zero(&a) && (is_product || op == Binary::Div) => return Ok(a),
            Err(Stop::OutOfRange(fault)) if is_product => Err(Stop::OutOfRange(fault)),
            a => Ok(a?),
        };
        match self.write(b, place)? {
            b if is_zero(&b) && is_product => Ok(b),
            b => Ok(Term::binary(op, a?, b)),
        }
    }

    fn reference(&self, reference: &Mention, place: &Place) -> Attempt<Expr> {
        match reference {
            Mention::Name(name) => {
                Ok(constant(name).map_or_else(|| Term::Variable(name.clone()), Term::Number))
            }
            Mention::Position(index) => Ok(Term::Number(f64::from(place.of(*index) + 1))),
            Mention::Sum(sum) => self.sum(sum, place),
            Mention::Element(element) => {
                let Some(array) = self.declarations.arrays.get(&element.family) else {
                    return self.name(element, place).map(Term::Variable);
                };
                let positions = self.positions(element, place)?;
                let formula = array.at(&positions);
                if let Term::Number(x) = formula {
                    return Ok(Term::Number(*x));
                }
                let indices = self.declarations.names.families[element.family].indices.iter();
                let within = self.place(array.span, indices.copied().zip(positions));
                let value = self.write(formula, &within)?;
                if let Some(x) = value.as_number().filter(|x| !x.is_finite()) {
                    let message = format!("`{}` is {x}", self.name(element, place)?);
                    return mistake(array.span, message, "each element must be a finite number");
                }
                Ok(value)
            }
        }
    }

    fn sum(&self, sum: &Sum, place: &Place) -> Attempt<Expr> {
        let key = (sum.number, sum.free.iter().map(|index| place.of(*index)).collect());
        if let Some(value) = self.sums.borrow().get(&key) {
            return Ok(Term::Number(*value));
        }
        let mut terms = Vec::new();
        self.each(&[sum.index], &[&sum.body], place, &mut |place| {
            terms.extend(Some(self.write(&sum.body, place)?).filter(|term| !is_zero(term)));
            Ok(())
        })?;
        let total = balanced_sum(terms);
        self.sums.borrow_mut().extend(total.as_number().map(|value| (key, value)));
        Ok(total)
    }

    /// Visits the positions of `indices` in order, less those where one of `factors` must be 0.
    pub fn each(
        &self,
        indices: &[Index],
        factors: &[&Resolved],
        place: &Place,
        visit: &mut dyn FnMut(&Place) -> Attempt<()>,
    ) -> Attempt<()> {
        let Some((&index, inner)) = indices.split_first() else { return visit(place) };
        let mut place = place.clone();
        indices.iter().for_each(|index| place.positions[*index] = None);
        let value = |formula: &Resolved, positions: &[Option<Position>]| {
            self.value(formula, &Place { positions: positions.to_vec(), span: place.span }).ok()
        };
        let support = self.supports.of_product(factors, index, &place.positions, &value);
        let count = self.declarations.names.indices.set(index).len() as Position;
        for position in support.unwrap_or_else(|| (0..count).collect()).iter() {
            self.count_terms(1, place.span)?;
            place.positions[index] = Some(*position);
            self.each(inner, factors, &place, visit)?;
        }
        Ok(())
    }

    pub fn name(&self, element: &Element, place: &Place) -> Attempt<String> {
        let names = &self.declarations.names;
        Ok(names.element_name(&names.families[element.family], &self.positions(element, place)?))
    }

    /// The name of the element of a family at which its indices stand.
    pub fn element_name(&self, family: &Family, place: &Place) -> String {
        let positions = family.indices.iter().map(|index| place.of(*index)).collect_vec();
        self.declarations.names.element_name(family, &positions)
    }

    fn positions(&self, element: &Element, place: &Place) -> Attempt<Vec<Position>> {
        let names = &self.declarations.names;
        let family = &names.families[element.family];
        let position = |(subscript, &index): (&Subscript, &Index)| match subscript {
            Subscript::Index(index) => Ok(place.of(*index)),
            Subscript::Subset(index, positions) => Ok(positions[place.of(*index) as usize]),
            Subscript::Label(position) => Ok(*position),
            Subscript::Computed(formula) => {
                let (value, count) = (self.value(formula, place)?, names.indices.set(index).len());
                if value.fract() == 0.0 && (1.0..=count as f64).contains(&value) {
                    return Ok(value as Position - 1);
                }
                let (key, value, at) =
                    (&family.key.value, format_number(value), self.describe(place));
                let message = format!("a subscript of `{key}` is out of range: it is {value}{at}");
                let help = format!(
                    "`{}` runs from 1 to {count}: leave the case out with `where` on the event, \
                     or with a factor such as `(k > 1)`",
                    names.indices.name(index)
                );
                Err(Stop::OutOfRange(Box::new(Diagnostic::new(place.span, message).help(help))))
            }
        };
        element.subscripts.iter().zip(&family.indices).map(position).collect()
    }

    /// The value of a formula that decides what the model has.
    pub fn value(&self, formula: &Resolved, place: &Place) -> Attempt<f64> {
        let define = |name: &str, span: Span| match self.declarations.scalars.get(name) {
            Some(scalar) => self.scalar(scalar),
            None => mistake(
                span,
                format!("`{name}` has no value before a run, which a subscript or `where` needs"),
                "use indices and parameters; a condition on the state is a factor of the rate",
            ),
        };
        self.constants.value(&self.write(formula, place)?, place.span, &define)
    }

    pub fn scalar(&self, Scalar { formula, positions, .. }: &Scalar) -> Attempt<Spanned<Expr>> {
        let place = self.place(formula.span, positions.iter().copied());
        Ok(formula.with(self.write(formula, &place)?))
    }
}
