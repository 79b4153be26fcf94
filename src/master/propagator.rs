//! Carries a distribution forward in time, keeping the relative accuracy of tiny probabilities.
//!
//! Uniformization, `exp(-hA) = Σ Poisson(n; Λh) (1 - A/Λ)ⁿ`, adds only positive terms, but takes a
//! step for every jump of the fastest state. Once the distribution changes slowly, a series in the
//! resolvent takes over, whose steps can grow without limit. With `R = (1 + hA/x)⁻¹`, the
//! generating function of the Laguerre polynomials gives `exp(-hA) = Σ Lₙ(x) R (1 - R)ⁿ`. Such a
//! step counts only if the series has converged in every component.

use std::collections::BTreeMap;

use super::error::{MasterError, Result};
use crate::cancel::Cancel;
use crate::chain::{Acyclic, Envelope, Factors, Generator, Unsolved};
use crate::numeric::extended::Extended;

/// Smaller probabilities are taken as zero.
pub const TINY: f64 = 1e-305;
/// The relative error allowed in a step of either series.
const TOLERANCE: f64 = 1e-11;
/// `x`. A larger one allows longer steps, but the terms reach `exp(x/2)` and amplify rounding.
const POLE: f64 = 8.0;
const MAX_TERMS: usize = 40;
/// The most jumps in one stretch of uniformization.
const MAX_JUMPS: f64 = 32768.0;
/// The multiplications that a task may spend: some minutes' worth.
const MAX_WORK: f64 = 1e12;
/// The most entries, multiplications and lengths of step for which the resolvent is factored.
pub const MAX_ENTRIES: usize = 60_000_000;
const MAX_FACTORING: f64 = 1e10;
const MAX_FACTORS: usize = 24;
/// Λ exceeds the fastest rate by this factor, so that every state may stay and none alternates.
const RATE_MARGIN: f64 = 1.02;
/// A term of uniformization below this share of its sum does not change it.
pub const ROUNDING: f64 = 1e-17;
/// Flushing numbers to zero and dropping early terms each err by this many times less than the
/// floor.
pub const FLOOR_MARGIN: f64 = 1e5;
/// From this term on, no Lₙ(`POLE`) exceeds this bound by much.
const LAGUERRE_BOUND: (usize, f64) = (10, 10.0);
/// A series that needs no more terms allows a step twice as long; one that is not within
/// `PROMISING` after a third of `MAX_TERMS` is given up.
const EASY_TERMS: usize = 24;
const PROMISING: f64 = 1e-2;

/// Each failure of the series makes the wait for its next trial this much longer.
const LONGER_WAIT: f64 = 1.3;

/// Nominal costs, in multiplications. They choose between the two series, and decide no value.
mod cost {
    pub const DIAGONAL: usize = 16;
    pub const RESOLVED_STATE: usize = 50;
    pub const ACYCLIC_STATE: usize = 12;
    pub const TERMS_IN_STEP: f64 = 30.0;
    pub const FACTORINGS_IN_STEP: f64 = 0.25;
    /// In jumps of uniformization.
    pub const LEAST_STEP: f64 = 64.0;
}

/// What happened over a stretch of time.
pub struct Passage {
    /// The expected time in each of the [`Propagator::edge`] states.
    pub edge_time: Vec<f64>,
    /// `∫ S dt` and `∫ t S dt`, where `S` is the probability still in the chain.
    pub survival: f64,
    pub aged_survival: f64,
}

pub struct Propagator<'a> {
    generator: &'a Generator,
    cancel: &'a Cancel,
    /// The states whose time is kept: those that have an exit, or all.
    pub edge: Vec<usize>,
    /// An absolute error that does not matter.
    pub floor: f64,
    /// Multiplications so far, or their equivalent in time.
    pub work: f64,
    /// The rate of the uniformized chain, its chances of staying, and its jumps.
    rate: f64,
    stay: Vec<f64>,
    diagonals: Vec<Diagonal>,
    /// `None` if it is too large to factor.
    resolvent: Option<Resolvent>,
    /// The next resolvent step to try.
    trial: f64,
    /// The time to cover by uniformization before that, and how much of it is left.
    stretch: f64,
    wait: f64,
}

