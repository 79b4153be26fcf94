//! A state space to solve on, within a limit of memory.

use super::error::Error;
use super::solution::Extinction;
use crate::cancel::Cancel;
use crate::chain::{Demand, Projection, StateSpace, Unsolved};
use crate::expr::format_number;
use crate::numeric::extended::Extended;
use crate::numeric::significant;

/// The states of the first projection, beyond the start: few enough to solve in a millisecond.
const FIRST_SIZE: usize = 512;
/// A bound on the bytes that the solvers hold for a state, and for each of its species and events,
/// measured on the multilevel one.
const BYTES: (usize, usize, usize) = (320, 24, 48);

type Solve = fn(&Problem) -> Result<Option<Extinction>, Error>;

#[derive(Clone)]
pub struct Problem<'a> {
    pub space: StateSpace<'a>,
    pub cancel: &'a Cancel,
    /// Solves from a refuge. Not set in that solution, which would find the first again.
    pub solve_refuge: Option<Solve>,
    max_memory: f64,
}

impl<'a> Problem<'a> {
    pub fn new(
        space: StateSpace<'a>,
        max_memory: f64,
        cancel: &'a Cancel,
        solve: Solve,
    ) -> Result<Problem<'a>, Error> {
        let problem = Problem { space, cancel, solve_refuge: Some(solve), max_memory };
        match problem.space.start.len() {
            starts if starts > problem.max_states() => Err(problem.too_large(Some(starts as f64))),
            _ => Ok(problem),
        }
    }

    pub fn first_projection(&self) -> Result<Projection, Error> {
        let room = self.max_states() - self.space.start.len();
        Ok(Projection::around_start(&self.space, FIRST_SIZE.min(room))?)
    }

    /// See [`Projection::widened`].
    pub fn widen(
        &self,
        projection: &Projection,
        occupancy: &[Extended],
        demand: &Demand,
    ) -> Result<(Projection, Vec<Extended>), Error> {
        if self.cancel.is_requested() {
            return Err(Unsolved::Cancelled.into());
        }
        projection
            .widened(&self.space, occupancy, demand, self.max_states())?
            .ok_or_else(|| self.too_large(None))
    }

    fn gigabytes_a_state(&self) -> f64 {
        let process = self.space.process;
        (BYTES.0 + BYTES.1 * process.species.len() + BYTES.2 * process.events.len()) as f64 * 1e-9
    }

    pub fn max_states(&self) -> usize {
        // Jumps are numbered in 32 bits, with room to spare.
        let numbered = u32::MAX as usize / (self.space.process.events.len() + 4);
        ((self.max_memory / self.gigabytes_a_state()) as usize).min(numbered)
    }

    /// The refusal of a space of about `states`, or of one that has outgrown the limit.
    pub fn too_large(&self, states: Option<f64>) -> Error {
        let size = match states {
            Some(states) => {
                let gigabytes = format_number(significant(states * self.gigabytes_a_state(), 2));
                format!("at least {states:.1e} states ({gigabytes} GB)")
            }
            None => format!("more than {} states", self.max_states()),
        };
        Error::TooLarge { size, limit: self.max_memory }
    }
}
