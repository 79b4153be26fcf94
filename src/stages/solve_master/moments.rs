//! The moments and quantiles of the distribution at each of `times`.

use crate::expr::Term;
use crate::master::Evolution;
use crate::model::Process;
use crate::numeric::dense::dot;
use crate::stages::moments::{Moment, quantiles, with_growth};

/// In the order of the table. The equation follows only the mean of a tally.
pub fn of(process: &Process, evolution: &Evolution, levels: &[f64]) -> Vec<Moment> {
    let counts = Vec::from_iter((0..process.species.len()).map(Term::Variable));
    let (mut moments, mut before) = (Vec::new(), &[][..]);
    for (at, totals) in evolution.distributions.iter().zip(&evolution.tallies) {
        let state = |row: usize| {
            Vec::from_iter(at.counts.iter().flatten().map(|column| column[row] as f64))
        };
        let states = Vec::from_iter((0..at.probabilities.len()).map(state));
        for formula in counts.iter().chain(process.observables.iter().map(|(_, formula)| formula)) {
            let values = Vec::from_iter(states.iter().map(|state| formula.eval(state)));
            let mean = dot(&values, &at.probabilities);
            let squares =
                Vec::from_iter(values.iter().map(|value| (value - mean) * (value - mean)));
            let weighted = values.into_iter().zip(at.probabilities.iter().copied());
            let weighted =
                Vec::from_iter(weighted.filter(|_| mean.is_finite() && !levels.is_empty()));
            let deviation = dot(&squares, &at.probabilities).sqrt();
            moments.push(Moment { mean, deviation, quantiles: quantiles(weighted, levels) });
        }
        let of_tally = |mean| Moment { mean, deviation: f64::NAN, quantiles: Vec::new() };
        moments.extend(with_growth(totals, before).map(of_tally));
        before = totals;
    }
    moments
}
