//! Evaluates formulas of any shape in all lanes at once, in f64.
//!
//! Each operation is one loop over groups of lanes, which the compiler turns into vector code. A
//! value is that of [`Formula::eval`] but for rounding, or else NaN.

use std::hint::select_unpredictable;

use itertools::Itertools;

use super::sizes::LANES;
use crate::expr::{Binary, Formula, Term, Unary};
use crate::numeric::doubles::{Doubles, GROUP};
use crate::numeric::elementary;
use crate::simulate::direct::conditions::CLEAR_OF_WHOLE;

/// Just below 2^53, past which every f64 is whole, whatever it stands for.
const WHOLE_LIMIT: f64 = 9e15;
/// Whole powers up to this are products.
const MAX_POWER: f64 = 16.0;
/// Numbers that differ by more than this plus this share of themselves are not equal but for
/// rounding, even after counts of 1e9 have cancelled.
const TIE: (f64, f64) = (1e-6, 1e-9);

/// The value of one operation in each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct LaneValues(pub [f64; LANES]);

impl LaneValues {
    #[inline(always)]
    pub fn load<D: Doubles>(&self, group: usize) -> D {
        D::load(&self.0.as_chunks().0[group])
    }

    #[inline(always)]
    pub fn store(&mut self, group: usize, values: impl Doubles) {
        self.0.as_chunks_mut().0[group] = values.to_group();
    }
}

/// [`Tape::run`] for one instruction set.
pub type RunTape = fn(&Tape, usize, &mut [LaneValues]);

