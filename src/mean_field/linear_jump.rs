//! A random jump whose steps are linear in what it draws.

use crate::expr::{Binary, Formula, Term, Unary};
use crate::model::{Law, Process};

/// The step of each count that moves.
pub type Steps<T> = Vec<(usize, T)>;

/// The steps are `fixed`, plus each drawn value times its own.
#[derive(Clone, PartialEq)]
pub struct LinearJump<T = Formula> {
    pub fixed: Steps<T>,
    pub draws: Vec<(Law<T>, Steps<T>)>,
}

impl LinearJump {
    /// The jump of an event, without `floor` and `ceil`. `None` if it draws nothing or is not
    /// linear.
    pub fn of(process: &Process, event: usize) -> Option<LinearJump> {
        let (jump, species) = (process.random_jumps.get(&event)?, process.species.len());
        if !jump.change.iter().all(|(_, step)| is_linear(step, species)) {
            return None;
        }
        let undrawn = |&k: &usize| if k < species { Term::Variable(k) } else { Term::Number(0.0) };
        let steps = |part: &dyn Fn(Formula) -> Formula| {
            let all = jump.change.iter().map(|(s, step)| (*s, part(step.smoothed())));
            Vec::from_iter(all.filter(|(_, step)| step.as_number() != Some(0.0)))
        };
        let draw = |(law, variable): (&Law<Formula>, usize)| {
            (law.map(Term::smoothed), steps(&|step| step.derivative(&variable).replaced(undrawn)))
        };
        let draws = jump.laws.iter().zip(species..).map(draw).collect();
        Some(LinearJump { fixed: steps(&|step| step.replaced(undrawn)), draws })
    }
}

impl<T> LinearJump<T> {
    /// The fixed steps, and those of each draw.
    pub fn steps(&self) -> impl Iterator<Item = &Steps<T>> {
        self.draws.iter().map(|(_, steps)| steps).chain([&self.fixed])
    }

    pub fn formulas(&self) -> impl Iterator<Item = &T> {
        let arguments = self.draws.iter().flat_map(|(law, _)| law.arguments());
        self.steps().flatten().map(|(_, step)| step).chain(arguments)
    }

    /// With each formula converted, and each count given a new number or left out.
    pub fn map<U>(
        &self,
        number: impl Fn(usize) -> Option<usize>,
        convert: impl Fn(&T) -> U,
    ) -> LinearJump<U> {
        let steps = |steps: &Steps<T>| {
            steps.iter().filter_map(|(k, step)| Some((number(*k)?, convert(step)))).collect()
        };
        let draws = self.draws.iter().map(|(law, own)| (law.map(&convert), steps(own))).collect();
        LinearJump { fixed: steps(&self.fixed), draws }
    }
}

/// Whether a step is linear in the variables after the species. Rounding a draw is not.
fn is_linear(step: &Formula, species: usize) -> bool {
    let is_fixed = |part: &Formula| part.variables().into_iter().all(|&k| k < species);
    let linear = |part: &Formula| is_linear(part, species);
    match step {
        Term::Variable(_) => true,
        Term::Unary(Unary::Neg, a) => linear(a),
        Term::Binary(Binary::Add | Binary::Sub, a, b) => linear(a) && linear(b),
        Term::Binary(Binary::Mul, a, b) if is_fixed(a) => linear(b),
        Term::Binary(Binary::Mul | Binary::Div, a, b) if is_fixed(b) => linear(a),
        _ => is_fixed(step),
    }
}
