//! The law of the time to extinction, by the reference.

use super::dense::{Matrix, Transit, expected, normalized, times, until_absorbed};
use super::enumeration::Enumeration;
use super::generator::CYCLE;

/// What the manual states for `solve_master`.
pub const ACCURACY: f64 = 1e-7;
/// The reference has the range of f64, and drops products below 1e-150.
pub const LONGEST: f64 = 1e100;

/// What was checked, or what is wrong.
pub type Verdict = Result<&'static str, String>;

/// The mean is infinite if extinction is not certain.
pub struct Expected {
    pub mean: f64,
    pub deviation: f64,
    pub decay_rate: Option<f64>,
    pub tally: f64,
}

impl Expected {
    /// From the time `onset` on, the chain `repeats` in each cycle, or else stays the same.
    pub fn new(chain: &Enumeration, onset: f64, repeats: bool, finds_decay: bool) -> Expected {
        let (ones, wait) = (vec![1.0; chain.states.len()], &|from, to| chain.wait(from, to));
        let lead = (onset > 0.0).then(|| chain.between(0.0, onset, wait));
        let start =
            lead.as_ref().map_or(chain.start.clone(), |lead| times(&chain.start, &lead.chances));
        let early = |of: fn(&Transit) -> &Vec<f64>| {
            lead.as_ref().map_or(0.0, |lead| expected(&chain.start, of(lead)))
        };
        let ((rates, growth), cycle) =
            (chain.rates(onset + 1.0), repeats.then(|| chain.between(onset, onset + CYCLE, wait)));
        let (weights, stays, gains) =
            cycle.as_ref().map_or((&rates, &ones, &growth), |c| (&c.chances, &c.alive, &c.gain));
        let total = |reward: &[f64]| expected(&start, &until_absorbed(weights, reward));

        let means = until_absorbed(weights, stays);
        let half_square = cycle.as_ref().map_or(means.clone(), |cycle| {
            let later = weights.iter().map(|row| CYCLE * expected(row, &means));
            cycle.aged.iter().zip(later).map(|(own, later)| own + later).collect()
        });
        let rest = expected(&start, &means);
        let square = 2.0 * (early(|lead| &lead.aged) + onset * rest + total(&half_square));
        // Extinction is certain if each state that can be reached leads to it.
        let mut ends = Vec::from_iter((0..ones.len()).map(|state| f64::from(state == 0)));
        let mut reached = start.clone();
        for _ in 0..ones.len() {
            for (from, row) in weights.iter().enumerate().skip(1) {
                for (to, _) in row.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
                    (ends[from], reached[to]) =
                        (ends[from].max(ends[to]), reached[to].max(reached[from]));
                }
            }
        }
        let is_certain =
            reached.iter().zip(&ends).all(|(reached, ends)| *reached == 0.0 || *ends > 0.0);
        let mean = if is_certain {
            (early(|lead| &lead.alive) + rest).min(f64::MAX)
        } else {
            f64::INFINITY
        };
        let decay_rate = (finds_decay && rest > 1e-100 && mean < LONGEST).then(|| {
            let loss = 1.0 / spectral_radius(weights, &start);
            if repeats { -libm::log1p(-loss) / CYCLE } else { loss }
        });
        // A cycle that keeps less than e^-10 leaves its loss too few digits.
        let decay_rate = decay_rate.filter(|rate| !repeats || rate * CYCLE < 10.0);
        let tally = early(|lead| &lead.gain) + total(gains);
        Expected { mean, deviation: (square - mean * mean).max(0.0).sqrt(), decay_rate, tally }
    }

    /// A decay rate may be missing, which a warning tells.
    pub fn judge(&self, [mean, deviation, decay_rate, tally]: [Option<f64>; 4]) -> Verdict {
        close("the mean", mean, self.mean, 0.0)?;
        close("the tally", tally.or(Some(0.0)), self.tally, 1e-12)?;
        let square = |deviation: f64| deviation * deviation;
        close(
            "the variance",
            deviation.map(square),
            square(self.deviation),
            ACCURACY * square(self.mean),
        )?;
        match (decay_rate, self.decay_rate) {
            (Some(_), Some(right)) => {
                close("the decay rate", decay_rate, right, 0.0).map(|()| "mean and decay")
            }
            (None, Some(_)) => Ok("mean, with no decay rate"),
            (_, None) => Ok("mean"),
        }
    }
}

/// Of the matrix of the time in each state from each, as `start` sees it: by repeated squaring.
fn spectral_radius(weights: &Matrix, start: &[f64]) -> f64 {
    let unit = |j| Vec::from_iter((0..start.len()).map(|i| f64::from(i == j)));
    let columns = Vec::from_iter((0..start.len()).map(|j| until_absorbed(weights, &unit(j))));
    let is_reached = Vec::from_iter(columns.iter().map(|column| expected(start, column) > 0.0));
    let entry =
        |i: usize, j: usize| if is_reached[i] && is_reached[j] { columns[j][i] } else { 0.0 };
    let row = |i| Vec::from_iter((0..start.len()).map(|j| entry(i, j)));
    let matrix = Vec::from_iter((0..start.len()).map(row));
    let mut power = matrix.clone();
    for _ in 0..45 {
        let scale = power.iter().flatten().fold(0.0, |most: f64, &entry| most.max(entry));
        power.iter_mut().flatten().for_each(|entry| *entry /= scale);
        power = power.iter().map(|row| times(row, &power)).collect();
    }
    times(&normalized(times(&vec![1.0; start.len()], &power)), &matrix).iter().sum()
}

pub fn close(what: &str, found: Option<f64>, right: f64, absolute: f64) -> Result<(), String> {
    match found {
        Some(found) if (found - right).abs() <= ACCURACY * right.abs() + absolute => Ok(()),
        _ => Err(format!("{what} is {found:?}, not {right}")),
    }
}