/// Operands are the indices of earlier operations.
#[derive(PartialEq)]
enum Operation {
    Number(f64),
    Variable(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    /// A guard and a product of which it is a factor. Other guards leave NaN.
    Guarded(usize, usize),
    /// The third, or NaN where the first two are tied.
    Untied(usize, usize, usize),
    /// The whole number nearest to a value.
    Nearest(usize),
    /// A value, and where that is NaN a formula in these operations, with the decimal care of
    /// [`Formula::eval`].
    OrElse(usize, Formula, Vec<usize>),
}

#[derive(Default)]
pub struct Tape {
    /// Whether its variables may be other than whole numbers.
    has_fractions: bool,
    operations: Vec<Operation>,
    /// Each variable that it reads, and the operation that must hold it before a run.
    pub inputs: Vec<(usize, usize)>,
}

impl Tape {
    pub fn with_fractions() -> Tape {
        Tape { has_fractions: true, ..Tape::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.operations.is_empty()
    }

    /// The work of a run, in simple operations.
    pub fn cost(&self) -> usize {
        let cost = |operation: &Operation| match operation {
            Operation::Number(_) => 0,
            Operation::Binary(Binary::Pow, ..) => 16,
            Operation::Unary(Unary::Exp | Unary::Ln | Unary::Sin | Unary::Cos, _) => 8,
            Operation::Unary(Unary::Sqrt, _) | Operation::Binary(Binary::Div, ..) => 3,
            Operation::OrElse(..) => 8,
            _ => 1,
        };
        self.operations.iter().map(cost).sum()
    }

    /// Gives the operation that will hold the value.
    pub fn add(&mut self, formula: &Formula) -> usize {
        let operation = match formula {
            Term::Number(x) => Operation::Number(*x),
            Term::Variable(index) => Operation::Variable(*index),
            Term::Unary(op @ (Unary::Floor | Unary::Ceil), a) => {
                let a = self.add(a);
                self.jump(formula, (a, None), Operation::Unary(*op, a))
            }
            Term::Binary(Binary::Mod, a, b) => {
                let (a, b) = (self.add(a), self.add(b));
                let quotient = self.place(Operation::Binary(Binary::Div, a, b));
                self.jump(formula, (quotient, None), Operation::Binary(Binary::Mod, a, b))
            }
            Term::Binary(op, a, b)
                if op.is_comparison() && (self.has_fractions || !compares_plainly(a, b)) =>
            {
                let (a, b) = (self.add(a), self.add(b));
                self.jump(formula, (a, Some(b)), Operation::Binary(*op, a, b))
            }
            // A connective would hide a NaN that stands for a number.
            Term::Unary(Unary::Not, a) if !a.is_condition() => self.lane_by_lane(formula),
            Term::Binary(Binary::And | Binary::Or, a, b)
                if !(a.is_condition() && b.is_condition()) =>
            {
                self.lane_by_lane(formula)
            }
            Term::Unary(op, a) => Operation::Unary(*op, self.add(a)),
            Term::Binary(op, a, b) => match (op, b.as_number()) {
                (Binary::Pow, Some(power @ 2.0..=MAX_POWER)) if power.fract() == 0.0 => {
                    let lower = Term::binary(Binary::Pow, (**a).clone(), Term::Number(power - 1.0));
                    Operation::Binary(Binary::Mul, self.add(&lower), self.add(a))
                }
                _ => Operation::Binary(*op, self.add(a), self.add(b)),
            },
        };
        let is_guarded = formula.has_guard() && !formula.is_condition();
        let guards = if is_guarded { formula.guards() } else { Vec::new() };
        guards.into_iter().fold(self.place(operation), |product, guard| {
            let guard = self.add(guard);
            self.place(Operation::Guarded(guard, product))
        })
    }

    /// An operation that jumps where a value meets another, or else a whole number.
    fn jump(
        &mut self,
        formula: &Formula,
        (a, b): (usize, Option<usize>),
        plain: Operation,
    ) -> Operation {
        let (b, plain) =
            (b.unwrap_or_else(|| self.place(Operation::Nearest(a))), self.place(plain));
        let untied = self.place(Operation::Untied(a, b, plain));
        self.or_else(untied, formula)
    }

    fn lane_by_lane(&mut self, formula: &Formula) -> Operation {
        let unknown = self.place(Operation::Number(f64::NAN));
        self.or_else(unknown, formula)
    }

    fn or_else(&mut self, value: usize, formula: &Formula) -> Operation {
        let variables = formula.variables().into_iter().copied().sorted().dedup().collect_vec();
        let local = formula.replaced(|own| Term::Variable(variables.partition_point(|v| v < own)));
        let operands = variables.into_iter().map(|index| self.place(Operation::Variable(index)));
        Operation::OrElse(value, local, operands.collect())
    }

    fn place(&mut self, operation: Operation) -> usize {
        self.operations.iter().position(|known| *known == operation).unwrap_or_else(|| {
            if let Operation::Variable(index) = operation {
                self.inputs.push((index, self.operations.len()));
            }
            self.operations.push(operation);
            self.operations.len() - 1
        })
    }

    /// The memory that [`Tape::run`] needs, with the constants filled in.
    pub fn values(&self) -> Vec<LaneValues> {
        let constant = |op: &Operation| if let Operation::Number(x) = op { *x } else { 0.0 };
        self.operations.iter().map(|op| LaneValues([constant(op); LANES])).collect()
    }

    /// Evaluates the first `lanes` lanes, and the rest of their last group.
    #[inline(always)]
    pub fn run<D: Doubles>(&self, lanes: usize, values: &mut [LaneValues]) {
        for (index, operation) in self.operations.iter().enumerate() {
            let (earlier, rest) = values.split_at_mut(index);
            let (out, row) = (groups(&mut rest[0].0, lanes), |place: &usize| &earlier[*place].0);
            // With the operator a constant in each loop, `apply` folds to one instruction.
            macro_rules! binary {
                ($op:ident, $a:ident, $b:ident: $($name:ident)*) => {
                    match *$op {
                        $(Binary::$name => zip(out, $a, $b, |a, b| Binary::$name.apply(a, b)),)*
                        Binary::Pow => {
                            for ((out, a), b) in out.iter_mut().zip($a.as_chunks().0).zip($b.as_chunks().0) {
                                *out = elementary::pow(D::load(a), D::load(b)).to_group();
                            }
                        }
                    }
                };
            }
            macro_rules! elementary {
                ($function:ident($a:expr)) => {
                    for (out, a) in out.iter_mut().zip($a.as_chunks().0) {
                        *out = elementary::$function(D::load(a)).to_group();
                    }
                };
            }
            match operation {
                Operation::Number(_) | Operation::Variable(_) => {}
                Operation::Unary(op, a) => match op {
                    Unary::Neg => map(out, row(a), |a| -a),
                    Unary::Not => map(out, row(a), |a| Unary::Not.apply(a)),
                    Unary::Exp => elementary!(exp(row(a))),
                    Unary::Ln => elementary!(ln(row(a))),
                    Unary::Sqrt => map(out, row(a), f64::sqrt),
                    Unary::Abs => map(out, row(a), f64::abs),
                    Unary::Floor => map(out, row(a), f64::floor),
                    Unary::Ceil => map(out, row(a), f64::ceil),
                    Unary::Sin => elementary!(sin(row(a))),
                    Unary::Cos => elementary!(cos(row(a))),
                },
                Operation::Binary(op, a, b) => {
                    let (a, b) = (row(a), row(b));
                    binary!(op, a, b: Add Sub Mul Div Min Max Mod Lt Le Gt Ge Eq Ne And Or);
                }
                Operation::Guarded(guard, product) => {
                    let guarded = |guard, x: f64| if guard == 0.0 && x.is_nan() { 0.0 } else { x };
                    zip(out, row(guard), row(product), guarded);
                }
                Operation::Nearest(a) => map(out, row(a), f64::round_ties_even),
                Operation::Untied(a, b, plain) => {
                    let (a, b, plain) = (row(a), row(b), row(plain));
                    fill(out, |i| {
                        let is_apart = (a[i] - b[i]).abs() > TIE.0 + TIE.1 * a[i].abs();
                        select_unpredictable(is_apart, plain[i], f64::NAN)
                    });
                }
                Operation::OrElse(value, formula, operands) => {
                    map(out, row(value), |value| value);
                    let out = &mut out.as_flattened_mut()[..lanes];
                    if out.iter().fold(false, |any, value| any | value.is_nan()) {
                        evaluate_unknown(out, formula, operands, earlier);
                    }
                }
            }
        }
    }
}

/// The groups that hold the first `lanes` of a row.
#[inline(always)]
pub fn groups<T>(row: &mut [T; LANES], lanes: usize) -> &mut [[T; GROUP]] {
    &mut row.as_chunks_mut().0[..lanes.div_ceil(GROUP).min(LANES / GROUP)]
}

/// Gives each lane its `value`. A group is read before it is written, so no overlap is feared.
#[inline(always)]
fn fill<T: Copy + Default>(out: &mut [[T; GROUP]], value: impl Fn(usize) -> T) {
    for (group, out) in out.iter_mut().enumerate().take(LANES / GROUP) {
        let mut values = [T::default(); GROUP];
        for (lane, own) in values.iter_mut().enumerate() {
            *own = value(group * GROUP + lane);
        }
        *out = values;
    }
}

#[inline(always)]
pub fn map<A: Copy, B: Copy + Default>(out: &mut [[B; GROUP]], a: &[A; LANES], f: impl Fn(A) -> B) {
    fill(out, |lane| f(a[lane]));
}

#[inline(always)]
fn zip(out: &mut [[f64; GROUP]], a: &[f64; LANES], b: &[f64; LANES], f: impl Fn(f64, f64) -> f64) {
    fill(out, |lane| f(a[lane], b[lane]));
}

fn evaluate_unknown(out: &mut [f64], formula: &Formula, operands: &[usize], rows: &[LaneValues]) {
    let mut values = Vec::with_capacity(operands.len());
    for (lane, out) in out.iter_mut().enumerate().filter(|(_, out)| out.is_nan()) {
        values.clear();
        values.extend(operands.iter().map(|&operand| rows[operand].0[lane]));
        *out = formula.eval(&values);
    }
}

/// Whether rounding cannot decide a comparison: one side is whole, and so is the other, or it is
/// a constant far from whole.
fn compares_plainly(a: &Formula, b: &Formula) -> bool {
    let is_clear = |x: f64| (x - x.round()).abs() > CLEAR_OF_WHOLE;
    [a, b].into_iter().all(|side| is_whole(side) || side.as_number().is_some_and(is_clear))
}

fn is_whole(formula: &Formula) -> bool {
    use Binary::{Add, Max, Min, Mul, Sub};
    match formula {
        Term::Number(x) => x.fract() == 0.0 && x.abs() < WHOLE_LIMIT,
        Term::Variable(_) => true,
        Term::Unary(Unary::Neg | Unary::Abs, a) => is_whole(a),
        Term::Binary(Add | Sub | Mul | Min | Max, a, b) => is_whole(a) && is_whole(b),
        _ => false,
    }
}

/// The bits of a rate in f32. One that is negative or NaN becomes infinite, which halts its lane.
#[inline(always)]
pub fn narrow(rate: f64) -> u32 {
    (if rate >= 0.0 { rate as f32 } else { f32::INFINITY }).to_bits()
}
