//! Moves the edge of a projection to where probability goes, and away from where it does not.
//!
//! It grows from each leak, likeliest state first (Dijkstra). Log-probability is supposed to go on
//! falling as a parabola from the mode does, and no slower than the odds against each jump suggest.
//! A wrong guess costs only time, since the leak is measured again.

use std::collections::{BinaryHeap, HashSet};

use super::projection::{Leak, Projection};
use super::space::StateSpace;
use super::states::States;
use super::transitions::Transitions;
use crate::model::Fault;
use crate::numeric::extended::{Extended, largest};

/// How many times larger a projection can become in one step, and the size that it can always
/// reach.
pub const GROWTH: usize = 3;
const SMALL: usize = 384;
/// Without room for one more state in so many, growing is not worth another solution.
const LEAST_GROWTH: usize = 16;
/// One step passes over the outcomes of a draw that are less likely by this much in the logarithm.
const RAREST: f64 = 70.0;
/// Trimming rebuilds the generator, which pays only if less than this share is kept.
const WORTH_TRIMMING: f64 = 0.9;

/// A place to grow from, ordered by a guess at the log-probability of reaching it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    key: i64,
    /// A new state, whose jumps are to be followed, or `None` for the leak itself.
    state: Option<u32>,
    /// The leak from which it was reached.
    leak: u32,
}

/// Fixed-point units of a [`Candidate`]'s key in one unit of log-probability.
const KEY_SCALE: f64 = 1e9;

/// What a wider projection must achieve, in expected numbers of visits.
pub struct Demand {
    /// The total leak to aim for.
    pub leak: Extended,
    /// States that are visited less often are dropped.
    pub negligible: Extended,
    /// A factor of at most 1 on the supposed fall, for when it has proved too steep.
    pub steepness: f64,
}

impl Demand {
    /// Grows all that it may, and drops nothing.
    pub const ALL: Demand =
        Demand { leak: Extended::ZERO, negligible: Extended::ZERO, steepness: 1.0 };
}

impl Projection {
    /// A projection that leaks less, and a guess at the time spent in each of its states. `None` if
    /// that needs more than `max_states`.
    pub fn widened(
        &self,
        space: &StateSpace,
        occupancy: &[Extended],
        demand: &Demand,
        max_states: usize,
    ) -> Result<Option<(Projection, Vec<Extended>)>, Fault> {
        let visited = self.visited(space, occupancy, demand.negligible);
        let (mut states, mut guess) = self.select(&visited, occupancy);
        if states.len() + states.len() / LEAST_GROWTH >= max_states {
            return Ok(None);
        }
        let size = (GROWTH * states.len()).max(SMALL).min(max_states);
        let slopes = self.slopes(occupancy);
        let floor = demand.leak.ln() - libm::log(self.leaks.len() as f64);

        let candidate = |(number, leak): (usize, &Leak)| {
            let log = (occupancy[leak.state] * leak.rate).ln();
            let (key, leak) = ((log * KEY_SCALE) as i64, number as u32);
            (log > floor).then_some(Candidate { key, state: None, leak })
        };
        let mut queue: BinaryHeap<_> =
            self.leaks.iter().enumerate().filter_map(candidate).collect();
        let (mut transitions, mut followed) = (Transitions::default(), HashSet::new());
        // For each new state, the best way to it so far.
        let (kept, mut best) = (states.len(), Vec::<Candidate>::new());
        while let Some(Candidate { key, state, leak }) = queue.pop()
            && states.len() < size
        {
            if state.is_some_and(|state| best[state as usize - kept].key > key) {
                continue;
            }
            let (source, here) = (&self.leaks[leak as usize], key as f64 / KEY_SCALE);
            // An event that draws has a leak for each outcome, and the first lists them all.
            let is_drawn = space.process.random_jumps.contains_key(&source.event);
            if state.is_none() && is_drawn && !followed.insert((source.state, source.event)) {
                continue;
            }
            let counts = state.map_or(self.states.get(source.state), |s| states.get(s as usize));
            let listed = transitions.list(space.process, counts)?;
            for (place, (event, rate, next)) in listed.iter().enumerate() {
                if state.is_none() && event != source.event {
                    continue;
                }
                let (found, slope) = (states.find(next), demand.steepness * slopes[leak as usize]);
                let known = found
                    .map(|number| number.checked_sub(kept).map_or(i64::MAX, |new| best[new].key));
                let improves =
                    |log: f64| known.is_none_or(|known| (log * KEY_SCALE) as i64 > known);
                if !improves(here - slope) || found.is_none() && space.absorbs(next) {
                    continue;
                }
                let chance =
                    if state.is_some() { listed.chance(place) } else { rate / source.rate };
                let rarity = if chance == 1.0 { 0.0 } else { -libm::log(chance) };
                let log = here - slope.max(log_odds_against(listed, next)) - rarity;
                if !improves(log) || rarity > 0.0 && here - rarity < floor.max(here - RAREST) {
                    continue;
                }
                let number = found.unwrap_or_else(|| states.insert(next));
                let candidate =
                    Candidate { key: (log * KEY_SCALE) as i64, state: Some(number as u32), leak };
                best.resize(states.len() - kept, candidate);
                best[number - kept] = candidate;
                queue.extend((log > floor).then_some(candidate));
            }
        }
        guess.extend(best.iter().map(|Candidate { key, leak, .. }| {
            Extended::exp(*key as f64 / KEY_SCALE) * self.leaks[*leak as usize].rate.recip()
        }));
        self.succeeded(space, states, &visited, &guess).map(Some)
    }