enum Resolvent {
    Acyclic(Acyclic),
    /// With the factors for some lengths of step.
    Factored(Envelope, Vec<(f64, Factors<f64>)>),
}

impl Resolvent {
    fn new(generator: &Generator) -> Option<Resolvent> {
        Acyclic::new(generator).map(Resolvent::Acyclic).or_else(|| {
            let envelope = Envelope::of(generator);
            let fits = envelope.entries <= MAX_ENTRIES && envelope.work < MAX_FACTORING;
            fits.then(|| Resolvent::Factored(envelope, Vec::new()))
        })
    }

    /// The multiplications to factor it, and to solve with it.
    fn work(&self, generator: &Generator) -> (f64, f64) {
        match self {
            Resolvent::Acyclic(_) => (0.0, (cost::ACYCLIC_STATE * generator.len()) as f64),
            Resolvent::Factored(Envelope { work, entries, .. }, _) => {
                (*work, (2 * entries + cost::RESOLVED_STATE * generator.len()) as f64)
            }
        }
    }

    /// Makes ready for steps of this length, and gives the work that that took.
    fn prepare(&mut self, generator: &Generator, step: f64) -> Option<f64> {
        let Resolvent::Factored(envelope, kept) = self else { return Some(0.0) };
        if kept.iter().any(|(length, _)| *length == step) {
            return Some(0.0);
        } else if kept.len() >= (MAX_ENTRIES / envelope.entries).min(MAX_FACTORS) {
            kept.remove(0);
        }
        kept.push((step, Factors::new(generator, envelope.clone(), -POLE / step)?));
        Some(envelope.work)
    }

    fn solve(&self, values: &mut [f64], step: f64) {
        match self {
            Resolvent::Acyclic(chain) => chain.solve(values, POLE / step, TINY),
            Resolvent::Factored(_, kept) => kept
                .iter()
                .filter(|(length, _)| *length == step)
                .for_each(|(_, own)| own.solve(values)),
        }
    }
}

/// Jumps from consecutive states to consecutive states, which vectorise.
struct Diagonal {
    from: usize,
    to: usize,
    chances: Vec<f64>,
}

