//! One communicating class as a chain of its own, and the choice of its solver.
//!
//! A narrow class is eliminated within its envelope, one on a plane by nested dissection, and any
//! other is iterated. Where one of them fails, the next that can is tried.

use std::borrow::Cow;

use super::dissection::Dissection;
use super::elimination::{Envelope, Factors};
use super::error::Unsolved;
use super::generator::Generator;
use super::inverse_iteration::InverseIteration;
use super::multifrontal::FrontalFactors;
use super::multilevel::{Accuracy, COARSEST, Hierarchy, Restart};
use crate::cancel::Cancel;
use crate::numeric::extended::{Extended, dot, total};

/// An envelope comes before iteration up to this many multiplications for each state, which is what
/// that takes, or up to this many in all, which take a tenth of a second.
const CHEAP_WORK: (f64, f64) = (3000.0, 5e7);
/// Past this many multiplications it is not even a last resort.
const MAX_WORK: f64 = 2e10;
/// How many entries envelopes may have in all. Those of a dissection are half as large.
pub const MAX_ENTRIES: usize = 40_000_000;
/// A dissection comes first if the envelope takes more multiplications for each of its entries than
/// the first, and it takes fewer for each state than the second: they are far quicker in dense
/// fronts.
const DISSECTION_WORK: (f64, f64) = (8.0, 3e4);
/// It has about so many entries for each state, or more, where memory could run out.
const DISSECTION_ENTRIES: usize = 100;
/// To a tolerance above this, iteration is the quicker from so many states on.
const ROUGH: (f64, usize) = (0.01, 40_000);
/// Solves between two moves of the shift, beyond those that cost as much as a factorization; and in
/// all with a dissection.
const PATIENCE: (usize, usize) = (4, 12);
/// The rounding error of a solution for each root of its states: errors add up along the chain.
const ROUNDING: f64 = 2e-14;

pub struct Block<'a> {
    /// Its exits include the jumps to other classes.
    pub generator: Cow<'a, Generator>,
    /// Whether its envelope is cheap.
    pub is_narrow: bool,
    method: BlockMethod,
    /// The work and entries allowed for a dissection that has not been tried yet.
    untried: Option<[f64; 2]>,
    cancel: &'a Cancel,
}

enum BlockMethod {
    Envelope(Factors<Extended>),
    Dissection(Dissection, FrontalFactors),
    /// Set up when it is first needed.
    Multilevel(Option<Hierarchy>),
}

