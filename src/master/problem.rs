//! A state space to solve on, within a limit of memory.

use std::rc::Rc;

use super::error::{MasterError, Result, Uncertainty};
use crate::cancel::Cancel;
use crate::chain::{Demand, GROWTH, Projection, Solver, StateSpace, Transitions, Unsolved};
use crate::memory::Claim;
use crate::numeric::extended::Extended;

/// A bound on the bytes that the solvers hold for a state, and for each of its species and events,
/// measured on the multilevel one.
const BYTES: (usize, usize, usize) = (320, 24, 48);

/// What chooses between the ways of solving. It changes a result only within its stated error, and
/// the tests vary it to send small models down the ways that are meant for large ones.
#[derive(Clone, Copy)]
pub struct Tuning {
    /// Below so many states all that can be reached are listed, which takes some 20 ms.
    pub listed: usize,
    /// The states of the first projection, beyond the start.
    pub first_size: usize,
    /// A factor on the work that elimination and the matrix of a cycle may take.
    pub effort: f64,
    /// The most that a stretch of time may leak, whatever that costs.
    pub allowance: f64,
}

impl Default for Tuning {
    fn default() -> Tuning {
        Tuning { listed: 1 << 16, first_size: 512, effort: 1.0, allowance: 1.0 }
    }
}

#[derive(Clone)]
pub struct Problem<'a> {
    pub space: StateSpace<'a>,
    pub cancel: &'a Cancel,
    pub report: &'a dyn Fn(&str),
    pub tuning: Tuning,
    pub max_memory: f64,
    pub claim: Rc<Claim>,
}

impl<'a> Problem<'a> {
    /// The same from one state, on at most `limit` states.
    pub fn starting_at(&self, state: &[f64], limit: usize) -> Problem<'a> {
        let space = StateSpace { start: vec![(state.to_vec(), 1.0)], ..self.space.clone() };
        Problem { space, ..self.within(limit) }
    }

    /// The same on at most `limit` states.
    pub fn within(&self, limit: usize) -> Problem<'a> {
        let max_memory = self.max_memory.min(limit as f64 * self.gigabytes_a_state());
        Problem { max_memory, ..self.clone() }
    }

    /// The projection on every state that can be reached, if they are few enough to list.
    pub fn whole(&self) -> Result<Option<Projection>> {
        let states = self.space.reachable(self.tuning.listed.min(self.max_states()));
        Ok(states.map(|states| Projection::sorted(&self.space, states)).transpose()?)
    }

    pub fn first_projection(&self) -> Result<Projection> {
        let starts = self.space.start.len();
        if starts > self.max_states() {
            return Err(self.too_large(None));
        }
        let (states, _) =
            self.space.breadth_first((starts + self.tuning.first_size).min(self.max_states()))?;
        Ok(Projection::sorted(&self.space, states)?)
    }

    /// See [`Projection::widened`].
    pub fn widen(
        &self,
        projection: &Projection,
        occupancy: &[Extended],
        demand: &Demand,
    ) -> Result<(Projection, Vec<Extended>)> {
        self.reserve(GROWTH * projection.len());
        if self.cancel.is_requested() {
            return Err(Unsolved::Cancelled.into());
        }
        let wider = projection.widened(&self.space, occupancy, demand, self.max_states())?;
        let states = wider.as_ref().map_or(0, |(wider, _)| wider.len());
        self.claim.settle(states as f64 * self.gigabytes_a_state());
        wider.ok_or_else(|| self.too_large(None))
    }

    /// Waits until the machine has the memory for so many states.
    pub fn reserve(&self, states: usize) {
        let wanted = states.min(self.max_states()) as f64 * self.gigabytes_a_state();
        let waiting = || (self.report)("waiting for memory");
        self.claim.reserve(wanted, self.max_memory, self.cancel, waiting);
    }

    pub fn solver<'b>(&'b self, projection: &'b Projection) -> Result<Solver<'b>> {
        Solver::new(&projection.generator, self.tuning.effort, self.cancel)
            .ok_or(MasterError::NotCertain(Uncertainty::Trap))
    }

    fn gigabytes_a_state(&self) -> f64 {
        (BYTES.0 + BYTES.1 * self.space.process.species.len() + BYTES.2 * self.jumps_a_state())
            as f64
            * 1e-9
    }

    /// The outcomes of the events that draw are counted at the likeliest start.
    fn jumps_a_state(&self) -> usize {
        let (process, mut transitions) = (self.space.process, Transitions::default());
        let start = self.space.likeliest_start().filter(|_| !process.random_jumps.is_empty());
        let listed = start.and_then(|state| transitions.list(process, state).ok());
        process.events.len().max(listed.map_or(0, |listed| listed.iter().count()))
    }

    pub fn max_states(&self) -> usize {
        // Jumps are numbered in 32 bits, with room to spare.
        let numbered = u32::MAX as usize / (self.jumps_a_state() + 4);
        ((self.max_memory / self.gigabytes_a_state()) as usize).min(numbered)
    }

    /// The refusal of a space that has outgrown the limit, or is estimated to.
    pub fn too_large(&self, estimate: Option<f64>) -> MasterError {
        let estimate = estimate.map(|states| (states, states * self.gigabytes_a_state()));
        MasterError::TooLarge { states: self.max_states(), estimate, limit: self.max_memory }
    }
}
