//! What the solvers give.

use crate::chain::{Mode, Projection, States};
use crate::numeric::extended::Extended;

/// Smaller probabilities are left out of tables: they are near the end of the range of f64.
const LEAST_LISTED: f64 = 1e-300;
/// From a table of more rows, the least likely are left out, up to this much probability.
const LARGE_TABLE: usize = 100_000;
const OMITTED: f64 = 1e-6;
/// The edge of a projection drains the states near it. One that is this many times likelier than
/// any on the edge is taken to be unharmed, and one above `ALWAYS_LISTED` is given in any case.
const CLEAR_OF_EDGE: f64 = 1e8;
const ALWAYS_LISTED: f64 = 1e-15;

/// The law of the time to an extinction that is certain.
#[derive(Debug)]
pub struct Extinction {
    pub mean: Extended,
    /// The mean of its square.
    pub square: Extended,
    /// The mean of each tally at extinction.
    pub tallies: Vec<Extended>,
    /// The longest mean time that was found from beyond the states solved for.
    pub lifetime: Extended,
    /// `None` if nothing is left to survive, or the limit cannot be settled on a finite projection.
    pub decay: Option<Decay>,
    pub states: usize,
    /// The estimated relative error of the mean from leaving states out.
    pub truncation_error: f64,
}

/// What becomes of the survivors in the long run.
#[derive(Debug)]
pub struct Decay {
    pub rate: Extended,
    pub quasi_stationary: Distribution,
}

/// The distribution at each of the times asked for.
#[derive(Clone, Debug, Default)]
pub struct Evolution {
    pub distributions: Vec<Distribution>,
    /// The mean of each tally at each of them.
    pub tallies: Vec<Vec<f64>>,
    /// The most states in use at once.
    pub states: usize,
    /// The probability that is unaccounted for at the last time.
    pub truncation_error: f64,
}

/// States in dictionary order, with their probabilities.
#[derive(Clone, Debug)]
pub struct Distribution {
    /// For each species, its count in each state; `None` if it has been summed over.
    pub counts: Vec<Option<Vec<i64>>>,
    pub probabilities: Vec<f64>,
}

impl Extinction {
    /// From the mean of the time and of its square.
    pub(super) fn new(
        mean: Extended,
        square: Extended,
        states: usize,
        truncation_error: f64,
    ) -> Self {
        Extinction {
            mean,
            square,
            tallies: Vec::new(),
            lifetime: Extended::ZERO,
            decay: None,
            states,
            truncation_error,
        }
    }

    pub fn deviation(&self) -> Extended {
        (self.square - self.mean * self.mean).max(Extended::ZERO).sqrt()
    }
}

impl Decay {
    pub(super) fn new(projection: &Projection, mode: &Mode) -> Decay {
        let probabilities: Vec<f64> = mode.distribution.iter().map(|p| p.to_f64()).collect();
        let edge =
            projection.leaks.iter().map(|leak| probabilities[leak.state]).fold(0.0, f64::max);
        let least = (CLEAR_OF_EDGE * edge).min(ALWAYS_LISTED);
        let quasi_stationary = Distribution::of(&projection.states, &probabilities, least);
        Decay { rate: mode.rate, quasi_stationary }
    }
}

impl Distribution {
    /// The states whose probability is above `least`.
    pub(super) fn of(states: &States, probabilities: &[f64], least: f64) -> Distribution {
        let is_kept = |&state: &usize| probabilities[state] > least.max(LEAST_LISTED);
        let mut rows: Vec<usize> = (0..states.len()).filter(is_kept).collect();
        if rows.len() > LARGE_TABLE {
            // Probabilities are positive, so their bits are in order.
            let mut ranked = Vec::from_iter(rows.iter().map(|&r| (!probabilities[r].to_bits(), r)));
            ranked.sort_unstable();
            rows = ranked.into_iter().map(|(_, row)| row).collect();
            let mut omitted = 0.0;
            while let Some(&last) = rows[LARGE_TABLE..].last()
                && omitted + probabilities[last] <= OMITTED
            {
                omitted += probabilities[last];
                rows.pop();
            }
            rows.sort_unstable();
        }
        let order = |&a: &usize, &b: &usize| states.get(a).partial_cmp(states.get(b));
        rows.sort_unstable_by(|a, b| order(a, b).expect("counts are numbers"));
        let column = |species| rows.iter().map(|&row| states.get(row)[species] as i64).collect();
        Distribution {
            counts: (0..states.width()).map(|species| Some(column(species))).collect(),
            probabilities: rows.iter().map(|&row| probabilities[row]).collect(),
        }
    }
}
