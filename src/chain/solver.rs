//! Occupancy and quasi-stationarity of any finite chain, one communicating class at a time.
//!
//! With `A` the negated generator, the occupancy `y` from a source `p` solves `y A = p`, and the
//! slowest mode solves `q A = λ q` with the least λ. In the order in which probability flows
//! through the classes `A` is block triangular, so each block is solved by itself.

use std::borrow::Cow;

use super::block::{Block, MAX_ENTRIES};
use super::classes::Partition;
use super::error::Unsolved;
use super::generator::Generator;
use super::multilevel::Accuracy;
use crate::cancel::Cancel;
use crate::numeric::extended::{Extended, normalize};

/// So many entries for each state take no more than the multilevel solver would.
const NARROW_BAND: usize = 8;
/// Decay rates that differ by a smaller share are taken as equal.
const TIE: f64 = 1e-10;
/// A shift this far below a tied rate keeps every pivot positive.
const BELOW_TIE: f64 = 10.0 * TIE;
/// What inverse iteration leaves on the classes that lose is of the order of that distance.
const LOSING_SHARE: f64 = 10.0 * BELOW_TIE;

pub struct Solver<'a> {
    generator: &'a Generator,
    classes: Partition,
    class_of: Vec<u32>,
    /// For each class of more than one state.
    blocks: Vec<Option<Box<Block<'a>>>>,
}

/// The distribution that survivors approach, and the rate at which it decays.
pub struct Mode {
    pub rate: Extended,
    pub distribution: Vec<Extended>,
}

