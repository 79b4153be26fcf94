//! Occupancy and quasi-stationarity of any finite chain, one communicating class at a time.
//!
//! Classes are solved in the order in which probability flows through them: by elimination where
//! that is cheap, and by multilevel aggregation where it is not.

use std::borrow::Cow;

use super::Error;
use crate::cancel::Cancel;
use crate::chain::multilevel::{Accuracy, Hierarchy, Restart};
use crate::chain::{Envelope, Factors};
use crate::chain::{Generator, Partition};
use crate::numeric::extended::{Extended, dot, normalize, total};

/// Elimination is the first choice up to this many multiplications for each state.
const CHEAP_WORK: f64 = 3000.0;
/// Past this many multiplications it is not even a last resort.
const MAX_WORK: f64 = 2e10;
/// How many entries the factors may have in all.
const MAX_ENTRIES: usize = 40_000_000;
/// Decay rates that differ by a smaller share are taken as equal.
const TIE: f64 = 1e-10;

pub struct Solver<'a> {
    chain: &'a Generator,
    classes: Partition,
    class_of: Vec<u32>,
    /// For each class of more than one state.
    blocks: Vec<Option<Box<Block<'a>>>>,
    cancel: &'a Cancel,
}

/// A class as a chain of its own, whose exits include the jumps to other classes.
struct Block<'a> {
    chain: Cow<'a, Generator>,
    factors: Option<Factors<Extended>>,
    hierarchy: Option<Hierarchy>,
}

/// The distribution that survivors approach, and the rate at which it decays.
pub struct Mode {
    pub rate: Extended,
    pub distribution: Vec<Extended>,
}