impl<'a> Block<'a> {
    /// `None` if it has no exit. Its factors may take `effort` times their usual work, and so many
    /// `entries` a state.
    pub fn new(
        generator: Cow<'a, Generator>,
        effort: f64,
        entries: usize,
        cancel: &'a Cancel,
    ) -> Option<Block<'a>> {
        generator.exit.iter().find(|&&rate| rate > 0.0)?;
        let (envelope, size) = (Envelope::of(&generator), generator.len());
        let work = effort * (CHEAP_WORK.0 * size as f64).max(CHEAP_WORK.1);
        let is_narrow =
            size <= COARSEST || envelope.work <= work && envelope.entries <= entries * size;
        let is_planar = envelope.work > DISSECTION_WORK.0 * envelope.entries as f64
            && 2 * entries > DISSECTION_ENTRIES
            && effort.is_normal();
        let limits =
            [effort * DISSECTION_WORK.1, 2.0 * entries as f64].map(|each| each * size as f64);
        let (untried, method) = (is_planar.then_some(limits), BlockMethod::Multilevel(None));
        let mut block = Block { generator, is_narrow, method, untried, cancel };
        if !is_planar {
            block.do_without_dissection();
        }
        Some(block)
    }

    /// Tries a dissection once the accuracy is worth it.
    fn prepare(&mut self, accuracy: Accuracy) {
        let is_worth_it = accuracy.tolerance < ROUGH.0 || self.generator.len() < ROUGH.1;
        let Some([work, entries]) = self.untried.take_if(|_| is_worth_it) else { return };
        let dissected = Dissection::new(&self.generator, work, entries).and_then(|dissection| {
            let factors = FrontalFactors::new(&dissection, &self.generator, 0.0, self.cancel)?;
            Some(BlockMethod::Dissection(dissection, factors))
        });
        match dissected {
            Some(method) => self.method = method,
            None => self.do_without_dissection(),
        }
    }

    fn do_without_dissection(&mut self) {
        let envelope = self.is_narrow.then(|| Envelope::of(&self.generator));
        let factors =
            envelope.and_then(|envelope| Factors::new(&self.generator, envelope, Extended::ZERO));
        self.method = factors.map_or(BlockMethod::Multilevel(None), BlockMethod::Envelope);
    }

    /// Whether results are exact but for rounding, whatever accuracy is asked for.
    pub fn is_direct(&self) -> bool {
        !matches!(self.method, BlockMethod::Multilevel(_))
    }

    pub fn factor_if_possible(&self, shift: Extended) -> Option<Factors<Extended>> {
        let envelope = Envelope::of(&self.generator);
        (envelope.work <= MAX_WORK && envelope.entries <= 2 * MAX_ENTRIES)
            .then(|| Factors::new(&self.generator, envelope, shift))?
    }

    /// Improves `shape` by multilevel cycles, and gives whether they converged. If they fail, it
    /// makes the factors where it can.
    fn iterate(
        &mut self,
        restart: Restart,
        shape: &mut [Extended],
        accuracy: Accuracy,
    ) -> Result<bool, Unsolved> {
        let BlockMethod::Multilevel(hierarchy) = &mut self.method else { return Ok(false) };
        let hierarchy = hierarchy.get_or_insert_with(|| Hierarchy::new(&self.generator));
        match hierarchy.solve(restart, shape, accuracy, self.cancel) {
            Err(error @ (Unsolved::NoConvergence(_) | Unsolved::OutOfRange)) => {
                self.method = BlockMethod::Multilevel(None);
                let factors = self.factor_if_possible(Extended::ZERO).ok_or(error)?;
                self.method = BlockMethod::Envelope(factors);
                Ok(false)
            }
            result => result.map(|()| true),
        }
    }

    /// Replaces a source with its occupancy. Iteration begins from the shape of `guess`.
    pub fn solve(
        &mut self,
        source: &mut [Extended],
        guess: impl FnOnce() -> Vec<Extended>,
        accuracy: Accuracy,
    ) -> Result<(), Unsolved> {
        self.prepare(accuracy);
        if let BlockMethod::Dissection(dissection, factors) = &self.method {
            match factors.solve(dissection, source) {
                Some(()) => return Ok(()),
                None => self.do_without_dissection(),
            }
        }
        let mut shape = if self.is_direct() { Vec::new() } else { guess() };
        if self.iterate(Restart::From(source), &mut shape, accuracy)? {
            // As much must leave as enters.
            let scale = total(source) / dot(&shape, &self.generator.exit);
            source.iter_mut().zip(shape).for_each(|(time, share)| *time = share * scale);
        } else if let BlockMethod::Envelope(factors) = &self.method {
            factors.solve(source);
        }
        Ok(())
    }

    /// Turns a positive `guess` into the quasi-stationary distribution. Gives its decay rate, or
    /// else a lower bound of that.
    pub fn slowest_mode(
        &mut self,
        guess: &mut [Extended],
        accuracy: Accuracy,
        rival: Extended,
    ) -> Result<Result<Extended, Extended>, Unsolved> {
        self.prepare(accuracy);
        let (generator, tolerance) = (&*self.generator, ROUNDING * (guess.len() as f64).sqrt());
        let found = match &self.method {
            BlockMethod::Envelope(unshifted) => {
                let envelope = &unshifted.envelope;
                InverseIteration {
                    unshifted,
                    factor: &|shift| Factors::new(generator, envelope.clone(), shift),
                    solve: &|factors, values| {
                        factors.solve(values);
                        Some(())
                    },
                    patience: PATIENCE.0 + (envelope.work / envelope.entries as f64) as usize,
                }
                .run(&generator.exit, guess, tolerance, rival)
            }
            BlockMethod::Dissection(dissection, unshifted) => InverseIteration {
                unshifted,
                factor: &|shift| {
                    FrontalFactors::new(dissection, generator, shift.to_f64(), self.cancel)
                },
                solve: &|factors, values| {
                    factors.solve(dissection, values).filter(|()| !self.cancel.is_requested())
                },
                patience: PATIENCE.1,
            }
            .run(&generator.exit, guess, tolerance.max(accuracy.tolerance), rival),
            BlockMethod::Multilevel(_) => None,
        };
        if let Some(found) = found {
            return Ok(found);
        } else if self.is_direct() {
            self.do_without_dissection();
        }
        match self.iterate(Restart::AmongSurvivors, guess, accuracy)? {
            true => Ok(Ok(dot(guess, &self.generator.exit))),
            false => self.slowest_mode(guess, accuracy, rival),
        }
    }
}