    /// The projection without the states that are visited less than `negligible` times, if that
    /// saves a good part of them.
    pub fn trimmed(
        self,
        space: &StateSpace,
        occupancy: Vec<Extended>,
        negligible: Extended,
    ) -> Result<(Projection, Vec<Extended>), Fault> {
        let visited = self.visited(space, &occupancy, negligible);
        if visited.len() as f64 >= WORTH_TRIMMING * self.len() as f64 {
            return Ok((self, occupancy));
        }
        let (states, kept) = self.select(&visited, &occupancy);
        self.succeeded(space, states, &visited, &kept)
    }

    /// The start and the states that are visited often enough.
    fn visited(&self, space: &StateSpace, occupancy: &[Extended], least: Extended) -> Vec<u32> {
        let is_visited = |number: usize| {
            let rate = self.generator.total_rate(number);
            rate == 0.0 || occupancy[number] * rate >= least
        };
        let mut is_kept = Vec::from_iter((0..self.len()).map(is_visited));
        let starts = space.start.iter().filter_map(|(state, _)| self.states.find(state));
        starts.for_each(|number| is_kept[number] = true);
        (0..self.len() as u32).filter(|&number| is_kept[number as usize]).collect()
    }

    /// Some of the states, with their occupancy.
    fn select(&self, numbers: &[u32], occupancy: &[Extended]) -> (States, Vec<Extended>) {
        let mut states = States::with_capacity(self.states.width(), numbers.len());
        numbers.iter().for_each(|&number| _ = states.insert(self.states.get(number as usize)));
        (states, numbers.iter().map(|&number| occupancy[number as usize]).collect())
    }

    /// For each leak, the expected fall of log-probability with each jump beyond it: the slope of a
    /// parabola that has fallen by f over d jumps is 2f / d.
    fn slopes(&self, occupancy: &[Extended]) -> Vec<f64> {
        let mode = largest(occupancy);
        let distances = self.generator.distances(mode);
        let farthest = distances.iter().filter(|&&d| d != u32::MAX).fold(1, |a, &b| a.max(b));
        let slope = |leak: &Leak| {
            let fall = (occupancy[mode] / occupancy[leak.state]).ln().max(1.0);
            2.0 * fall / f64::from(distances[leak.state].clamp(1, farthest))
        };
        self.leaks.iter().map(slope).collect()
    }
}

/// How much likelier the opposite jump is than the one to `next`, as a logarithm.
fn log_odds_against(transitions: &Transitions, next: &[f64]) -> f64 {
    let rate = |sign: f64| -> f64 {
        let is_along = |other: &[f64]| {
            let mut counts = other.iter().zip(next).zip(transitions.from());
            counts.all(|((other, next), here)| other - here == sign * (next - here))
        };
        transitions.iter().filter(|(.., to)| is_along(to)).map(|(_, rate, _)| rate).sum()
    };
    libm::log(rate(-1.0) / rate(1.0))
}
