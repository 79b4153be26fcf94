//! One level of [`multilevel`](super::multilevel): a chain, an iterate on it, and how to smooth it.
//!
//! A sweep sets x_j = (Σ_i x_i rate(i → j) + restarts into j) / (total rate of j).

use std::ops::Range;

use super::elimination::{Envelope, Factors};
use super::generator::Generator;
use super::parallel;
use crate::numeric::dense::split_dot;
use crate::numeric::extended::{Extended, dot};

/// Values stop falling here, which leaves room to multiply them by small rates.
pub const FLOOR: f64 = 1e-270;
/// A total rate is raised to this, and a correction capped at that, so that products stay finite.
const LEAST_RATE: f64 = 1e-30 * FLOOR;
const MAX_CORRECTION: f64 = 1e50;
/// Steps of inverse iteration on the coarsest level; later cycles take it further.
const INVERSE_STEPS: usize = 8;
/// A level with so many states is worth a second thread.
const PARALLEL: usize = 1 << 15;

pub struct Level {
    /// The jumps *into* each state, and the exit rates.
    pub inflow: Generator,
    /// The reciprocal of each state's total rate.
    pub holding: Vec<f64>,
    /// The probability that a unit of `x` stands for: 1 on the finest level.
    pub mass: Vec<f64>,
    /// Where exits restart, summing to 1; empty if among the survivors.
    pub source: Vec<f64>,
    pub x: Vec<f64>,
    /// The states that have an exit.
    pub exits: Vec<u32>,
    /// Where the second half of a sweep begins, and the states of each half that feed the other.
    pub middle: usize,
    reach: Range<usize>,
}

/// Works on the values before `middle` and on any after it side by side, and tells where each
/// begin.
pub fn in_halves(values: &mut [f64], middle: usize, work: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    match values.split_at_mut(middle) {
        (all, []) => work(0, all),
        (first, second) => {
            _ = parallel::join(parallel::threads(), || work(0, first), || work(middle, second))
        }
    }
}

impl Level {
    pub fn new(inflow: Generator) -> Level {
        let size = inflow.len();
        let middle = if size >= PARALLEL { size / 2 } else { size };
        let (first, second) = inflow.all_jumps().0.split_at(inflow.first_jump(middle));
        let reach = second.iter().fold(middle as u32, |least, &from| least.min(from)) as usize
            ..first.iter().fold(middle as u32, |most, &from| most.max(from + 1)) as usize;
        Level {
            exits: (0..size as u32).filter(|&state| inflow.exit[state as usize] > 0.0).collect(),
            middle,
            reach,
            inflow,
            holding: vec![0.0; size],
            mass: vec![1.0; size],
            source: Vec::new(),
            x: Vec::new(),
        }
    }

    pub fn sum_rates(&mut self) {
        self.holding.copy_from_slice(&self.inflow.exit);
        let (totals, (origins, rates)) = (&mut self.holding[..], self.inflow.all_jumps());
        origins.iter().zip(rates).for_each(|(&from, rate)| totals[from as usize] += rate);
        totals.iter_mut().for_each(|rate| *rate = 1.0 / at_least(LEAST_RATE, *rate));
    }

    pub fn exit_flux(&self) -> f64 {
        self.exits
            .iter()
            .map(|&state| self.inflow.exit[state as usize] * self.x[state as usize])
            .sum()
    }

    /// A Gauss–Seidel sweep: each state in turn takes the value that balances its inflow. The two
    /// halves of a large level see each other as they were before, so either may come first.
    pub fn sweep(&mut self, backwards: bool) {
        let mut restarting = self.exit_flux();
        let Level { inflow, holding, mass, source, x, middle, reach, .. } = self;
        let is_among_survivors = source.is_empty();
        if is_among_survivors {
            restarting /= split_dot(mass, x);
        }
        let (before, shares) =
            (x[reach.clone()].to_vec(), if is_among_survivors { &*mass } else { &*source });
        in_halves(x, *middle, &|first, own| {
            let size = own.len();
            let (holding, shares) = (&holding[first..][..size], &shares[first..][..size]);
            let (starts, (origins, rates)) =
                (&inflow.starts()[first..][..=size], inflow.all_jumps());
            for step in 0..size {
                let place = if backwards { size - 1 - step } else { step };
                let jumps = starts[place] as usize..starts[place + 1] as usize;
                let share = shares[place] * if is_among_survivors { own[place] } else { 1.0 };
                let mut sum = restarting * share;
                for (&from, &rate) in origins[jumps.clone()].iter().zip(&rates[jumps]) {
                    sum += match own.get((from as usize).wrapping_sub(first)) {
                        Some(value) => value * rate,
                        None => {
                            std::hint::cold_path();
                            before[from as usize - reach.start] * rate
                        }
                    };
                }
                own[place] = at_least(FLOOR, sum * holding[place]);
            }
        });
    }

    pub fn eliminate(&mut self) {
        let chain = self.inflow.reversed();
        let Some(factors) = Factors::<_>::new(&chain, Envelope::of(&chain), Extended::ZERO) else {
            return;
        };
        let mut x: Vec<Extended> = self.x.iter().map(|&x| x.into()).collect();
        let mass = dot(&x, &self.mass);
        for _ in 0..if self.source.is_empty() { INVERSE_STEPS } else { 1 } {
            for (state, x) in x.iter_mut().enumerate() {
                *x = self.source.get(state).map_or(*x * self.mass[state], |&share| share.into());
            }
            factors.solve(&mut x);
        }
        let scale = mass / dot(&x, &self.mass);
        self.x = x.into_iter().map(|x| (x * scale).to_f64().clamp(FLOOR, MAX_CORRECTION)).collect();
    }
}

/// `f64::max` in one instruction.
#[inline]
pub fn at_least(least: f64, value: f64) -> f64 {
    if value > least { value } else { least }
}