impl<'a> Solver<'a> {
    /// `None` if the chain has a trap: a class that cannot be left.
    pub fn new(chain: &'a Generator, cancel: &'a Cancel) -> Option<Solver<'a>> {
        Solver::eliminating(chain, cancel, CHEAP_WORK)
    }

    /// The same for a small chain, which is eliminated however dense it is.
    pub fn exact(chain: &'a Generator, cancel: &'a Cancel) -> Option<Solver<'a>> {
        Solver::eliminating(chain, cancel, f64::INFINITY)
    }

    fn eliminating(chain: &'a Generator, cancel: &'a Cancel, work: f64) -> Option<Solver<'a>> {
        let block = |class| Block::new(class, work, (MAX_ENTRIES / chain.len()).max(8));
        let (count, class_of) = chain.classes();
        let classes = Partition::new(count, &class_of);
        let mut solver = Solver { chain, classes, class_of, blocks: Vec::new(), cancel };
        for class in 0..count {
            let block = match *solver.classes.members(class) {
                [state] => (chain.total_rate(state as usize) > 0.0).then_some(None)?,
                _ if count == 1 => Some(block(Cow::Borrowed(chain))?),
                _ => Some(block(Cow::Owned(solver.subchain(class)))?),
            };
            solver.blocks.push(block.map(Box::new));
        }
        Some(solver)
    }

    fn subchain(&self, class: usize) -> Generator {
        let members = self.classes.members(class);
        let mut subchain = Generator::with_capacity(members.len(), 2 * members.len());
        for &state in members {
            let mut exit = self.chain.exit[state as usize];
            for (target, rate) in self.chain.jumps(state as usize) {
                match members.binary_search(&(target as u32)) {
                    Ok(local) => subchain.add_jump(local, rate),
                    Err(_) => exit += rate,
                }
            }
            subchain.finish_state(exit);
        }
        subchain
    }

    /// Whether results are exact but for rounding, whatever accuracy is asked for.
    pub fn is_direct(&self) -> bool {
        self.blocks.iter().flatten().all(|block| block.factors.is_some())
    }

    fn gather(&self, class: usize, values: &[Extended]) -> Vec<Extended> {
        self.classes.members(class).iter().map(|&state| values[state as usize]).collect()
    }

    /// Stores the solution on a class, and adds what flows out of it to the source of later ones.
    fn scatter(&self, class: usize, solution: &[Extended], values: &mut [Extended]) {
        for (&state, &time) in self.classes.members(class).iter().zip(solution) {
            values[state as usize] = time;
            if class + 1 == self.classes.len() {
                continue;
            }
            for (target, rate) in self.chain.jumps(state as usize) {
                if self.class_of[target] as usize != class {
                    values[target] += time * rate;
                }
            }
        }
    }

    /// The expected time in each state, starting from `source`: the row vector `source A⁻¹`.
    /// Iteration begins from the shape of `guess`.
    pub fn occupancy(
        &mut self,
        source: &[Extended],
        guess: &[Extended],
        accuracy: Accuracy,
    ) -> Result<Vec<Extended>, Error> {
        let mut values = source.to_vec();
        for class in 0..self.classes.len() {
            let mut local = self.gather(class, &values);
            if local.iter().all(|&value| value == Extended::ZERO) {
                continue;
            }
            let guess = match &self.blocks[class] {
                Some(block) if block.factors.is_none() => self.gather(class, guess),
                _ => Vec::new(),
            };
            match &mut self.blocks[class] {
                Some(block) => block.solve(&mut local, guess, accuracy, self.cancel)?,
                None => local[0] = local[0] / self.lone_rate(class),
            }
            self.scatter(class, &local, &mut values);
        }
        Ok(values)
    }

    fn lone_rate(&self, class: usize) -> Extended {
        self.chain.total_rate(self.classes.members(class)[0] as usize).into()
    }

    /// The limit of the distribution given survival, from a start that has this `occupancy`.
    ///
    /// It lives on the class that decays most slowly and on those that it feeds. `None` if one of
    /// those is too large for elimination.
    pub fn slowest_mode(
        &mut self,
        occupancy: &[Extended],
        accuracy: Accuracy,
    ) -> Result<Option<Mode>, Error> {
        let mut slowest: Option<(usize, Mode)> = None;
        let mut is_tied = false;
        // Late classes tend to be slow, and a slow class found early rules out most others.
        for class in (0..self.classes.len()).rev() {
            let mut distribution = self.gather(class, occupancy);
            if distribution[0] == Extended::ZERO {
                continue;
            }
            let best = slowest.as_ref().map_or(Extended::from(f64::MAX), |(_, mode)| mode.rate);
            let rate = match &mut self.blocks[class] {
                None => self.lone_rate(class),
                Some(block) if block.chain.exit.iter().all(|&e| best * 2.0 < e.into()) => continue,
                Some(block) => block.slowest_mode(&mut distribution, accuracy, self.cancel)?,
            };
            if rate < best * (1.0 - TIE) {
                (slowest, is_tied) = (Some((class, Mode { rate, distribution })), false);
            } else if rate <= best * (1.0 + TIE) {
                is_tied = true;
            }
        }
        let Some((class, Mode { rate, distribution })) = slowest else { return Ok(None) };
        let values = if is_tied {
            self.share_out(rate, occupancy)
        } else {
            let mut values = vec![Extended::ZERO; occupancy.len()];
            self.scatter(class, &distribution, &mut values);
            self.shifted(class + 1, rate, values)
        };
        Ok(values.map(|mut distribution| {
            normalize(&mut distribution);
            Mode { rate, distribution }
        }))
    }

    /// Among classes that are equally slow, the start decides: inverse iteration finds out how.
    fn share_out(&self, rate: Extended, occupancy: &[Extended]) -> Option<Vec<Extended>> {
        let shift = rate * (1.0 - 10.0 * TIE);
        let mut values = occupancy.to_vec();
        for _ in 0..3 {
            values = self.shifted(0, shift, values)?;
            normalize(&mut values);
            // What is left on the classes that lose is of the order of the shift's distance.
            for class in 0..self.classes.len() {
                if total(&self.gather(class, &values)) < Extended::from(100.0 * TIE) {
                    self.classes
                        .members(class)
                        .iter()
                        .for_each(|&s| values[s as usize] = Extended::ZERO);
                }
            }
        }
        self.shifted(0, shift, values)
    }

    /// Solves with `A - shift` on the classes from `first` on.
    fn shifted(
        &self,
        first: usize,
        shift: Extended,
        mut values: Vec<Extended>,
    ) -> Option<Vec<Extended>> {
        for class in first..self.classes.len() {
            let mut local = self.gather(class, &values);
            if local.iter().all(|&value| value == Extended::ZERO) {
                continue;
            }
            match &self.blocks[class] {
                Some(block) => block.factor_if_possible(shift)?.solve(&mut local),
                None => local[0] = local[0] / (self.lone_rate(class) - shift),
            }
            self.scatter(class, &local, &mut values);
        }
        Some(values)
    }
}