impl<'a> Solver<'a> {
    /// `None` if the chain has a trap: a class that cannot be left. Elimination may take `effort`
    /// times its usual work, so with infinity every class that fits is eliminated.
    pub fn new(generator: &'a Generator, effort: f64, cancel: &'a Cancel) -> Option<Solver<'a>> {
        let entries = (MAX_ENTRIES / generator.len()).max(NARROW_BAND);
        let block = |class| Block::new(class, effort, entries, cancel);
        let (count, class_of) = generator.classes();
        let classes = Partition::new(count, &class_of);
        let mut solver = Solver { generator, classes, class_of, blocks: Vec::with_capacity(count) };
        let mut places = vec![0; generator.len()];
        for class in 0..count {
            let block = match *solver.classes.members(class) {
                [state] => (generator.total_rate(state as usize) > 0.0).then_some(None)?,
                _ if count == 1 => Some(block(Cow::Borrowed(generator))?),
                _ => Some(block(Cow::Owned(solver.subchain(class, &mut places)))?),
            };
            solver.blocks.push(block.map(Box::new));
        }
        Some(solver)
    }

    /// `places` is room for the place of each state within its class.
    fn subchain(&self, class: usize, places: &mut [u32]) -> Generator {
        let members = self.classes.members(class);
        members.iter().zip(0..).for_each(|(&state, place)| places[state as usize] = place);
        let mut subchain = Generator::with_capacity(members.len(), 2 * members.len());
        for &state in members {
            let mut exit = self.generator.exit[state as usize];
            for (target, rate) in self.generator.jumps(state as usize) {
                match self.class_of[target] as usize == class {
                    true => subchain.add_jump(places[target] as usize, rate),
                    false => exit += rate,
                }
            }
            subchain.finish_state(exit);
        }
        subchain
    }

    /// Whether results are exact but for rounding, whatever accuracy is asked for.
    pub fn is_direct(&self) -> bool {
        self.blocks.iter().flatten().all(|block| block.is_direct())
    }

    /// Whether the time and memory that a solution takes grow about as the states do.
    pub fn is_narrow(&self) -> bool {
        self.blocks.iter().flatten().all(|block| block.is_narrow)
    }

    /// Solves a class of one state, under a shift.
    fn pass_through(&self, class: usize, shift: Extended, values: &mut [Extended]) {
        let source = values[self.classes.members(class)[0] as usize];
        if source != Extended::ZERO {
            self.scatter(class, &[source / (self.lone_rate(class) - shift)], values);
        }
    }

    /// Stores the solution on a class, and adds what flows out of it to the source of later ones.
    fn scatter(&self, class: usize, solution: &[Extended], values: &mut [Extended]) {
        for (&state, &time) in self.classes.members(class).iter().zip(solution) {
            values[state as usize] = time;
            if class + 1 == self.classes.len() {
                continue;
            }
            for (target, rate) in self.generator.jumps(state as usize) {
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
    ) -> Result<Vec<Extended>, Unsolved> {
        let mut values = source.to_vec();
        for class in 0..self.classes.len() {
            let Some(block) = &mut self.blocks[class] else {
                self.pass_through(class, Extended::ZERO, &mut values);
                continue;
            };
            let mut local = gather(&self.classes, class, &values);
            if local.iter().any(|&value| value != Extended::ZERO) {
                block.solve(&mut local, || gather(&self.classes, class, guess), accuracy)?;
                self.scatter(class, &local, &mut values);
            }
        }
        Ok(values)
    }

    fn lone_rate(&self, class: usize) -> Extended {
        self.generator.total_rate(self.classes.members(class)[0] as usize).into()
    }

    /// The limit of the distribution given survival, from a start that has this `occupancy`.
    ///
    /// It lives on the class that decays most slowly and on those that it feeds. `None` if one of
    /// those is too large for elimination, or if a class that could be the slowest does not
    /// converge.
    pub fn slowest_mode(
        &mut self,
        occupancy: &[Extended],
        accuracy: Accuracy,
    ) -> Result<Option<Mode>, Unsolved> {
        let mut slowest: Option<(usize, Mode)> = None;
        let (mut is_tied, mut unresolved) = (false, Extended::from(f64::MAX));
        // Late classes tend to be slow, and a slow class found early rules out most others.
        for class in (0..self.classes.len()).rev() {
            let mut distribution = gather(&self.classes, class, occupancy);
            if distribution[0] == Extended::ZERO {
                continue;
            }
            let best = slowest.as_ref().map_or(Extended::from(f64::MAX), |(_, mode)| mode.rate);
            let rate = match &mut self.blocks[class] {
                None => self.lone_rate(class),
                // A class decays at least as fast as its slowest exit.
                Some(block) if block.generator.exit.iter().all(|&e| best * 2.0 < e.into()) => {
                    continue;
                }
                Some(block) => {
                    let rival = best * (1.0 + TIE);
                    match block.slowest_mode(&mut distribution, accuracy, rival)? {
                        Ok(rate) => rate,
                        Err(at_least) => {
                            unresolved = unresolved.min(at_least);
                            continue;
                        }
                    }
                }
            };
            if rate < best * (1.0 - TIE) {
                (slowest, is_tied) = (Some((class, Mode { rate, distribution })), false);
            } else if rate <= best * (1.0 + TIE) {
                is_tied = true;
            }
        }
        let slowest = slowest.filter(|(_, mode)| mode.rate * (1.0 + TIE) < unresolved);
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
        let shift = rate * (1.0 - BELOW_TIE);
        let mut values = occupancy.to_vec();
        for _ in 0..3 {
            values = self.shifted(0, shift, values)?;
            normalize(&mut values);
            for class in 0..self.classes.len() {
                let members = self.classes.members(class).iter();
                if members.map(|&state| values[state as usize]).sum::<Extended>()
                    < Extended::from(LOSING_SHARE)
                {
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
            let Some(block) = &self.blocks[class] else {
                self.pass_through(class, shift, &mut values);
                continue;
            };
            let mut local = gather(&self.classes, class, &values);
            if local.iter().any(|&value| value != Extended::ZERO) {
                block.factor_if_possible(shift)?.solve(&mut local);
                self.scatter(class, &local, &mut values);
            }
        }
        Some(values)
    }
}

fn gather(classes: &Partition, class: usize, values: &[Extended]) -> Vec<Extended> {
    classes.members(class).iter().map(|&state| values[state as usize]).collect()
}
