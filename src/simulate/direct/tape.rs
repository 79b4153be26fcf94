//! Evaluates formulas of any shape in all lanes at once, in f64.
//!
//! Each operation is one loop over the lanes, which the compiler turns into vector code.

use super::affine::CLEAR_OF_WHOLE;
use super::vector::{LANES, Words};
use crate::expr::{Binary, Formula, Term, Unary};

/// Just below 2^53, past which every f64 is whole, whatever it stands for.
const WHOLE_LIMIT: f64 = 9e15;

/// The value of one operation in each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct LaneValues([f64; LANES]);

/// Operands are the indices of earlier operations.
#[derive(PartialEq)]
enum Operation {
    Number(f64),
    Count(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    /// A guard and a product of which it is a factor. Other guards leave NaN, which halts a lane.
    Guarded(usize, usize),
    /// Rounds or compares fractions, so it takes the decimal care of [`Formula::eval`].
    LaneByLane(Formula),
}

#[derive(Default)]
pub struct Tape {
    operations: Vec<Operation>,
    /// The operation that gives a rate, and the row of factors that receives it.
    rates: Vec<(usize, usize)>,
    condition: Option<usize>,
}

impl Tape {
    pub fn is_empty(&self) -> bool {
        self.operations.is_empty()
    }

    pub fn add_rate(&mut self, rate: &Formula, factor: usize) {
        let operation = self.add(rate);
        self.rates.push((operation, factor));
    }

    pub fn set_condition(&mut self, condition: &Formula) {
        self.condition = Some(self.add(condition));
    }

    fn add(&mut self, formula: &Formula) -> usize {
        let operation = match formula {
            Term::Number(x) => Operation::Number(*x),
            Term::Variable(index) => Operation::Count(*index),
            Term::Unary(Unary::Floor | Unary::Ceil, _) | Term::Binary(Binary::Mod, ..) => {
                Operation::LaneByLane(formula.clone())
            }
            // A condition would hide a NaN that a guard should have made 0.
            _ if formula.is_condition() && formula.has_guard() => {
                Operation::LaneByLane(formula.clone())
            }
            Term::Unary(op, a) => Operation::Unary(*op, self.add(a)),
            Term::Binary(op, a, b) if op.is_comparison() && !compares_plainly(a, b) => {
                Operation::LaneByLane(formula.clone())
            }
            Term::Binary(op, a, b) => match (op, b.as_number()) {
                (Binary::Pow, Some(power @ (2.0 | 3.0 | 4.0))) => {
                    let lower = Term::binary(Binary::Pow, (**a).clone(), Term::Number(power - 1.0));
                    Operation::Binary(Binary::Mul, self.add(&lower), self.add(a))
                }
                _ => Operation::Binary(*op, self.add(a), self.add(b)),
            },
        };
        let guards = if formula.has_guard() && !formula.is_condition() {
            formula.guards()
        } else {
            Vec::new()
        };
        guards.into_iter().fold(self.place(operation), |product, guard| {
            let guard = self.add(guard);
            self.place(Operation::Guarded(guard, product))
        })
    }

    fn place(&mut self, operation: Operation) -> usize {
        self.operations.iter().position(|known| *known == operation).unwrap_or_else(|| {
            self.operations.push(operation);
            self.operations.len() - 1
        })
    }

    /// The memory that [`Tape::run`] needs, with the constants filled in.
    pub fn values(&self) -> Vec<LaneValues> {
        let constant = |op: &Operation| if let Operation::Number(x) = op { *x } else { 0.0 };
        self.operations.iter().map(|op| LaneValues([constant(op); LANES])).collect()
    }

    /// Evaluates the first `lanes` lanes from the counts of the `species`. A rate that is
    /// negative or NaN becomes infinite, which halts its lane.
    #[inline(always)]
    pub fn run(
        &self,
        lanes: usize,
        species: &[Words],
        values: &mut [LaneValues],
        factors: &mut [Words],
    ) {
        for (index, operation) in self.operations.iter().enumerate() {
            let (earlier, rest) = values.split_at_mut(index);
            let out = &mut rest[0].0[..lanes];
            // With the operator a constant in each loop, `apply` folds to one instruction.
            macro_rules! binary {
                ($op:ident, $a:ident, $b:ident: $($name:ident)*) => {
                    match *$op {
                        $(Binary::$name => zip(out, $a, $b, |a, b| Binary::$name.apply(a, b)),)*
                        op => zip(out, $a, $b, |a, b| op.apply(a, b)),
                    }
                };
            }
            match operation {
                Operation::Number(_) => {}
                Operation::Count(index) => map(out, &species[*index].0, |n| f64::from(n as i32)),
                Operation::Unary(Unary::Sqrt, a) => map(out, &earlier[*a].0, f64::sqrt),
                Operation::Unary(op, a) => map(out, &earlier[*a].0, |a| op.apply(a)),
                Operation::Binary(op, a, b) => {
                    let (a, b) = (&earlier[*a].0, &earlier[*b].0);
                    binary!(op, a, b: Add Sub Mul Div Min Max Lt Le Gt Ge Eq Ne And Or);
                }
                Operation::Guarded(guard, product) => {
                    let guarded = |guard, x: f64| if guard == 0.0 && x.is_nan() { 0.0 } else { x };
                    zip(out, &earlier[*guard].0, &earlier[*product].0, guarded);
                }
                Operation::LaneByLane(formula) => lane_by_lane(out, formula, species),
            }
        }
        for &(operation, factor) in &self.rates {
            let narrow = |rate: f64| if rate >= 0.0 { rate as f32 } else { f32::INFINITY };
            map(&mut factors[factor].0[..lanes], &values[operation].0, |x| narrow(x).to_bits());
        }
    }

    /// After a run, halts the `watched` lanes in which the condition holds.
    #[inline(always)]
    pub fn halt(&self, values: &[LaneValues], watched: &Words, running: &mut [u32]) {
        let Some(condition) = self.condition else { return };
        let lanes = running.iter_mut().zip(&watched.0).zip(&values[condition].0);
        for ((running, watched), value) in lanes {
            *running &= !(watched & u32::from(value.abs() > 0.0) << 31);
        }
    }
}

#[inline(always)]
fn map<A: Copy, B>(out: &mut [B], a: &[A; LANES], f: impl Fn(A) -> B) {
    for (out, a) in out.iter_mut().zip(a) {
        *out = f(*a);
    }
}

#[inline(always)]
fn zip(out: &mut [f64], a: &[f64; LANES], b: &[f64; LANES], f: impl Fn(f64, f64) -> f64) {
    for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
        *out = f(*a, *b);
    }
}

fn lane_by_lane(out: &mut [f64], formula: &Formula, species: &[Words]) {
    let mut state = Vec::with_capacity(species.len());
    for (lane, out) in out.iter_mut().enumerate() {
        state.clear();
        state.extend(species.iter().map(|row| f64::from(row.0[lane] as i32)));
        *out = formula.eval(&state);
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