impl<'a> Block<'a> {
    /// `None` if it has no exit. It is factored if that takes at most so much for each state.
    fn new(chain: Cow<'a, Generator>, work: f64, entries: usize) -> Option<Block<'a>> {
        chain.exit.iter().find(|&&rate| rate > 0.0)?;
        let (envelope, size) = (Envelope::of(&chain), chain.len());
        let is_cheap = envelope.work <= work * size as f64 && envelope.entries <= entries * size;
        let factors = if is_cheap { Factors::new(&chain, envelope, Extended::ZERO) } else { None };
        Some(Block { chain, factors, hierarchy: None })
    }

    fn factor_if_possible(&self, shift: Extended) -> Option<Factors<Extended>> {
        let envelope = Envelope::of(&self.chain);
        (envelope.work <= MAX_WORK && envelope.entries <= 2 * MAX_ENTRIES)
            .then(|| Factors::new(&self.chain, envelope, shift))?
    }

    /// Improves `shape` by multilevel cycles. If they fail, it makes the factors where it can.
    fn iterate(
        &mut self,
        restart: Restart,
        shape: &mut [Extended],
        accuracy: Accuracy,
        cancel: &Cancel,
    ) -> Result<(), Error> {
        let hierarchy = self.hierarchy.get_or_insert_with(|| Hierarchy::new(&self.chain));
        match hierarchy.solve(restart, shape, accuracy, cancel) {
            Err(error @ (Error::NoConvergence(_) | Error::OutOfRange)) => {
                self.hierarchy = None;
                self.factors = Some(self.factor_if_possible(Extended::ZERO).ok_or(error)?);
                Ok(())
            }
            result => result,
        }
    }

    fn solve(
        &mut self,
        source: &mut [Extended],
        mut shape: Vec<Extended>,
        accuracy: Accuracy,
        cancel: &Cancel,
    ) -> Result<(), Error> {
        if self.factors.is_none() {
            self.iterate(Restart::From(source), &mut shape, accuracy, cancel)?;
        }
        match &self.factors {
            Some(factors) => factors.solve(source),
            None => {
                // As much must leave as enters.
                let scale = total(source) / dot(&shape, &self.chain.exit);
                source.iter_mut().zip(shape).for_each(|(time, share)| *time = share * scale);
            }
        }
        Ok(())
    }

    fn slowest_mode(
        &mut self,
        guess: &mut [Extended],
        accuracy: Accuracy,
        cancel: &Cancel,
    ) -> Result<Extended, Error> {
        if self.factors.is_none() {
            self.iterate(Restart::AmongSurvivors, guess, accuracy, cancel)?;
        }
        let Some(factors) = &self.factors else { return Ok(dot(guess, &self.chain.exit)) };
        // Rounding errors add up along the chain.
        let tolerance = 2e-14 * (guess.len() as f64).sqrt();
        let rate = factors.slowest_mode(&self.chain, guess, tolerance);
        rate.ok_or(Error::NoConvergence("the quasi-stationary distribution"))
    }
}