impl<'a> Propagator<'a> {
    /// `pace` is a rate on the scale of the problem, for a chain that has none as high.
    pub fn new(
        generator: &'a Generator,
        pace: f64,
        times_all: bool,
        cancel: &'a Cancel,
    ) -> Propagator<'a> {
        let totals = (0..generator.len()).map(|state| generator.total_rate(state));
        let rate = RATE_MARGIN * totals.clone().fold(pace.max(FLOOR_MARGIN * TINY), f64::max);
        let (mut diagonals, mut latest) = (Vec::<Diagonal>::new(), BTreeMap::new());
        for from in 0..generator.len() {
            for (to, jump_rate) in generator.jumps(from) {
                let diagonal: &mut usize =
                    latest.entry(to.wrapping_sub(from)).or_insert(usize::MAX);
                if diagonals
                    .get(*diagonal)
                    .is_none_or(|diagonal| diagonal.from + diagonal.chances.len() != from)
                {
                    *diagonal = diagonals.len();
                    diagonals.push(Diagonal { from, to, chances: Vec::new() });
                }
                diagonals[*diagonal].chances.push(jump_rate / rate);
            }
        }
        Propagator {
            generator,
            cancel,
            edge: (0..generator.len())
                .filter(|&state| times_all || generator.exit[state] > 0.0)
                .collect(),
            floor: FLOOR_MARGIN * TINY,
            work: 0.0,
            rate,
            stay: totals.map(|total| (rate - total) / rate).collect(),
            diagonals,
            resolvent: Resolvent::new(generator),
            trial: 0.0,
            stretch: 0.0,
            wait: 0.0,
        }
    }

    fn jump_work(&self) -> f64 {
        (2 * self.generator.len()
            + self.generator.jump_count()
            + cost::DIAGONAL * self.diagonals.len()) as f64
    }

    /// The shortest step, a power of two, for which the resolvent is the cheaper way.
    fn break_even(&self) -> f64 {
        let Some(resolvent) = &self.resolvent else { return f64::INFINITY };
        let (factoring, solving) = resolvent.work(self.generator);
        let jumps = (cost::TERMS_IN_STEP * solving + cost::FACTORINGS_IN_STEP * factoring)
            / self.jump_work();
        2.0 * power_of_two_below(jumps.max(cost::LEAST_STEP) / self.rate)
    }

    /// Fails at once if covering `duration` is sure to take too long.
    pub fn check_work(&self, duration: f64) -> Result<()> {
        let jumps = if self.resolvent.is_some() { 0.0 } else { duration * self.rate };
        match self.work + jumps * self.jump_work() {
            _ if self.cancel.is_requested() => Err(Unsolved::Cancelled.into()),
            work if work > MAX_WORK => Err(MasterError::TooSlow(self.generator.len())),
            _ => Ok(()),
        }
    }

    /// To be called when the distribution has jumped, so that long steps are sure to fail.
    pub fn restart(&mut self) {
        (self.trial, self.stretch, self.wait) = (0.0, 0.0, 0.0);
    }

    /// Moves `p` on by `duration`.
    pub fn advance(&mut self, p: &mut [f64], duration: f64) -> Result<Passage> {
        let (size, shortest) = (p.len(), self.break_even());
        let edge_time = vec![0.0; self.edge.len()];
        let mut passage = Passage { edge_time, survival: 0.0, aged_survival: 0.0 };
        let (mut elapsed, mut left) = (0.0, duration);
        let mut mass: f64 = p.iter().sum();
        while left > 0.0 && mass > 0.0 {
            self.check_work(left)?;
            // After the states come the integrals of the edge states, of S, and of that of S.
            let mut start = p.to_vec();
            start.resize(size + self.edge.len() + 2, 0.0);
            let (step, mut end) = self.step(start, left, shortest);
            let unit = self.unit(step);
            end[size..].iter_mut().for_each(|integral| *integral *= unit);
            let (edge_time, integrals) = end[size..].split_at(self.edge.len());
            passage.edge_time.iter_mut().zip(edge_time).for_each(|(sum, time)| *sum += time);
            passage.survival += integrals[0];
            passage.aged_survival += (elapsed + step) * integrals[0] - unit * integrals[1];
            (elapsed, left) = (elapsed + step, left - step);

            // What has not left is still there: this keeps rounding from adding up.
            let exits = self.edge.iter().zip(edge_time);
            let lost: f64 = exits.map(|(&state, time)| self.generator.exit[state] * time).sum();
            let found: f64 = end[..size].iter().sum();
            mass = if lost < 0.5 * mass { mass - lost } else { found };
            let scale = if found > 0.0 { mass / found } else { 0.0 };
            p.iter_mut().zip(&end).for_each(|(p, end)| *p = end * scale);
        }
        Ok(passage)
    }

    /// The unit of time of a step's integrals, which keeps them in range.
    fn unit(&self, step: f64) -> f64 {
        step.max(1.0 / self.rate)
    }

    /// One step by whichever method is cheaper: its length, and where it ends.
    fn step(&mut self, start: Vec<f64>, left: f64, shortest: f64) -> (f64, Vec<f64>) {
        while self.trial.min(left) >= shortest {
            let step = self.trial.min(power_of_two_below(left));
            match self.resolvent_series(&start, step) {
                Some((end, terms)) => {
                    self.trial =
                        self.trial.max(if terms <= EASY_TERMS { 2.0 * step } else { step });
                    self.stretch = 0.0;
                    return (step, end);
                }
                None => self.trial = step / 2.0,
            }
        }
        let longest = left.min(MAX_JUMPS / self.rate);
        if self.trial >= shortest {
            // Too little time is left for a trial, which is no failure of one.
            return (longest, self.uniformize(start, longest));
        }

        if self.wait <= 0.0 {
            self.stretch = (LONGER_WAIT * self.stretch).max(shortest);
            self.wait = self.stretch;
        }
        let step = self.wait.min(longest);
        self.wait -= step;
        self.trial = if self.wait > 0.0 { 0.0 } else { shortest };
        (step, self.uniformize(start, step))
    }

    /// The sum over the number of jumps of the uniformized chain, with Poisson weights.
    fn uniformize(&mut self, mut term: Vec<f64>, step: f64) -> Vec<f64> {
        let (size, mean) = (self.generator.len(), self.rate * step);
        let (mut sum, mut next) = (vec![0.0; term.len()], term.clone());
        let mut mass: f64 = term[..size].iter().sum();
        let (mut weight, mut weights) = (Extended::exp(-mean), 0.0);
        for jumps in 1_u32.. {
            let chance = weight.to_f64();
            if chance > self.floor / FLOOR_MARGIN {
                weights += chance;
                sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum += chance * term);
            }
            let is_small = |(term, sum): (&f64, &f64)| {
                chance * term.abs() <= ROUNDING * sum.abs() + self.floor
            };
            let is_in_tail = f64::from(jumps) > mean + 3.0 && chance < ROUNDING;
            if is_in_tail
                && (chance == 0.0 || jumps % 4 == 0 && term.iter().zip(&sum).all(is_small))
            {
                self.work += f64::from(jumps) * self.jump_work();
                break;
            }
            self.jump(&term, &mut next, &mut mass, 1.0 / mean.max(1.0));
            std::mem::swap(&mut term, &mut next);
            weight = weight * (mean / f64::from(jumps));
        }
        sum.iter_mut().for_each(|sum| *sum /= weights);
        sum
    }

    fn jump(&self, p: &[f64], next: &mut [f64], mass: &mut f64, tick: f64) {
        for ((next, p), stay) in next.iter_mut().zip(p).zip(&self.stay) {
            // Subnormal numbers are slow.
            *next = if p.abs() < TINY { 0.0 } else { *p } * stay;
        }
        for Diagonal { from, to, chances } in &self.diagonals {
            let pairs = next[*to..].iter_mut().zip(&p[*from..]);
            pairs.zip(chances).for_each(|((next, p), chance)| *next += p * chance);
        }
        let (size, last) = (self.generator.len(), p.len() - 1);
        next[last] = p[last] + tick * p[last - 1];
        next[last - 1] = p[last - 1] + tick * *mass;
        for (place, &state) in self.edge.iter().enumerate() {
            next[size + place] = p[size + place] + tick * p[state];
            *mass -= p[state] * self.generator.exit[state] / self.rate;
        }
        *mass = mass.max(0.0);
    }

    /// The end of a step and the number of terms that it took, if the series converges.
    fn resolvent_series(&mut self, start: &[f64], step: f64) -> Option<(Vec<f64>, usize)> {
        let (size, last, shift) = (self.generator.len(), start.len() - 1, POLE / step);
        self.work += self.resolvent.as_mut()?.prepare(self.generator, step)?;
        let resolvent = self.resolvent.as_ref()?;
        let work = resolvent.work(self.generator).1;
        let resolve = |v: &mut [f64]| {
            resolvent.solve(&mut v[..size], step);
            v[..size]
                .iter_mut()
                .for_each(|v| *v = if (*v * shift).abs() < TINY { 0.0 } else { *v * shift });
            v[last - 1] += v[..size].iter().sum::<f64>() / POLE;
            v[last] += v[last - 1] / POLE;
            self.edge.iter().enumerate().for_each(|(place, &s)| v[size + place] += v[s] / POLE);
        };
        let mut term = start.to_vec();
        resolve(&mut term);
        let (mut sum, mut resolved) = (term.clone(), term.clone());
        let (mut previous, mut laguerre) = (0.0, 1.0);
        for n in 1..=MAX_TERMS {
            self.work += work;
            resolved.copy_from_slice(&term);
            resolve(&mut resolved);
            let order = n as f64;
            let following = (2.0 * order - 1.0 - POLE) * laguerre - (order - 1.0) * previous;
            (previous, laguerre) = (laguerre, following / order);
            for ((sum, term), resolved) in sum.iter_mut().zip(&mut term).zip(&resolved) {
                *term -= resolved;
                *sum += laguerre * *term;
            }
            let is_within = |tolerance: f64| {
                term.iter().zip(&sum).all(|(t, sum)| {
                    LAGUERRE_BOUND.1 * t.abs() <= tolerance * sum.abs() + self.floor
                })
            };
            if n >= LAGUERRE_BOUND.0 && is_within(TOLERANCE) {
                return Some((sum, n));
            }
            if n == MAX_TERMS / 3 && !is_within(PROMISING) {
                break;
            }
        }
        None
    }
}

fn power_of_two_below(x: f64) -> f64 {
    libm::scalbn(0.5, libm::frexp(x).1)
}
